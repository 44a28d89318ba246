"""Everything a rig file can say. Each section is a table in the TOML file."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta

from drivers.cameras.settings import (
    BaslerSettings,
    GenICamSettings,
    KinectSettings,
    MicroManagerSettings,
    MikrotronSettings,
    OpenCvSettings,
    RealSenseSettings,
)
from drivers.gantries.settings import ClearCoreSettings, EmulatorSettings, GrblSettings
from drivers.lines.settings import IoSettings
from drivers.output import OutputSettings
from drivers.projector.settings import ProjectorSettings
from drivers.virtual.settings import VirtualSettings
from rig import plugins
from rig.config.calibration_record import Calibration
from rig.config.driver_traits import CameraTraits, GantryTraits, IoTraits, OutputTraits, ProjectorTraits
from rig.config.sections import Section, added, with_added_sections, with_added_settings
from rig.config.traits import SubjectTraits
from rig.errors import RigError
from tracking.bouts.settings import BoutSettings
from tracking.following.settings import FollowSettings, StageSettings
from tracking.prey.settings import PreySettings

RIG_FORMAT_VERSION = 1
DEMO_DURATION_S = 30.0


def _about(description: str, **limits: Any) -> Meta:
    """A setting's description in a rig file, with limits such as `ge=0`."""
    return Meta(description=description, **limits)


_Options = Annotated[dict[str, Any], _about("A plug-in driver's own settings")]
_Position = Annotated[float, Meta(ge=-1e5, le=1e5)]
_Seconds = Annotated[float, Meta(gt=0, le=1e6)]
_Length = Annotated[float, Meta(gt=0, le=1e4)]
_Rate = Annotated[float, Meta(gt=0, le=100_000)]
_Age = Annotated[float, Meta(ge=0, le=10_000)]
_Port = Annotated[int, Meta(ge=0, le=65535)]
_Offset = Annotated[int, Meta(ge=0)]


class RunSettings(Section, frozen=True, kw_only=True):
    """The `[run]` section: how long a run lasts, its seed and its clock."""

    duration_s: Annotated[
        Annotated[float, Meta(gt=0)] | None,
        _about("Unset: 30 s of the virtual demo, else until the protocol ends. inf: no limit"),
    ] = None
    seed: Annotated[int, _about("Seeds everything random in the run", ge=0)] = 0
    clock: Annotated[
        Literal["wall", "simulated"],
        _about("simulated runs a virtual rig in one process, repeatably and as fast as it can"),
    ] = "wall"
    stall_timeout_s: Annotated[
        float,
        _about("A process or thread that stalls for this long is restarted, or ends the run", ge=1, le=1e6),
    ] = 15.0
    wait_for: Annotated[
        str, _about("An input line whose trigger starts the protocol, and duration_s. Empty: start at once")
    ] = ""
    edge: Annotated[Literal["rise", "fall", "high", "low"], _about("The trigger on that line")] = "rise"
    wait_s: Annotated[_Seconds, _about("The run fails if that trigger has not come by then")] = 600.0


class AnimalSettings(Section, frozen=True, kw_only=True):
    """The `[animal]` section: what is recorded about the animal."""

    id: Annotated[str, _about("The lab's name for the animal", max_length=64)] = ""
    group: Annotated[str, _about("Its experimental group, such as fed", max_length=64)] = ""
    genotype: Annotated[str, _about("Its line, such as AB or nacre", max_length=64)] = ""
    age_dpf: Annotated[_Age | None, _about("Days since fertilisation")] = None
    age_weeks: Annotated[_Age | None, _about("For a mouse: weeks since birth")] = None
    sex: Annotated[Literal["unknown", "female", "male"], _about("Its sex, if that is known")] = "unknown"
    list: Annotated[str, _about("A CSV file in which a run looks up the group and genotype, by id")] = ""
    blind: Annotated[bool, _about("Record the group and genotype, but hide them from the operator")] = False
    in_tank_s: Annotated[
        float, _about("How long it has been in the arena when the run begins", ge=0, le=1e7)
    ] = 0.0


class ProtocolSettings(Section, frozen=True, kw_only=True):
    """The `[protocol]` section: trials, steps or a script, with rules and stimuli."""

    file: Annotated[
        str, _about("A protocol file, or a ready protocol's name. It brings the steps, rules and stimuli")
    ] = ""
    description: Annotated[str, _about("What the experiment is, in your own words")] = ""
    subjects: Annotated[list[str], _about("The values of tracking.subject that it is for. Empty: any")] = []
    virtual_rig: Annotated[str, _about("The preset to try it on. Empty: beast-virtual")] = ""
    measure: Annotated[
        Literal["auto", "escape", "turning", "hunting", "eye_following", "swimming", "activity"],
        _about("What a study judges its trials by. auto: escapes and first bouts, or a plate's activity"),
    ] = "auto"
    kind: Annotated[
        Literal["auto", "trials", "steps", "script", "follow"],
        _about("follow has no trials; auto picks your steps or script, else trials if the rig can"),
    ] = "auto"
    trials: Annotated[int, _about("The most trials for one animal", ge=1)] = 18
    trial_s: Annotated[_Seconds, _about("The longest trial")] = 180.0
    give_up_s: Annotated[_Seconds, _about("End the run if no animal arrives in this time")] = 600.0
    arrival_mm: Annotated[_Length, _about("The animal has arrived within this radius")] = 8.0
    edge_mm: Annotated[
        float, _about("The animal is at the edge this near to the gantry's limits", ge=0, le=1e4)
    ] = 10.0
    lost_s: Annotated[_Seconds, _about("The animal is lost after this long with no pose")] = 2.0
    grating_period_mm: Annotated[_Length, _about("Of the rings that bring the animal in")] = 10.0
    grating_speed_mm_s: Annotated[
        float, _about("Their inward speed; negative drifts outwards", ge=-1e4, le=1e4)
    ] = 10.0
    scene: Annotated[str, _about("An image to show in trials, 340 mm wide. Empty: pebbles")] = ""
    script: Annotated[str, _about("A Python file whose function `protocol` yields steps")] = ""
    show: Annotated[str | list[str], _about("The stimuli on show while it only follows, with no steps")] = []
    repeat: Annotated[int, _about("How many times the steps are gone through", ge=1)] = 1
    order: Annotated[
        Literal["listed", "shuffled"], _about("shuffled: each repeat has all conditions, in a new order")
    ] = "listed"
    same_dice: Annotated[bool, _about("Give every animal with this run.seed the same order and shams")] = (
        False
    )
    dice: Annotated[
        str, _about("Seeds order and shams, with run.seed. Empty: animal.id, or a new one", max_length=64)
    ] = ""
    # These are checked one by one, so that a mistake is reported with its name.
    steps: Annotated[list[dict[str, Any]], _about("Add each as a table [[protocol.steps]]")] = []
    rules: Annotated[list[dict[str, Any]], _about("Add each as a table [[protocol.rules]]")] = []
    stimuli: Annotated[dict[str, dict[str, Any]], _about("Add each as a table [protocol.stimuli.NAME]")] = {}


class CameraSettings(Section, frozen=True, kw_only=True):
    """The `[camera]` section: the driver, and what is asked of any camera."""

    driver: Annotated[
        str,
        _about(
            "virtual, basler, genicam, micromanager, mikrotron, opencv, kinect, realsense, a plug-in; "
            "footage plays `source`"
        ),
    ] = "virtual"
    source: Annotated[str, _about("Footage: a video, HDF5 file, TIFF stack or image folder")] = ""
    axes: Annotated[str, _about("Of HDF5 footage, as in yxt for time last. Empty: as the file shows")] = ""
    width_px: Annotated[int, _about("Of the frame. Footage has its own", ge=32, le=16384)] = 1696
    height_px: Annotated[int, _about("Of the frame. Footage has its own", ge=32, le=16384)] = 1710
    fps: Annotated[_Rate | None, _about("Frames a second. Unset: 60, or the footage's own")] = None
    exposure_ms: Annotated[float, _about("How long each frame is exposed", gt=0, le=1000)] = 2.0
    mm_per_px: Annotated[float, _about("The size of a pixel in the arena", gt=0, le=10)] = 0.013
    rotation_deg: Annotated[
        float, _about("Of the frame's x axis in the arena, counter-clockwise", ge=-360, le=360)
    ] = 0.0
    mirrored: Annotated[bool, _about("The camera looks from below, or through a mirror")] = False
    left_px: Annotated[_Offset | None, _about("Of the frame on the sensor. Unset: centred")] = None
    top_px: Annotated[_Offset | None, _about("Of the frame on the sensor. Unset: centred")] = None
    trigger: Annotated[
        Literal["none", "rising", "falling"],
        _about("Expose at this edge of the trigger input; `fps` is then the rate expected"),
    ] = "none"
    transfer_ms: Annotated[
        Annotated[float, Meta(ge=0, le=1000)] | None,
        _about("From the end of an exposure to the frame's arrival. Unset: the driver's estimate"),
    ] = None
    timeout_s: Annotated[_Seconds, _about("The run ends after this long without a frame")] = 10.0
    options: _Options = {}


class GantrySettings(StageSettings, frozen=True, kw_only=True):
    """The `[gantry]` section: the driver, its limits and motion, and homing."""

    driver: Annotated[
        str, _about("grbl, clearcore, virtual, a plug-in's name, or none for a fixed camera")
    ] = "virtual"
    limits_confirmed: Annotated[
        bool, _about("Set it once the four soft limits are safe on this machine. Real gantries need it")
    ] = False
    home_x_mm: Annotated[_Position | None, _about("Where in the arena homing ends")] = None
    home_y_mm: Annotated[_Position | None, _about("Where in the arena homing ends")] = None
    home_at_start: Annotated[
        bool, _about("Home whenever the position is not known, and then go to the centre")
    ] = False
    remember_h: Annotated[
        float, _about("Hours for which the position is trusted after the last use", ge=0, le=10_000)
    ] = 8.0
    options: _Options = {}


class CalibrationSettings(Section, frozen=True, kw_only=True):
    """The `[calibration]` section: where calibrations are kept, and whether they are used."""

    use: Annotated[
        bool, _about("What `beastrig calibrate` measured takes the place of values in this file")
    ] = True
    folder: Annotated[
        str, _about("Where calibrations are kept. Empty: NAME.calibration, beside NAME.toml")
    ] = ""
    square_mm: Annotated[
        Annotated[float, Meta(ge=0.1, le=200)] | None,
        _about("The side of a square of the printed target, measured on the print"),
    ] = None


class TrackingSettings(Section, frozen=True, kw_only=True):
    """The `[tracking]` section: what is in the arena."""

    subject: Annotated[
        str, _about(f"What is tracked: {', '.join(plugins.built_in('subject'))}, or a plug-in")
    ] = "larva"
    animals: Annotated[
        int, _about("How many larvae share the arena; above 1 the camera must be fixed", ge=1, le=50)
    ] = 1
    options: Annotated[dict[str, Any], _about("A plug-in subject's own settings")] = {}


class RecordingSettings(Section, frozen=True, kw_only=True):
    """The `[recording]` section: how much of each frame is stored."""

    video: Annotated[
        Literal["crop", "compact", "whole", "none"],
        _about(
            "crop: around the head, and a whole frame a second while the animal is lost; "
            "compact: the same with the camera's noise left out, which is lossy"
        ),
    ] = "crop"
    crop_mm: Annotated[float, _about("The side of the crop", gt=0, le=1000)] = 8.12

    @property
    def keeps_crops(self) -> bool:
        """Whether crops are stored, compact or not."""
        return self.video in ("crop", "compact")


class PluginModel(Section, frozen=True, kw_only=True):
    """A fitted model of a plug-in's kind, to run live."""

    kind: str  # file.py:Name, or an entry point's name
    file: str  # the fitted model


@with_added_settings("decoders")
class DecoderSettings(Section, frozen=True, kw_only=True):
    """The models and stages that label behaviour as it happens. Each built-in model adds its own keys."""

    lag_bouts: Annotated[int, _about("Later bouts that a smoothed label waits for", ge=0, le=100)] = 5
    lag_ms: Annotated[
        float, _about("How long a frame's smoothed label waits for later frames", ge=0, le=1000)
    ] = 200.0
    models: Annotated[
        list[PluginModel], _about("Models of plug-ins: a table for each, with its kind and file")
    ] = []
    stages: Annotated[
        list[dict[str, Any]],
        _about("Stages of plug-ins: a table for each, with its kind and its own settings"),
    ] = []

    if TYPE_CHECKING:  # the settings that models add

        def __getattr__(self, key: str) -> Any: ...


class BusSettings(Section, frozen=True, kw_only=True):
    """The `[bus]` section: how clients attach to a run."""

    port: Annotated[
        _Port | None, _about("Where clients attach. Unset: 5870 if it is free. 0: any free port")
    ] = None
    share: Annotated[
        str, _about("Lets another computer attach, such as 0.0.0.0:5880. It also takes the next port")
    ] = ""
    key: Annotated[str, _about("For sharing: the file rig.key from `beastrig keys`")] = ""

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
    genicam: GenICamSettings = GenICamSettings()
    micromanager: MicroManagerSettings = MicroManagerSettings()
    mikrotron: MikrotronSettings = MikrotronSettings()
    kinect: KinectSettings = KinectSettings()
    realsense: RealSenseSettings = RealSenseSettings()
    opencv: OpenCvSettings = OpenCvSettings()
    gantry: GantrySettings = GantrySettings()
    grbl: GrblSettings = GrblSettings()
    clearcore: ClearCoreSettings = ClearCoreSettings()
    projector: ProjectorSettings = ProjectorSettings()
    output: OutputSettings = OutputSettings()
    io: IoSettings = IoSettings()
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
        for name in ("camera", "gantry", "projector", "output", "io"):  # a recording stores them as JSON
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
        one = kind() if isinstance(kind, type) and issubclass(kind, SubjectTraits) else SubjectTraits()
        return one.for_animals(self.tracking.animals) or one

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
        # A held larva's film can still drive a stimulus, which tries out a closed loop.
        is_tried = self.camera_driver.plays_footage and self.subject.is_held
        return driver.is_real or (driver.is_virtual and (self.films_virtual_arena or is_tried))

    @property
    def has_output(self) -> bool:
        """Whether other equipment can be triggered."""
        return OutputTraits.of(self).exists

    @property
    def has_lines(self) -> bool:
        """Whether there is an I/O device with any line."""
        return bool(self.io.lines) and IoTraits.of(self).exists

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
        return self.started_for_s + (self.run.wait_s if self.run.wait_for else 0.0)

    @property
    def started_for_s(self) -> float:
        """How long a run may last from its trigger, if it waits for one."""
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
        x_range = max(gantry.x_min_mm, -wall_mm), min(gantry.x_max_mm, wall_mm)
        y_range = max(gantry.y_min_mm, -wall_mm), min(gantry.y_max_mm, wall_mm)
        return *x_range, *y_range


# Settings that name a file. In a rig file they are relative to that file.
PATH_SETTINGS = (
    ("animal", "list"),
    ("camera", "source"),
    ("genicam", "producer"),
    ("micromanager", "config"),
    ("micromanager", "folder"),
    ("bus", "key"),
    ("calibration", "folder"),
    ("protocol", "scene"),
    ("protocol", "script"),
    ("virtual", "swim"),
    ("virtual", "video"),
    *(each for paths in added("PATH_SETTINGS") for each in paths),
)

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
