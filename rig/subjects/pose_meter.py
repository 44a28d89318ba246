from rig.subjects.tracker import FIXED_CAMERA  # noqa
