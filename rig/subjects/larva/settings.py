"""The preset for a group of larvae."""

PRESETS: dict[str, dict[str, dict[str, object]]] = {}
# Five simulated larvae in one small arena, under a fixed camera.
PRESETS["group-virtual"] = {
    "tracking": {"animals": 5},
    "camera": {"width_px": 880, "height_px": 880, "fps": 60.0, "exposure_ms": 1.0, "mm_per_px": 0.04},
    "gantry": {"driver": "none"},
    "recording": {"crop_mm": 6.0},
    "virtual": {"arena_mm": 34.0},
}
