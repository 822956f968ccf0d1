"""Policies that look ahead to the horizon, by dynamic programming or by simulation."""
