"""Running episodes: the simulator, and sampled and exact runs of a policy."""
