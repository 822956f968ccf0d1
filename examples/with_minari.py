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
    # Minari keeps the arguments as JSON, and needs the same keys in every info.
    env = gym.make("HypothesisTesting-v0", problem=problem.to_dict(), full_info=True, **TASK)
    collector = minari.DataCollector(env, record_infos=True)
    for seed in range(50):
        (observation, _), done = collector.reset(seed=seed), False
        while not done:
            action = int(teacher.predict(observation)[0])
            observation, _, terminated, truncated, _ = collector.step(action)
            done = terminated or truncated
    collector.create_dataset(
        "machine/ejs-v0",
        eval_env=env,
        algorithm_name="EJS",
        description="Fifty diagnoses of a made-up machine.",
    )
    collector.close()

    dataset = minari.load_dataset("machine/ejs-v0")
    episodes, recovered = list(dataset), dataset.recover_environment()

# The recovered environment has the same table, and replays the first episode.
assert recovered.get_wrapper_attr("problem") == problem
recovered.reset(seed=0)
outcomes = [recovered.step(action)[4]["outcome"] for action in episodes[0].actions]
assert outcomes == episodes[0].infos["outcome"][1:].tolist()
right = sum(each.infos["verdict"][-1] == each.infos["true_hypothesis"][-1] for each in episodes)
print(f"{right} of {len(episodes)} recorded verdicts were right.")

seen = KDTree(np.concatenate([each.observations[:-1] for each in episodes]))
actions = np.concatenate([each.actions for each in episodes])


def nearest_neighbour(observations: np.ndarray) -> np.ndarray:
    return actions[seen.query(observations)[1]]


print(hv_gym.evaluate(problem, nearest_neighbour, task="testing", episodes=1000, **TASK))
