"""The `[mouse]` section, and the presets for a mouse."""

from tracking.mouse.settings import MouseSettings

SECTIONS = {"mouse": MouseSettings}

PRESETS: dict[str, dict[str, dict[str, object]]] = {}
# A mouse under a Kinect depth camera.
PRESETS["mouse"] = {
    "tracking": {"subject": "mouse"},
    "camera": {"driver": "kinect", "width_px": 640, "height_px": 480, "mm_per_px": 1.35},
    "gantry": {"driver": "none"},
    "projector": {"driver": "none"},
    "recording": {"crop_mm": 160.0},
}
# A simulated mouse in depth frames.
PRESETS["mouse-virtual"] = PRESETS["mouse"] | {
    "camera": {"width_px": 512, "height_px": 424, "fps": 30.0, "mm_per_px": 1.85},
    "virtual": {"arena_mm": 430.0},
}
