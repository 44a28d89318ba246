"""The `[io]` section of a rig file."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

NAME_BYTES = 32  # of a recording's column
_Share = Annotated[float, Meta(ge=0, le=1)]
_Time = Annotated[float, Meta(ge=0, le=1e7)]
_KINDS_OF_ROLE = {
    "sync": ("digital_out", "digital_in"),
    "frame_clock": ("digital_in", "analog_in"),
    "photodiode": ("digital_in", "analog_in"),
}


class Signal(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What a virtual or emulated input is wired to. `auto` goes by the line's role."""

    # What it plays. auto chooses by the line's role
    signal: Literal["auto", "pulses", "copy", "patch", "low", "floating"] = "auto"
    # Pulses a second. Unset: 30 for a frame clock, else 0.5
    rate_hz: Annotated[float, Meta(gt=0, le=100_000)] | None = None
    width_ms: Annotated[float, Meta(gt=0, le=1e7)] | None = None  # a pulse's length; unset: half the period
    start_s: _Time = 1.0  # when the first pulse comes
    count: Annotated[int, Meta(ge=0)] | None = None  # how many pulses; unset: without end
    drift_ppm: Annotated[float, Meta(ge=-1e5, le=1e5)] = 0.0  # how much its clock runs fast
    of: str = ""  # the output that a copy is wired to
    # How late it follows. Unset: 0 for a copy, and virtual.projector_latency_ms for the patch
    delay_ms: _Time | None = None

    def __post_init__(self) -> None:
        if self.rate_hz and self.width_ms and self.width_ms * self.rate_hz >= 1000:
            raise ValueError("virtual.width_ms must be shorter than the time between two pulses")
        if self.of and self.signal not in ("auto", "copy"):
            raise ValueError('virtual.of is for signal = "copy"')


class LineSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table [io.lines.NAME]. A level is a share of full scale, from 0 to 1."""

    kind: Literal["digital_in", "digital_out", "analog_in", "analog_out"]  # what the pin is used as
    pin: int | str = ""  # as it is printed on the device, such as 7 or "A0"
    role: Literal["", "sync", "frame_clock", "photodiode"] = ""  # what it is wired to, for aligning clocks
    inverted: bool = False  # the pin is low where the rig says 1, and high where it says 0
    pull_up: bool = False  # hold the input high until a switch connects it to ground
    threshold: Annotated[float, Meta(gt=0, lt=1)] | None = None  # above this an analog input counts as high
    hysteresis: _Share = 0.02  # how far below the threshold it must fall again
    safe_level: _Share = 0.0  # an output's level while nothing sets it, and after a run
    virtual: Signal = Signal()  # what a virtual or emulated input plays in a rehearsal

    def __post_init__(self) -> None:
        if self.role and self.kind not in (kinds := _KINDS_OF_ROLE[self.role]):
            raise ValueError(f"the role {self.role} needs the kind {' or '.join(kinds)}")
        if self.pull_up and self.kind != "digital_in":
            raise ValueError("pull_up is for the kind digital_in")
        if self.threshold is not None and self.kind != "analog_in":
            raise ValueError("threshold is for the kind analog_in")
        if self.threshold is not None and self.hysteresis >= self.threshold:
            raise ValueError("hysteresis must be less than threshold, or the line could never fall")
        if self.role == "frame_clock" and not self.has_edges:
            raise ValueError("an analog frame clock needs a threshold, such as 0.5")
        if self.safe_level and (self.is_input or self.role):
            raise ValueError("safe_level is for an output with no role")
        if self.is_digital and self.safe_level not in (0, 1):
            raise ValueError("the safe_level of a digital line is 0 or 1")

    @property
    def is_input(self) -> bool:
        """Whether the rig reads it."""
        return self.kind.endswith("_in")

    @property
    def is_digital(self) -> bool:
        """Whether it is only ever 0 or 1."""
        return self.kind.startswith("digital")

    @property
    def has_edges(self) -> bool:
        """Whether it is an input that rises and falls, so that steps and rules can wait for it."""
        return self.kind == "digital_in" or self.threshold is not None

    def flipped(self, level: float) -> float:
        """The rig's level as the pin's, or the pin's as the rig's."""
        return 1 - level if self.inverted else level


class IoSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[io]` section: a device with digital and analog lines. A level is a share of full scale."""

    driver: Annotated[str, Meta(description="firmata for an Arduino, virtual, a plug-in, or none")] = "none"
    port: Annotated[str, Meta(description="Such as COM5 or /dev/ttyACM0; emulated rehearses with none")] = ""
    baud: Annotated[int, Meta(ge=1200, le=4_000_000, description="As in the board's firmware")] = 57600
    sample_hz: Annotated[
        float, Meta(ge=0.1, le=10_000, description="How often each analog input is read")
    ] = 100.0
    delay_ms: Annotated[
        float,
        Meta(ge=0, le=1000, description="USB's own delay, each way. Recorded times are corrected by it"),
    ] = 0.0
    sync_interval_s: Annotated[
        float, Meta(ge=0.05, le=1000, description="The mean time between pulses on a line with the role sync")
    ] = 1.0
    timeout_s: Annotated[
        float, Meta(gt=0, le=1e6, description="The run ends once the device has been lost for this long")
    ] = 15.0
    lines: Annotated[
        dict[str, LineSettings], Meta(description="The lines, by name. Write each as a table [io.lines.NAME]")
    ] = {}
    options: Annotated[dict[str, Any], Meta(description="A plug-in driver's own settings")] = {}

    def __post_init__(self) -> None:
        for name, line in self.lines.items():
            is_word = name.isidentifier() and name == name.lower() and len(name.encode()) <= NAME_BYTES
            if not is_word or name in (
                "rts",
                "dtr",
                "send",
            ):
                raise ValueError(
                    f"a line cannot be called {name!r}. Use one word of up to {NAME_BYTES} small letters, "
                    "digits and _, other than rts, dtr and send"
                )
            if (line.virtual.of or line.virtual.signal == "copy") and line.virtual.of not in self.outputs:
                raise ValueError(f"virtual.of of the line {name} must name an output line")

    @property
    def inputs(self) -> dict[str, LineSettings]:
        """The lines that the rig reads."""
        return {name: line for name, line in self.lines.items() if line.is_input}

    @property
    def outputs(self) -> dict[str, LineSettings]:
        """The lines that the rig drives."""
        return {name: line for name, line in self.lines.items() if not line.is_input}

    def with_role(self, role: str) -> list[str]:
        """The names of the lines that have this role."""
        return [name for name, line in self.lines.items() if line.role == role]
