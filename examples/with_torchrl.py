"""Train a small network with TorchRL's PPO loss, and score it."""

import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymEnv, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import hv_gym

TASK = {"problem": "setup2", "observation": "features"}
ROLLOUTS = 15
STEPS_PER_ROLLOUT = 200
UPDATES_PER_ROLLOUT = 8

torch.set_num_threads(1)
torch.manual_seed(0)
env = GymEnv("HypothesisVerification-v0", categorical_action_encoding=True, **TASK)
env = env.auto_register_info_dict()  # Rollouts now carry "confidence" and "outcome".
env.set_seed(0)

# The actor draws a query from the network's logits, and the critic estimates the return.
feature_count = env.observation_spec["observation"].shape[-1]
query_count = int(env.action_spec.n)
network = MLP(feature_count, query_count, num_cells=[32])
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(feature_count, 1, num_cells=[32]), in_keys=["observation"])
add_advantages = GAE(gamma=0.5, lmbda=0.5, value_network=critic)
ppo_loss = ClipPPOLoss(actor, critic, normalize_advantage=True)
optimiser = torch.optim.Adam(ppo_loss.parameters(), lr=0.01)

# Collect a rollout, and then learn from it.
for _ in range(ROLLOUTS):
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        rollout = env.rollout(STEPS_PER_ROLLOUT, actor, break_when_any_done=False)
        batch = add_advantages(rollout)
    for _ in range(UPDATES_PER_ROLLOUT):
        losses = ppo_loss(batch)
        total_loss = losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]
        optimiser.zero_grad()
        total_loss.backward()
        optimiser.step()
last_confidence = batch["next", "confidence"][-1].item()
print(f"The last episode ended with confidence {last_confidence:.1f}.")


@torch.no_grad()
def torchrl_ppo(observations: np.ndarray) -> np.ndarray:
    """Return the most likely query for each of a batch of observations."""
    logits = network(torch.as_tensor(observations))
    return logits.argmax(dim=1).numpy()


print(hv_gym.evaluate(policy=torchrl_ppo, episodes=1000, **TASK))
