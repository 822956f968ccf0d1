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

torch.set_num_threads(1)
torch.manual_seed(0)
env = GymEnv("HypothesisVerification-v0", categorical_action_encoding=True, **TASK)
env = env.auto_register_info_dict()  # Rollouts now carry "confidence" and "outcome".
env.set_seed(0)

inputs, queries = env.observation_spec["observation"].shape[-1], int(env.action_spec.n)
network = MLP(inputs, queries, num_cells=[32])
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[32]), in_keys=["observation"])
advantage = GAE(gamma=0.5, lmbda=0.5, value_network=critic)
loss = ClipPPOLoss(actor, critic, normalize_advantage=True)
optimiser = torch.optim.Adam(loss.parameters(), lr=0.01)

for _ in range(15):
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        batch = advantage(env.rollout(200, actor, break_when_any_done=False))
    for _ in range(8):
        parts = loss(batch)
        optimiser.zero_grad()
        (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
        optimiser.step()
print(f"The last episode ended with confidence {batch['next', 'confidence'][-1].item():.1f}.")


@torch.no_grad()
def torchrl_ppo(observations: np.ndarray) -> np.ndarray:
    return network(torch.as_tensor(observations)).argmax(dim=1).numpy()


print(hv_gym.evaluate(policy=torchrl_ppo, episodes=1000, **TASK))
