from rig.subjects.depth_drawing import body_lines, depth_rgb, heights_rgb  # noqa
