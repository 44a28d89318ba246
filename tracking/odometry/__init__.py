"""Where the camera was in the arena: from the floor in its frames, the gantry's model, and its reports."""
