"""The supervisor and the processes it owns."""
