"""The ready-made rigs that can stand in place of a rig file. Subjects add their own."""

from rig.config.sections import added

# Each preset holds what differs from the defaults. The comment above it describes it in the manual.
PRESETS: dict[str, dict[str, dict[str, object]]] = {}
# The rig of Johnson et al. 2019, simulated. It has the default of every setting.
PRESETS["beast-virtual"] = {}
# The same arena, behind the real Mikrotron and Grbl drivers and emulators of their devices.
PRESETS["beast-emulated"] = {
    "camera": {"driver": "mikrotron"},
    "mikrotron": {"interface": "emulated"},
    "gantry": {
        "driver": "grbl",
        "delay_ms": 15.0,
        "report_delay_ms": 10.0,
        "limits_confirmed": True,
        "home_x_mm": 155.0,
        "home_y_mm": 155.0,
        "home_at_start": True,
    },
    "grbl": {"port": "emulated"},
    "clearcore": {"port": "emulated", "x_steps_per_mm": 250, "y_steps_per_mm": 250, "homes_on_enable": True},
}
# A template for the real rig, with a Mikrotron camera, a Grbl gantry and a projector.
PRESETS["beast"] = {
    "camera": {"driver": "mikrotron", "fps": 60.0},
    "gantry": {"driver": "grbl", "delay_ms": 14.0, "report_delay_ms": 10.0},
    "projector": {"driver": "window"},
}
PRESETS |= {name: preset for presets in added("PRESETS") for name, preset in presets.items()}
DEFAULT_PRESET = "beast-virtual"
