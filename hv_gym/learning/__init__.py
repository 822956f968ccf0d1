"""The name by which stored Stable-Baselines3 models refer to `hv_gym.training`."""
