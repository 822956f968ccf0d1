"""Policies that are made of other policies, to fit those to another task."""
