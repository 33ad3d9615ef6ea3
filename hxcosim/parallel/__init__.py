"""Many scenarios at a time, on this machine's cores or on a Dask cluster, each in a process that can be killed."""
