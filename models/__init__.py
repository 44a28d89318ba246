"""Behavioural models: arrays in, arrays out, each with a one-step online form."""
