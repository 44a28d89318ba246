"""The Review page: a recording in the same views as a live run."""
