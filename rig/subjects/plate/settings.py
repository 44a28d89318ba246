"""The `[lanes]` section, and the presets for a plate."""

from tracking.lanes.settings import LaneSettings

SECTIONS = {"lanes": LaneSettings}
PATH_SETTINGS = (("lanes", "map"),)
PRESET_MM_PER_PX = 0.07

_PLATE_CAMERA: dict[str, object] = {
    "width_px": 2048,
    "height_px": 2048,
    "fps": 160.0,
    "exposure_ms": 1.0,
    "mm_per_px": PRESET_MM_PER_PX,
}
PRESETS: dict[str, dict[str, dict[str, object]]] = {}
# A plate of lanes or wells, under a fixed Basler camera.
PRESETS["lanes"] = {
    "tracking": {"subject": "lanes"},
    "camera": _PLATE_CAMERA | {"driver": "basler"},
    "basler": {"buffers": 64},  # the first frame is searched whole, which takes several frames' time
    "gantry": {"driver": "none"},
    "projector": {"driver": "none"},
    "recording": {"crop_mm": 6.0},
}
# A simulated plate of lanes.
PRESETS["lanes-virtual"] = PRESETS["lanes"] | {
    "camera": _PLATE_CAMERA | {"driver": "virtual"},
    "projector": {"driver": "virtual", "width_px": 512, "height_px": 512, "mm_per_px": 0.35},
}
