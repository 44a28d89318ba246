"""One dated calibration, as it stands in its own file and in every recording's settings."""

from datetime import datetime
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from calibration.results import AnyFit
from rig.config.sections import Section

CALIBRATION_FORMAT_VERSION = 1
# In the order in which they are measured.
STEPS = ("camera", "gantry", "lens", "flat", "projector", "latency")


class Calibration(msgspec.Struct, frozen=True, kw_only=True):
    """One step's fit, with its date and the settings that it was made for."""

    format: Literal["beastrig-calibration"] = "beastrig-calibration"
    format_version: int = CALIBRATION_FORMAT_VERSION
    date: Annotated[datetime, Meta(tz=True)]
    made_for: dict[str, str | int | None]  # it holds only while these settings keep these values
    fit: AnyFit


class CalibrationSettings(Section, frozen=True, kw_only=True):
    """The `[calibration]` section of a rig file."""

    use: Annotated[
        bool, Meta(description="What `beastrig calibrate` measured takes the place of values in this file")
    ] = True
    folder: Annotated[
        str, Meta(description="Where calibrations are kept. Empty: NAME.calibration, beside NAME.toml")
    ] = ""
    square_mm: Annotated[
        Annotated[float, Meta(ge=0.1, le=200)] | None,
        Meta(description="The side of a square of the printed target, measured on the print"),
    ] = None
