"""What is asked of any camera, and each driver's own section of a rig file."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta

from drivers.protocols import DeviceError

EMULATED = "emulated"
RATE_TOLERANCE = 0.01


@dataclass(frozen=True, slots=True, kw_only=True)
class CameraRequest:
    """The part of `[camera]` that a driver acts on."""

    width_px: int
    height_px: int
    fps: float  # when triggered, the rate at which the triggers are expected
    exposure_ms: float
    left_px: int | None = None  # None: centred on the sensor
    top_px: int | None = None
    trigger: Literal["none", "rising", "falling"] = "none"
    transfer_ms: float | None = None  # from the end of an exposure to its arrival; None: the driver's guess

    def transfer_or(self, estimate_ms: float) -> float:
        """The transfer time in ms that the rig file gives, or else the driver's estimate."""
        return estimate_ms if self.transfer_ms is None else self.transfer_ms


def expect_whole_and_free_running(request: CameraRequest, camera: str) -> None:
    """Refuse a trigger or a region's offset, for a camera with neither. `camera` names it in errors."""
    if request.trigger != "none":
        raise DeviceError(f"{camera} has no trigger input. Set camera.trigger to none.")
    if request.left_px or request.top_px:
        raise DeviceError(f"{camera} sends its whole picture. Leave out camera.left_px and camera.top_px.")


class Applied(NamedTuple):
    """A request as it is read back from the camera."""

    left_px: int
    top_px: int
    width_px: int
    height_px: int
    fps: float
    exposure_ms: float

    def expect_again(self, again: "Applied") -> None:
        """Raise DeviceError if a reconnected camera's region or rate differs from this one."""
        if again[:4] != self[:4] or abs(again.fps / self.fps - 1) > RATE_TOLERANCE:
            raise DeviceError("The camera came back with another picture or rate. Start the run again.")

    def described(self) -> dict[str, str]:
        """The region and the rate as text, for a camera's `describe`."""
        picture = f"{self.width_px} x {self.height_px} at ({self.left_px}, {self.top_px})"
        return {"picture": picture, "fps": f"{self.fps:g}"}


class _Section(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class MikrotronSettings(_Section, frozen=True, kw_only=True):
    """The `[mikrotron]` section: a Mikrotron EoSens on an NI frame grabber."""

    interface: Annotated[
        str, Meta(description="The frame grabber's name in NI MAX. emulated: film the virtual arena")
    ] = "img0"
    library: Annotated[str, Meta(description="NI-IMAQ's library, by name or full path")] = "imaq.dll"
    buffers: Annotated[int, Meta(ge=2, le=4096, description="Frames that can wait to be tracked")] = 16
    tap_mode: Annotated[
        int, Meta(ge=0, le=15, description="Must match the camera file in NI MAX. 5: 8 taps of 8 bits")
    ] = 5
    gain: Annotated[
        Annotated[float, Meta(ge=1, le=4)] | None, Meta(description="Digital gain. Unset: left as it is")
    ] = None
    black_level: Annotated[
        Annotated[int, Meta(ge=0, le=255)] | None,
        Meta(description="The brightness given to black. Unset: left as it is"),
    ] = None
    frame_counter: Annotated[
        Literal["off", "little", "big"],
        Meta(description="Number frames by the camera's counter in their first pixels, in this byte order"),
    ] = "off"
    lost_frames_are_numbered: Annotated[
        bool, Meta(description="The grabber's buffer numbers already skip the frames it reports as lost")
    ] = False
    buffer_number_bits: Annotated[
        int, Meta(ge=16, le=32, description="The grabber's buffer numbers wrap round after this many")
    ] = 32
    serial_timeout_ms: Annotated[
        int, Meta(ge=1, le=10_000, description="How long the camera may take to answer")
    ] = 500
    emulated_outage_at_s: Annotated[
        Annotated[float, Meta(ge=0)] | None,
        Meta(description="When the emulated camera loses power. Unset: never"),
    ] = None
    emulated_outage_s: Annotated[float, Meta(gt=0, le=1e6, description="How long it stays off")] = 3600.0


_Finite = Annotated[float, Meta(ge=-1e18, le=1e18)]  # a recording stores settings as JSON
_Serial = Annotated[str, Meta(description="The camera's serial number. Empty: the only one attached")]
_Gain = Annotated[
    Annotated[float, Meta(ge=-100, le=100_000)] | None,
    Meta(description="In dB, or in raw units on a camera that has only GainRaw. Unset: left as it is"),
]
_TriggerLine = Annotated[str, Meta(description="The input that camera.trigger listens to")]
_Buffers = Annotated[int, Meta(ge=2, le=4096, description="Frames that can wait to be tracked")]
_PacketBytes = Annotated[
    Annotated[int, Meta(ge=220, le=16_404)] | None,
    Meta(description="GigE only. At most the network card's jumbo frame size. Unset: left as it is"),
]
_PacketDelay = Annotated[
    Annotated[float, Meta(ge=0, le=1e5)] | None,
    Meta(description="GigE only. A pause after each packet, for a busy link. Unset: left as it is"),
]
_TimestampHz = Annotated[
    Annotated[float, Meta(ge=0, le=1e12)] | None,
    Meta(description="The camera clock's tick rate. Unset: what it reports, or 1e9. 0: ignore its stamps"),
]


class BaslerSettings(_Section, frozen=True, kw_only=True):
    """The `[basler]` section: a Basler camera, through pylon."""

    serial: _Serial = ""
    emulated: Annotated[
        bool, Meta(description="Use pylon's emulator, which plays the folder of images in camera.source")
    ] = False
    pixel_format: Annotated[
        Literal["Mono8", "Mono10", "Mono12", "Mono16"], Meta(description="Above 8 bits, frames are 16-bit")
    ] = "Mono8"
    gain: _Gain = None
    trigger_line: _TriggerLine = "Line1"
    buffers: _Buffers = 16
    packet_bytes: _PacketBytes = None
    packet_delay_us: _PacketDelay = None
    timestamp_hz: _TimestampHz = None


class GenICamSettings(_Section, frozen=True, kw_only=True):
    """The `[genicam]` section: any GenICam camera, through its maker's GenTL producer."""

    producer: Annotated[
        str, Meta(description="The .cti file from the camera maker's software. The doctor lists those found")
    ] = ""
    serial: _Serial = ""
    emulated: Annotated[bool, Meta(description="Use GenICam's simulated camera, which films a ball")] = False
    pixel_format: Annotated[
        str, Meta(description="Such as Mono12p. Colour is made grey. Empty: Mono8, or the nearest it has")
    ] = ""
    gain: _Gain = None
    trigger_line: _TriggerLine = "Line1"
    buffers: _Buffers = 16
    packet_bytes: _PacketBytes = None
    packet_delay_us: _PacketDelay = None
    timestamp_hz: _TimestampHz = None
    features: Annotated[
        dict[str, bool | int | _Finite | str],
        Meta(
            description="Other features by name, such as BinningHorizontal = 2. They are set first, in order"
        ),
    ] = msgspec.field(default_factory=dict)


FeatureSettings = BaslerSettings | GenICamSettings


class MicroManagerSettings(_Section, frozen=True, kw_only=True):
    """The `[micromanager]` section: a camera that Micro-Manager has an adapter for."""

    config: Annotated[
        str, Meta(description="A .cfg file from Micro-Manager's hardware wizard, with the camera alone")
    ] = ""
    folder: Annotated[
        str, Meta(description="Where Micro-Manager is installed. Empty: the folder of the .cfg file")
    ] = ""
    emulated: Annotated[
        bool, Meta(description="Use Micro-Manager's demo camera, from the package mm-test-adapters")
    ] = False
    rate_property: Annotated[
        str, Meta(description="The camera's property that takes camera.fps, if it has one")
    ] = ""
    counter_tag: Annotated[
        str, Meta(description="The metadata that counts frames. The camera's own, if any, sees more losses")
    ] = "ImageNumber"
    buffers: _Buffers = 64
    properties: Annotated[
        dict[str, int | _Finite | str],
        Meta(description="Properties by name, such as Binning = 2. They are set first, in order"),
    ] = msgspec.field(default_factory=dict)


class RealSenseSettings(_Section, frozen=True, kw_only=True):
    """The `[realsense]` section: a RealSense depth camera."""

    serial: _Serial = ""
    emulated: Annotated[
        bool, Meta(description="Play the RealSense recording in camera.source, in place of a camera")
    ] = False
    auto_exposure: Annotated[
        bool, Meta(description="The camera chooses its exposure. false: camera.exposure_ms")
    ] = True
    laser_power: Annotated[
        Annotated[float, Meta(ge=0, le=1000)] | None,
        Meta(description="The infrared projector's power, as in RealSense Viewer. Unset: left as it is"),
    ] = None


class KinectSettings(_Section, frozen=True, kw_only=True):
    """The `[kinect]` section: a first-generation Kinect's depth camera."""

    index: Annotated[int, Meta(ge=0, le=255, description="Which Kinect, if several are attached")] = 0
    emulated: Annotated[
        bool, Meta(description="Use fakenect, which plays the recording in the folder camera.source")
    ] = False
    library: Annotated[str, Meta(description="The full path of libfreenect. Empty: look for it")] = ""
    depth: Annotated[
        Literal["factory", "nominal"],
        Meta(description="Millimetres by the unit's own calibration, or by a formula for a typical unit"),
    ] = "factory"
    near_mode: Annotated[bool, Meta(description="See from 400 mm, not 800. Kinect for Windows only")] = False
    timestamp_hz: Annotated[
        float, Meta(ge=0, le=1e12, description="The Kinect clock's tick rate. 0: ignore its stamps")
    ] = 60e6


class OpenCvSettings(_Section, frozen=True, kw_only=True):
    """The `[opencv]` section: a webcam, stream or video that OpenCV opens."""

    device: Annotated[
        Annotated[int, Meta(ge=0, le=99)] | str,
        Meta(description="A camera's number, from 0, or a device's path, a stream's address or a video"),
    ] = 0
    backend: Annotated[
        Literal["any", "dshow", "msmf", "v4l2", "avfoundation", "ffmpeg"],
        Meta(description="How OpenCV reaches the camera"),
    ] = "any"
    fourcc: Annotated[
        str,
        Meta(description="Four letters such as MJPG. Empty: the camera's choice"),
    ] = ""
    exposure_unit: Annotated[
        Literal["camera", "100us", "log2_s"],
        Meta(description="100us on Linux, log2_s on Windows. camera: it chooses its own exposure"),
    ] = "camera"
    timestamps: Annotated[bool, Meta(description="Use the backend's time stamps, if it gives any")] = True

    def __post_init__(self) -> None:
        if len(self.fourcc) not in (0, 4) or not self.fourcc.isascii():
            raise ValueError("opencv.fourcc must be four letters, such as MJPG, or empty")
