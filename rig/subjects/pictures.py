from rig.subjects.frame_publisher import CROP_AFTER_LOSS_S, FramePublisher as Pictures, ring_bytes  # noqa
