"""Train PPO under VecNormalize with rl_zoo3, and score it through the saved statistics."""

import subprocess
import sys
import tempfile
from pathlib import Path

from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import hv_gym

ENV_ID = "HypothesisVerification-v0"
TASK = {"problem": "setup2", "observation": "log_belief"}
SETTINGS = f"""
{ENV_ID}:
  env_kwargs: {TASK}
  normalize: true
  policy: MlpPolicy
  n_timesteps: 4096
  n_envs: 8
  n_steps: 32
  gamma: 0.5
  learning_rate: 0.003
"""

with tempfile.TemporaryDirectory() as folder:
    # Train with rl_zoo3's script. --gym-packages makes it import hv_gym, which registers the id.
    Path(folder, "ppo.yml").write_text(SETTINGS)
    command = [sys.executable, "-m", "rl_zoo3.train", "--gym-packages", "hv_gym", "--env", ENV_ID]
    command += ["--algo", "ppo", "--conf-file", "ppo.yml", "--seed", "0", "--num-threads", "1"]
    command += ["--eval-freq", "-1", "--verbose", "0"]
    subprocess.run(command, cwd=folder, check=True)

    # The model's file lacks the statistics. Once they are attached, evaluate applies them.
    run_folder = Path(folder, "logs", "ppo", f"{ENV_ID}_1")
    statistics_file = run_folder / ENV_ID / "vecnormalize.pkl"
    venv = VecNormalize.load(statistics_file, hv_gym.make_sb3_env(**TASK))
    model = PPO.load(run_folder / f"{ENV_ID}.zip", env=venv)

print(hv_gym.evaluate(policy=model, episodes=1000, **TASK))
