"""The messages of a run, and the sockets and shared memory that carry them."""
