"""Training with Stable-Baselines3. No other layer imports torch.

`api` has the public functions. `train` leads from there to `training`, which builds a model from
`settings` and `training_env`, and lets it learn while `checkpoints` keeps the best network.
"""
