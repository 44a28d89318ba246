"""Neurodata Without Borders, with the keypoints of ndx-pose."""

POSES, ANIMALS = "beastrig_poses", "beastrig_animals"  # our own tables in such a file
