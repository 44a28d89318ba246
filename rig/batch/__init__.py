"""Many jobs at once: on this computer's cores or on a dask cluster, and resuming where they stopped.

Jobs run in the command itself until the work left outweighs starting workers. Local workers open no port,
compute on one thread each, and end with the command. If one dies another takes its job, and a job that kills
four fails like a bad input.

A job is a file or, in a fit, a starting point, animal, fold or value of a scan. Reading the inputs, t-SNE,
growing the final dictionary and the AR-HMM's main chain stay in the command, so small fits gain nothing.
"""
