"""The factories of the built-in problems, which `hv_gym.problems.catalogue` names.

A factory's keyword-only parameters are the problem's options, and the first line of its docstring
describes the problem in ``hv-gym list``.
"""
