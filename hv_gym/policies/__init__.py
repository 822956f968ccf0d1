"""The baselines, our own policy, and saved networks as policies."""
