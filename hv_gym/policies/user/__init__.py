"""A user's function or model as a policy. Begin with `adapter`, which calls it."""
