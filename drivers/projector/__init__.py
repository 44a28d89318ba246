"""A projector as a full-screen window, and the buffer of stimulus images on their way to it."""
