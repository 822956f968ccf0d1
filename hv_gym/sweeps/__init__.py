"""Problems × policies × seeds, on local processes or a Dask cluster."""
