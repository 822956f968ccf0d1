"""Guiding a real experiment, whose outcomes come from a person and not from a simulator.

`verifier` has the public `Verifier`, and `record` keeps its beliefs. The command ``hv-gym advise``
is `dialogue`, which reads typed lines with `answers` and saves them with `log`.
"""
