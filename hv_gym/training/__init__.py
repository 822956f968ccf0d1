"""The Stable-Baselines3 adapter and training. The only layer that imports torch."""
