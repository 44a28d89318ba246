"""The `[head_fixed]` and `[feedback]` sections, and the presets for a head-fixed larva."""

from tracking.head_fixed.settings import FeedbackSettings, HeadFixedSettings

SECTIONS = {"head_fixed": HeadFixedSettings, "feedback": FeedbackSettings}

_CAMERA: dict[str, object] = {"width_px": 320, "height_px": 240, "exposure_ms": 1.0, "mm_per_px": 0.02}
PRESETS: dict[str, dict[str, dict[str, object]]] = {}
# A head-fixed larva under a Basler camera, with stripes in closed loop.
PRESETS["head-fixed"] = {
    "tracking": {"subject": "head-fixed"},
    "camera": _CAMERA | {"driver": "basler"},  # with no rate, so that footage keeps its own
    # A search of the whole frame takes over 10 ms, in which a fast camera fills 16 buffers.
    **{driver: {"buffers": 64} for driver in ("basler", "genicam", "mikrotron")},
    "gantry": {"driver": "none"},
    "projector": {"driver": "window"},
    "protocol": {"show": "stripes"},
}
# A simulated head-fixed larva, with stripes in closed loop.
PRESETS["head-fixed-virtual"] = PRESETS["head-fixed"] | {
    "camera": _CAMERA | {"driver": "virtual", "fps": 300.0},
    "projector": {"driver": "virtual", "width_px": 256, "height_px": 256, "mm_per_px": 0.2},
    "virtual": {"prey_per_mm2": 0.0},
}
