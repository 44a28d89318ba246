"""How fast a recording will grow."""

from rig.config.settings import RigSettings

_KEPT_SHARE = 0.65  # of noisy 8-bit pixels, after lossless compression
_TABLE_BYTES_A_FRAME = 1000


def bytes_per_second(settings: RigSettings) -> float:
    """A cautious estimate from the settings alone."""
    camera, recording = settings.camera, settings.recording
    side_px = recording.crop_mm / camera.mm_per_px
    pixels = {
        "crop": min(side_px, camera.width_px) * min(side_px, camera.height_px),
        "whole": camera.width_px * camera.height_px,
        "none": 0,
    }[recording.video]
    return (camera.fps or 60.0) * (_KEPT_SHARE * pixels + _TABLE_BYTES_A_FRAME)
