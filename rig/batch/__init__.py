"""Many jobs at once: on this computer's cores or on a dask cluster, and resuming where they stopped."""
