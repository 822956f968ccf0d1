"""The benchmark: fixed tracks, and the published scores of our baselines on them."""
