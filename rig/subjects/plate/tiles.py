from rig.subjects.lane_crops import unstack_crops as unstack_tiles  # noqa
