"""Sampled and exact runs of a policy."""
