"""Record a policy on a problem of your own with Minari, reload the data, and imitate it."""

import os
import tempfile

import gymnasium as gym
import minari
import numpy as np
from scipy.spatial import KDTree

import hv_gym

problem = hv_gym.Problem(
    [[[0.8, 0.2], [0.8, 0.2]], [[0.3, 0.7], [0.8, 0.2]], [[0.8, 0.2], [0.2, 0.8]]],
    hypotheses=["sound", "worn bearing", "loose belt"],
    queries=["listen", "measure slip"],
)
TASK = {"observation": "log_belief", "stop_at": 100}
teacher = hv_gym.make_policy("ejs", problem, task="testing", seed=0, **TASK)

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder

    # Record fifty episodes of the teacher.
    # Minari keeps the arguments as JSON, and needs the same keys in every info.
    env = gym.make("HypothesisTesting-v0", problem=problem.to_dict(), full_info=True, **TASK)
    collector = minari.DataCollector(env, record_infos=True)
    for seed in range(50):
        observation, _ = collector.reset(seed=seed)
        done = False
        while not done:
            action, _ = teacher.predict(observation)
            observation, _, terminated, truncated, _ = collector.step(int(action))
            done = terminated or truncated
    collector.create_dataset(
        "machine/ejs-v0",
        eval_env=env,
        algorithm_name="EJS",
        description="Fifty diagnoses of a made-up machine.",
    )
    collector.close()

    # Load the episodes and their environment again.
    dataset = minari.load_dataset("machine/ejs-v0")
    episodes = list(dataset)
    recovered_env = dataset.recover_environment()

# The recovered environment has the same table, and replays the first episode.
assert recovered_env.get_wrapper_attr("problem") == problem
recovered_env.reset(seed=0)
replayed_outcomes = []
for action in episodes[0].actions:
    _, _, _, _, info = recovered_env.step(action)
    replayed_outcomes.append(info["outcome"])
recorded_outcomes = episodes[0].infos["outcome"][1:]  # The first info is that of the reset.
assert replayed_outcomes == recorded_outcomes.tolist()

# The last info of each episode has the verdict and the truth.
right_count = 0
for episode in episodes:
    if episode.infos["verdict"][-1] == episode.infos["true_hypothesis"][-1]:
        right_count += 1
print(f"{right_count} of {len(episodes)} recorded verdicts were right.")

# Imitate the teacher. An episode's last observation has no action, so it is left out.
recorded_observations = np.concatenate([episode.observations[:-1] for episode in episodes])
recorded_actions = np.concatenate([episode.actions for episode in episodes])
tree = KDTree(recorded_observations)


def nearest_neighbour(observations: np.ndarray) -> np.ndarray:
    """Return the action that was recorded at the most similar observation."""
    _, nearest = tree.query(observations)
    return recorded_actions[nearest]


print(hv_gym.evaluate(problem, nearest_neighbour, task="testing", episodes=1000, **TASK))
