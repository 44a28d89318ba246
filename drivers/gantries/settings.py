"""The `[grbl]`, `[clearcore]` and `[emulator]` sections of a rig file."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

EMULATED = "emulated"


class ControllerSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The settings of the serial link that `[grbl]` and `[clearcore]` share."""

    port: Annotated[str, Meta(description="Such as COM3 or /dev/ttyACM0; or emulated")] = ""
    baud: Annotated[int, Meta(ge=9600, le=4_000_000, description="The port's speed")] = 115_200
    report_hz: Annotated[
        float, Meta(ge=2, le=50, description="How often the controller is asked for its state at rest")
    ] = 10.0
    silent_ms: Annotated[
        float, Meta(ge=100, le=10_000, description="A controller that owes a reply for this long has failed")
    ] = 1000.0
    homing_s: Annotated[float, Meta(gt=0, le=3600, description="Homing that takes longer has failed")] = 120.0


class GrblSettings(ControllerSettings, frozen=True, kw_only=True):
    """The `[grbl]` section. Steps per millimetre and acceleration are read from Grbl's own settings."""

    boot_s: Annotated[
        float, Meta(ge=0, le=60, description="How long to wait for a board that restarts when its port opens")
    ] = 2.5
    dtr: Annotated[
        bool,
        Meta(description="Raise DTR on opening the port. On Windows, false may keep a board from restarting"),
    ] = True
    longest_jog_mm: Annotated[
        float,
        Meta(ge=1, le=10, description="The gantry goes at most 1 mm further than this if the host dies"),
    ] = 10.0
    cancel_delay_ms: Annotated[
        float, Meta(ge=0, le=1000, description="How much later than a jog a cancel takes effect on Grbl")
    ] = 42.0


class ClearCoreSettings(ControllerSettings, frozen=True, kw_only=True):
    """The `[clearcore]` section: a Teknic ClearCore with its example program ClearCoreCommandProtocol."""

    x_motor: Annotated[int, Meta(ge=0, le=3, description="The connector, M0 to M3, that drives x")] = 0
    y_motor: Annotated[int, Meta(ge=0, le=3, description="The connector that drives y")] = 1
    x_steps_per_mm: Annotated[
        float, Meta(ge=-1e5, le=1e5, description="Measure it. Negative if steps count leftwards")
    ] = 0.0
    y_steps_per_mm: Annotated[
        float, Meta(ge=-1e5, le=1e5, description="Measure it. Negative if steps count downwards")
    ] = 0.0
    acceleration_mm_s2: Annotated[
        float, Meta(gt=0, le=1e6, description="Of the steps sent. The motors must be able to keep up")
    ] = 1000.0
    homes_on_enable: Annotated[
        bool, Meta(description="The motors are set, in Teknic's MSP, to home each time they are enabled")
    ] = False

    def __post_init__(self) -> None:
        if self.x_motor == self.y_motor:
            raise ValueError("x_motor and y_motor are the same connector. Give each axis its own")


Fault = Literal["none", "alarm", "reset", "pulled_port", "silence", "failed_homing"]


class EmulatorSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[emulator]` section: the machine behind a port named `emulated`.

    It takes its acceleration and speed from `[virtual]`.
    """

    firmware: Annotated[
        Literal["grbl", "grblhal", "fluidnc"],
        Meta(description="What the emulated board of the grbl driver runs"),
    ] = "grbl"
    smoothing_ms: Annotated[
        float, Meta(ge=0, le=200, description="The emulated servos average their steps over this long")
    ] = 20.0
    fault: Annotated[Fault, Meta(description="What goes wrong with the emulated gantry")] = "none"
    fault_after_s: Annotated[
        float, Meta(ge=0, description="The fault strikes during the first move after this time of the run")
    ] = 2.0
