"""Independent jobs, run in this process, on this computer's cores or on a cluster."""
