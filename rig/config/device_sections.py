"""The sections of a rig file for the camera, the gantry and their calibration, whatever the drivers."""

from typing import Annotated, Any, Literal

from msgspec import Meta

from rig.config.sections import Seconds, Section, about
from tracking.following.settings import StageSettings

_Options = Annotated[dict[str, Any], about("A plug-in driver's own settings")]
_Position = Annotated[float, Meta(ge=-1e5, le=1e5)]
_Rate = Annotated[float, Meta(gt=0, le=100_000)]
_Offset = Annotated[int, Meta(ge=0)]


class CameraSettings(Section, frozen=True, kw_only=True):
    """The `[camera]` section: the driver, and what is asked of any camera."""

    driver: Annotated[
        str,
        about(
            "virtual, basler, genicam, micromanager, mikrotron, opencv, kinect, realsense, a plug-in; "
            "footage plays `source`"
        ),
    ] = "virtual"
    source: Annotated[str, about("Footage: a video, HDF5 file, TIFF stack or image folder")] = ""
    axes: Annotated[str, about("The order of HDF5 footage's axes, as in yxt. Empty: the file's own")] = ""
    width_px: Annotated[int, about("The frame's width. Footage has its own", ge=32, le=16384)] = 1696
    height_px: Annotated[int, about("The frame's height. Footage has its own", ge=32, le=16384)] = 1710
    fps: Annotated[_Rate | None, about("Frames a second. Unset: 60, or the footage's own")] = None
    exposure_ms: Annotated[float, about("How long each frame is exposed", gt=0, le=1000)] = 2.0
    mm_per_px: Annotated[float, about("The size of a pixel in the arena", gt=0, le=10)] = 0.013
    rotation_deg: Annotated[
        float, about("How far the camera is turned in the arena, counter-clockwise", ge=-360, le=360)
    ] = 0.0
    mirrored: Annotated[bool, about("The camera looks from below, or through a mirror")] = False
    left_px: Annotated[_Offset | None, about("The frame's left edge on the sensor. Unset: centred")] = None
    top_px: Annotated[_Offset | None, about("The frame's top edge on the sensor. Unset: centred")] = None
    trigger: Annotated[
        Literal["none", "rising", "falling"],
        about("Expose at this edge of the trigger input; `fps` is then the rate expected"),
    ] = "none"
    transfer_ms: Annotated[
        Annotated[float, Meta(ge=0, le=1000)] | None,
        about("From the end of an exposure to the frame's arrival. Unset: the driver's estimate"),
    ] = None
    timeout_s: Annotated[Seconds, about("The run ends after this long without a frame")] = 10.0
    options: _Options = {}


class GantrySettings(StageSettings, frozen=True, kw_only=True):
    """The `[gantry]` section: the driver, its limits and motion, and homing."""

    driver: Annotated[
        str, about("grbl, clearcore, virtual, a plug-in's name, or none for a fixed camera")
    ] = "virtual"
    limits_confirmed: Annotated[
        bool, about("Set it once the four soft limits are safe on this machine. Real gantries need it")
    ] = False
    home_x_mm: Annotated[_Position | None, about("Where in the arena homing ends")] = None
    home_y_mm: Annotated[_Position | None, about("Where in the arena homing ends")] = None
    home_at_start: Annotated[
        bool, about("Home whenever the position is not known, and then go to the centre")
    ] = False
    remember_h: Annotated[
        float, about("Hours for which the position is trusted after the last use", ge=0, le=10_000)
    ] = 8.0
    options: _Options = {}


class CalibrationSettings(Section, frozen=True, kw_only=True):
    """The `[calibration]` section: where calibrations are kept, and whether they are used."""

    use: Annotated[
        bool, about("What `beastrig calibrate` measured takes the place of values in this file")
    ] = True
    folder: Annotated[
        str, about("Where calibrations are kept. Empty: NAME.calibration, beside NAME.toml")
    ] = ""
    square_mm: Annotated[
        Annotated[float, Meta(ge=0.1, le=200)] | None,
        about("The side of a square of the printed target, measured on the print"),
    ] = None
