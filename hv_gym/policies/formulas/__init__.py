"""Policies that compute their choice from the belief, by one formula each."""
