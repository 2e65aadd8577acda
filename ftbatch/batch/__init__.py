"""Planning the jobs of a run, running them on Dask and gathering their rows."""
