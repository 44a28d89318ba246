"""A projector as a full-screen window, and the pictures on their way to it."""
