"""Everything a rig file can say. Each section is a table in the TOML file."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta

from drivers.cameras.settings import BaslerSettings, KinectSettings, MikrotronSettings, OpenCvSettings
from drivers.gantries.settings import ClearCoreSettings, EmulatorSettings, GrblSettings
from drivers.output import OutputSettings
from drivers.projector.settings import ProjectorSettings
from drivers.virtual.settings import VirtualSettings
from rig import plugins
from rig.config.calibration_record import Calibration, CalibrationSettings
from rig.config.driver_traits import CameraTraits, GantryTraits, OutputTraits, ProjectorTraits
from rig.config.protocol_settings import ProtocolSettings
from rig.config.sections import Section, added, with_added_sections, with_added_settings
from rig.config.traits import SubjectTraits
from rig.errors import RigError
from tracking.bouts.settings import BoutSettings
from tracking.following.settings import FollowSettings, StageSettings
from tracking.prey.settings import PreySettings

RIG_FORMAT_VERSION = 1
DEMO_DURATION_S = 30.0
_Options = Annotated[dict[str, Any], Meta(description="A plug-in driver's own settings")]
_Position = Annotated[float, Meta(ge=-1e5, le=1e5)]
_Offset = Annotated[int, Meta(ge=0)]


class RunSettings(Section, frozen=True, kw_only=True):
    """The `[run]` section: how long a run lasts, its seed and its clock."""

    duration_s: Annotated[
        Annotated[float, Meta(gt=0)] | None,
        Meta(description="Unset: 30 s of the virtual demo, else until the protocol ends. inf: no limit"),
    ] = None
    seed: Annotated[int, Meta(ge=0, description="Seeds everything random in the run")] = 0
    clock: Annotated[
        Literal["wall", "simulated"],
        Meta(description="simulated runs a virtual rig in one process, repeatably and as fast as it can"),
    ] = "wall"


class AnimalSettings(Section, frozen=True, kw_only=True):
    """The `[animal]` section: what is recorded about the animal."""

    id: Annotated[str, Meta(max_length=64, description="The lab's name for the animal")] = ""
    group: Annotated[str, Meta(max_length=64, description="Its experimental group, such as fed")] = ""
    genotype: Annotated[str, Meta(max_length=64, description="Its line, such as AB or nacre")] = ""
    age_dpf: Annotated[
        Annotated[float, Meta(ge=0, le=10_000)] | None, Meta(description="Days since fertilisation")
    ] = None
    in_tank_s: Annotated[
        float, Meta(ge=0, le=1e7, description="How long it has been in the arena when the run begins")
    ] = 0.0


class CameraSettings(Section, frozen=True, kw_only=True):
    """The `[camera]` section: the driver, and what is asked of any camera."""

    driver: Annotated[
        str,
        Meta(description="virtual, basler, mikrotron, kinect, opencv, a plug-in; footage plays `source`"),
    ] = "virtual"
    source: Annotated[str, Meta(description="Footage: a video, HDF5 file, TIFF stack or image folder")] = ""
    width_px: Annotated[int, Meta(ge=32, le=16384, description="Footage has its own")] = 1696
    height_px: Annotated[int, Meta(ge=32, le=16384, description="Footage has its own")] = 1710
    fps: Annotated[
        Annotated[float, Meta(gt=0, le=100_000)] | None,
        Meta(description="Frames a second. Unset: 60, or the footage's own"),
    ] = None
    exposure_ms: Annotated[float, Meta(gt=0, le=1000, description="Of each frame")] = 2.0
    mm_per_px: Annotated[float, Meta(gt=0, le=10, description="The size of a pixel in the arena")] = 0.013
    rotation_deg: Annotated[
        float, Meta(ge=-360, le=360, description="Of the frame's x axis in the arena, counter-clockwise")
    ] = 0.0
    mirrored: Annotated[bool, Meta(description="The camera looks from below, or through a mirror")] = False
    left_px: Annotated[_Offset | None, Meta(description="Of the frame on the sensor. Unset: centred")] = None
    top_px: Annotated[_Offset | None, Meta(description="Unset: centred")] = None
    trigger: Annotated[
        Literal["none", "rising", "falling"],
        Meta(description="Expose at this edge of the trigger input; `fps` is then the rate expected"),
    ] = "none"
    transfer_ms: Annotated[
        Annotated[float, Meta(ge=0, le=1000)] | None,
        Meta(description="From the end of an exposure to the frame's arrival. Unset: the driver's estimate"),
    ] = None
    timeout_s: Annotated[
        float, Meta(gt=0, le=1e6, description="The run ends after this long without a frame")
    ] = 10.0
    options: _Options = {}


class GantrySettings(StageSettings, frozen=True, kw_only=True):
    """The `[gantry]` section: the driver, its limits and motion, and homing."""

    driver: Annotated[
        str, Meta(description="grbl, clearcore, virtual, a plug-in's name, or none for a fixed camera")
    ] = "virtual"
    limits_confirmed: Annotated[
        bool,
        Meta(description="Set it once the four soft limits are safe on this machine. Real gantries need it"),
    ] = False
    home_x_mm: Annotated[_Position | None, Meta(description="Where in the arena homing ends")] = None
    home_y_mm: Annotated[_Position | None, Meta(description="Where in the arena homing ends")] = None
    home_at_start: Annotated[
        bool, Meta(description="Home whenever the position is not known, and then go to the centre")
    ] = False
    remember_h: Annotated[
        float, Meta(ge=0, le=10_000, description="Hours for which the position is trusted after the last use")
    ] = 8.0
    options: _Options = {}


class TrackingSettings(Section, frozen=True, kw_only=True):
    """The `[tracking]` section: what is in the arena."""

    subject: Annotated[
        str, Meta(description=f"What is tracked: {', '.join(plugins.built_in('subject'))}, or a plug-in")
    ] = "larva"
    options: Annotated[dict[str, Any], Meta(description="A plug-in subject's own settings")] = {}


class RecordingSettings(Section, frozen=True, kw_only=True):
    """The `[recording]` section: how much of each frame is stored."""

    video: Annotated[
        Literal["crop", "whole", "none"],
        Meta(description="crop: around the head, and a whole frame a second while the animal is lost"),
    ] = "crop"
    crop_mm: Annotated[float, Meta(gt=0, le=1000, description="The side of the crop")] = 8.12


class PluginModel(Section, frozen=True, kw_only=True):
    """A fitted model of a plug-in's kind, to run live."""

    kind: str  # file.py:Name, or an entry point's name
    file: str


@with_added_settings("decoders")
class DecoderSettings(Section, frozen=True, kw_only=True):
    """The models and stages that label behaviour as it happens. Each built-in model adds its own keys."""

    lag_bouts: Annotated[
        int, Meta(ge=0, le=100, description="Later bouts that a smoothed label waits for")
    ] = 5
    lag_ms: Annotated[
        float, Meta(ge=0, le=1000, description="How long a frame's smoothed label waits for later frames")
    ] = 200.0
    models: Annotated[
        list[PluginModel], Meta(description="Models of plug-ins: a table for each, with its kind and file")
    ] = []
    stages: Annotated[
        list[dict[str, Any]],
        Meta(description="Stages of plug-ins: a table for each, with its kind and its own settings"),
    ] = []

    if TYPE_CHECKING:  # the settings that models add

        def __getattr__(self, key: str) -> Any: ...


class BusSettings(Section, frozen=True, kw_only=True):
    """The `[bus]` section: how clients attach to a run."""

    port: Annotated[
        Annotated[int, Meta(ge=0, le=65535)] | None,
        Meta(description="Where clients attach. Unset: 5870 if it is free. 0: any free port"),
    ] = None
    share: Annotated[
        str,
        Meta(description="Lets another computer attach, such as 0.0.0.0:5880. It also takes the next port"),
    ] = ""
    key: Annotated[str, Meta(description="For sharing: the file rig.key from `beastrig keys`")] = ""

    def __post_init__(self) -> None:
        if self.share and not self.key:
            raise ValueError("a rig is shared only with keys. Run `beastrig keys`, and set bus.key")


@with_added_sections
class RigSettings(Section, frozen=True, kw_only=True):
    """All settings of a rig, by section, and what follows from them."""

    format_version: int = RIG_FORMAT_VERSION
    run: RunSettings = RunSettings()
    animal: AnimalSettings = AnimalSettings()
    protocol: ProtocolSettings = ProtocolSettings()
    camera: CameraSettings = CameraSettings()
    basler: BaslerSettings = BaslerSettings()
    mikrotron: MikrotronSettings = MikrotronSettings()
    kinect: KinectSettings = KinectSettings()
    opencv: OpenCvSettings = OpenCvSettings()
    gantry: GantrySettings = GantrySettings()
    grbl: GrblSettings = GrblSettings()
    clearcore: ClearCoreSettings = ClearCoreSettings()
    projector: ProjectorSettings = ProjectorSettings()
    output: OutputSettings = OutputSettings()
    calibration: CalibrationSettings = CalibrationSettings()
    tracking: TrackingSettings = TrackingSettings()
    follow: FollowSettings = FollowSettings()
    bouts: BoutSettings = BoutSettings()
    prey: PreySettings = PreySettings()
    decoders: DecoderSettings = DecoderSettings()
    recording: RecordingSettings = RecordingSettings()
    bus: BusSettings = BusSettings()
    virtual: VirtualSettings = VirtualSettings()
    emulator: EmulatorSettings = EmulatorSettings()
    # Read from their own files. Standing here, they reach every process and every recording.
    calibrations: tuple[Calibration, ...] = ()

    def __post_init__(self) -> None:
        for name in ("camera", "gantry", "projector", "output"):  # a recording stores them as JSON
            try:
                json.dumps(getattr(self, name).options, allow_nan=False)
            except (TypeError, ValueError) as error:
                raise RigError(f"{name}.options cannot hold inf, nan or a date: put it in quotes.") from error

    if TYPE_CHECKING:  # the sections that subjects add

        def __getattr__(self, section: str) -> Any: ...

    @property
    def subject(self) -> SubjectTraits:
        """What is known of the subject that `tracking.subject` names."""
        try:
            kind = plugins.find("subject", self.tracking.subject)
        except plugins.MissingPlugin:
            kind = None
        # A class of another kind is refused when the run asks for its tracker.
        return kind() if isinstance(kind, type) and issubclass(kind, SubjectTraits) else SubjectTraits()

    @property
    def camera_driver(self) -> CameraTraits:
        """What is known of the driver that `camera.driver` names."""
        return CameraTraits.of(self)

    @property
    def gantry_driver(self) -> GantryTraits:
        """What is known of the driver that `gantry.driver` names."""
        return GantryTraits.of(self)

    @property
    def projector_driver(self) -> ProjectorTraits:
        """What is known of the driver that `projector.driver` names."""
        return ProjectorTraits.of(self)

    @property
    def has_gantry(self) -> bool:
        """Whether a gantry carries the camera."""
        return self.gantry_driver.exists

    @property
    def has_projector(self) -> bool:
        """Whether stimuli can be shown."""
        driver = self.projector_driver
        return driver.is_real or (driver.is_virtual and self.films_virtual_arena)

    @property
    def has_output(self) -> bool:
        """Whether other equipment can be triggered."""
        return OutputTraits.of(self).exists

    @property
    def films_virtual_arena(self) -> bool:
        """Whether the frames come from the virtual camera, directly or through an emulator."""
        return self.camera_driver.films_virtual_arena

    @property
    def plays_back(self) -> bool:
        """Whether the animal is a film or a table, which no stimulus can move."""
        return self.camera_driver.plays_footage or bool(self.virtual.swim or self.virtual.video)

    @property
    def protocol_kind(self) -> str:
        """The kind of protocol that runs: `protocol.kind`, with auto decided."""
        protocol = self.protocol
        if protocol.kind != "auto":
            return protocol.kind
        if protocol.steps or protocol.script:
            return "steps" if protocol.steps else "script"
        return "trials" if self.has_projector and self.has_gantry and not self.plays_back else "follow"

    @property
    def duration_s(self) -> float:
        """How long a run may last; inf if only its protocol, source or operator ends it."""
        was_chosen = self.protocol.kind == "trials" or self.protocol_kind in ("steps", "script")
        is_demo = self.films_virtual_arena and not (self.plays_back or was_chosen)
        return self.run.duration_s or (DEMO_DURATION_S if is_demo else math.inf)

    @property
    def reach_mm(self) -> tuple[float, float, float, float]:
        """Where the fish can be followed, or seen by a fixed camera: x min, x max, y min, y max."""
        camera, gantry = self.camera, self.gantry
        if not self.has_gantry:
            x_mm, y_mm = camera.width_px * camera.mm_per_px / 2, camera.height_px * camera.mm_per_px / 2
            return -x_mm, x_mm, -y_mm, y_mm
        wall_mm = self.virtual.arena_mm / 2 if self.films_virtual_arena else math.inf
        return (
            max(gantry.x_min_mm, -wall_mm),
            min(gantry.x_max_mm, wall_mm),
            max(gantry.y_min_mm, -wall_mm),
            min(gantry.y_max_mm, wall_mm),
        )


# Settings that name a file. In a rig file they are relative to that file.
PATH_SETTINGS = (
    ("camera", "source"),
    ("bus", "key"),
    ("calibration", "folder"),
    ("protocol", "scene"),
    ("protocol", "script"),
    ("virtual", "swim"),
    ("virtual", "video"),
    *(each for paths in added("PATH_SETTINGS") for each in paths),
)

# Each preset holds what differs from the defaults.
PRESETS: dict[str, dict[str, dict[str, object]]] = {"beast-virtual": {}}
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
PRESETS["beast"] = {
    "camera": {"driver": "mikrotron", "fps": 60.0},
    "gantry": {"driver": "grbl", "delay_ms": 14.0, "report_delay_ms": 10.0},
    "projector": {"driver": "window"},
}
PRESETS |= {name: preset for presets in added("PRESETS") for name, preset in presets.items()}
DEFAULT_PRESET = "beast-virtual"
