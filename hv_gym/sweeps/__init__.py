"""Running problems × policies × seeds, on local processes or on a Dask cluster.

`sweep` has `plan` make a job for each run, opens the `folder`, and gives the jobs that the folder
lacks to one of the `executors`. `settings` and `digests` keep the runs of different sweeps apart.
"""
