"""Everything a rig file can say. Each section is a table in the TOML file."""

import json
import math
from typing import TYPE_CHECKING, Any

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
from rig.config.data_sections import (
    BusSettings,
    DecoderSettings,
    PluginModel,
    RecordingSettings,
    TrackingSettings,
)
from rig.config.device_sections import CalibrationSettings, CameraSettings, GantrySettings
from rig.config.driver_traits import CameraTraits, GantryTraits, IoTraits, OutputTraits, ProjectorTraits
from rig.config.experiment_sections import AnimalSettings, ProtocolSettings, RunSettings
from rig.config.presets import DEFAULT_PRESET, PRESETS
from rig.config.sections import Section, added, with_added_sections
from rig.config.traits import SubjectTraits
from rig.errors import RigError
from tracking.bouts.settings import BoutSettings
from tracking.following.settings import FollowSettings
from tracking.prey.settings import PreySettings

__all__ = [
    "DEFAULT_PRESET",
    "DEMO_DURATION_S",
    "PATH_SETTINGS",
    "PRESETS",
    "RIG_FORMAT_VERSION",
    "AnimalSettings",
    "BusSettings",
    "CalibrationSettings",
    "CameraSettings",
    "DecoderSettings",
    "GantrySettings",
    "PluginModel",
    "ProtocolSettings",
    "RecordingSettings",
    "RigSettings",
    "RunSettings",
    "Section",
    "TrackingSettings",
]

RIG_FORMAT_VERSION = 1
DEMO_DURATION_S = 30.0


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
