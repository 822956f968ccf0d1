"""Scripts that regenerate every published figure. Run them as ``python -m benchmarks.NAME``.

Each script begins by saying what it measures, what it writes and how long it takes on two cores.
The other modules serve those scripts: `agent_cache`, `case_baselines`, `datasets`, `held_out`,
`made_up`, `pages`, `processes`, `training_runs`, `training_speed` and `workloads`.
"""
