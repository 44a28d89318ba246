"""The virtual BEAST put together."""

from collections.abc import Callable, Iterator

import msgspec
import numpy as np
from numpy.random import Generator

from drivers.clock import Clock
from drivers.projector.pictures import PictureBuffer
from drivers.protocols import DeviceError, FrameFormat
from drivers.virtual.arena import DrawnArena
from drivers.virtual.camera import Scene, VirtualCamera
from drivers.virtual.effects import GrainyFloor, Lens, LitScene
from drivers.virtual.floor import floor_under
from drivers.virtual.footage import ArenaVideo, FilmedArena
from drivers.virtual.gantry import VirtualGantry
from drivers.virtual.larva import Larva
from drivers.virtual.posture import EYE_LEFT, EYE_RIGHT, HEADING, TAIL, Animal, Floats, X, Y, wrapped_deg
from drivers.virtual.prey import Paramecia
from drivers.virtual.projector import PictureStore, VirtualProjector
from drivers.virtual.recorded_swim import RecordedLarva, RecordedSwim
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.sheet import CoverableScene, Sheet
from drivers.virtual.specks import Specks
from drivers.virtual.truth import TrueBout, TrueObject, TrueSaccade, Truth, on_rig_clock
from drivers.virtual.view import Exposure, Optics

LENGTH_SPREAD = 0.04  # the standard deviation among siblings, as a share


class VirtualBeast:
    """A camera on a gantry over a larva that swims freely, repeats a recorded swim, or is real footage.

    Further larvae swim freely, and pass over each other as if at different depths.
    Everything slow is done here, before the camera starts. Read `truth` and `take_true_bouts` on the
    thread that grabs frames.
    """

    def __init__(
        self,
        settings: VirtualSettings,
        clock: Clock,
        format: FrameFormat,
        mm_per_px: float = 0.013,
        exposure_ms: float = 2.0,
        seed: int = 0,
        swim: RecordedSwim | None = None,
        video: ArenaVideo | None = None,
        stage_at: Callable[[float], tuple[float, float]] | None = None,
        pictures: PictureStore | None = None,
        projector_mm_per_px: float = 0.3,
    ) -> None:
        """`stage_at` gives the camera's true place at a time, if another gantry than `gantry` carries it.

        `pictures` holds the projector's stimulus images; by default a private store of 1920x1080.
        """
        if swim is not None and video is not None:
            raise DeviceError("footage has its own larva: give the virtual rig a swim or a video, not both")
        if seed < 0:
            raise DeviceError(f"the seed is {seed}: choose 0 or more")
        self.projector = VirtualProjector(
            settings, clock, pictures or PictureBuffer.private(1920, 1080), projector_mm_per_px
        )
        self._lens = Lens(format, settings.camera_distortion)
        self._optics = Optics(
            self._lens.wider,
            settings.camera_mm_per_px or mm_per_px,
            settings.camera_rotation_deg,
            settings.camera_mirrored,
        )
        self._animals: list[Animal] = []
        self._specks: Specks | None = None
        scene: Scene
        if video is not None:
            scene = FilmedArena(video, self._optics)
            x_mm, y_mm = settings.start_x_mm, settings.start_y_mm
        else:
            larva_rng, arena_rng, prey_rng, others_rng = np.random.default_rng(seed).spawn(4)
            prey = Paramecia(settings, prey_rng)
            floor = floor_under(self.projector, self._rig_time_s)
            animal: Animal
            if swim is None:
                animal = Larva(settings, larva_rng, prey, floor)
            else:
                animal = RecordedLarva(swim, settings.arena_mm)
            in_view_mm = min(format.width_px, format.height_px) * self._optics.mm_per_px / 2
            others = [
                (Larva(own, rng, prey, floor), own.larva_length_mm)
                for own, rng in _siblings(settings, in_view_mm, others_rng)
            ]
            scene = DrawnArena(settings, self._optics, animal, prey, arena_rng, others)
            self._specks = scene.specks
            if settings.floor_texture:
                scene = GrainyFloor(scene, self._optics, settings.floor_texture, seed)
            x_mm, y_mm = animal.posture_at(0.0)[[X, Y]].tolist()
            self._animals = [animal, *(other for other, _ in others)]
        self.gantry = VirtualGantry(settings, clock, x_mm, y_mm, seed)
        self.stage_at = stage_at or self.gantry.position_at
        scene = self._floor = CoverableScene(scene, settings, self._optics, seed)
        if settings.camera_sees_projector:
            scene = LitScene(scene, self._optics, self.projector, self._rig_time_s)
        self.camera = VirtualCamera(format, exposure_ms, clock, self._lens.before(scene), self.stage_at)

    def lay(self, sheet: Sheet | None) -> None:
        """Cover the arena with a sheet, or with None take it away."""
        self._floor.lay(sheet)

    def pixel_of(self, place_mm: Floats, time_s: float) -> Floats:
        """The pixel (x, y) at which the camera truly sees an arena place, at a time on the rig's clock."""
        return self._lens.to_sensor_px(self._optics.to_px(place_mm, np.array(self.stage_at(time_s))))

    def _rig_time_s(self, since_start_s: float) -> float:
        # The camera draws one frame while it is being made.
        return since_start_s + (self.camera.started_s if hasattr(self, "camera") else 0.0)

    @property
    def truth(self) -> Truth | None:
        """The first larva's true state in the frame last grabbed; None before the first, and over footage."""
        return next(iter(self.truths), None)

    @property
    def truths(self) -> list[Truth]:
        """The same for every larva."""
        exposure = self.camera.last_exposure
        return [self._truth_of(animal, exposure) for animal in self._animals] if exposure else []

    def _truth_of(self, animal: Animal, exposure: Exposure) -> Truth:
        posture = animal.posture_at(exposure.middle_s)
        scene_px = self._optics.to_px(posture[X : Y + 1], exposure.stage_mm)
        x_px, y_px = self._lens.to_sensor_px(scene_px).tolist()
        return Truth(
            frame=exposure.number,
            time_s=self.camera.started_s + exposure.middle_s,
            x_px=x_px,
            y_px=y_px,
            x_mm=float(posture[X]),
            y_mm=float(posture[Y]),
            heading_deg=wrapped_deg(float(posture[HEADING])),
            eye_left_deg=float(posture[EYE_LEFT]),
            eye_right_deg=float(posture[EYE_RIGHT]),
            tail_deg=posture[TAIL],
            stage_x_mm=float(exposure.stage_mm[0]),
            stage_y_mm=float(exposure.stage_mm[1]),
        )

    def objects_at(self, time_s: float) -> list[TrueObject]:
        """The paramecia and dust in and around the camera's field at a recent time on the rig's clock."""
        if self._specks is None:
            return []
        return self._specks.objects(np.array(self.stage_at(time_s)), time_s - self.camera.started_s)

    def take_true_bouts(self, animal: int = 0) -> list[TrueBout]:
        """A larva's bouts that have finished since the last call, up to the frame last grabbed."""
        exposure, started_s = self.camera.last_exposure, self.camera.started_s
        if not self._animals or exposure is None:
            return []
        return on_rig_clock(self._animals[animal].take_bouts(exposure.middle_s), started_s)

    def take_true_saccades(self, animal: int = 0) -> list[TrueSaccade]:
        """A larva's saccades that have finished since the last call, up to the frame last grabbed."""
        exposure, started_s = self.camera.last_exposure, self.camera.started_s
        if not self._animals or exposure is None:
            return []
        return on_rig_clock(self._animals[animal].take_saccades(exposure.middle_s), started_s)


def _siblings(
    settings: VirtualSettings, in_view_mm: float, rng: Generator
) -> Iterator[tuple[VirtualSettings, Generator]]:
    """The settings and dice of each further larva. They start in view, and apart if there is room."""
    starts_mm = np.array([[settings.start_x_mm, settings.start_y_mm]])
    for own_rng in rng.spawn(max(settings.larvae - 1, 0)):
        length_mm = settings.larva_length_mm * (1 + LENGTH_SPREAD * float(own_rng.normal()))
        length_mm = min(length_mm, settings.arena_mm / 2)
        room_mm = settings.arena_mm / 2 - length_mm
        tried_mm = starts_mm[0] + own_rng.uniform(-1, 1, (5, 2)) * max(in_view_mm - length_mm / 2, 0)
        tried_mm = tried_mm.clip(-room_mm, room_mm)
        x_mm, y_mm = tried_mm[
            np.linalg.norm(tried_mm[:, None] - starts_mm, axis=2).min(axis=1).argmax()
        ].tolist()
        starts_mm = np.vstack([starts_mm, (x_mm, y_mm)])
        yield (
            msgspec.structs.replace(settings, larva_length_mm=length_mm, start_x_mm=x_mm, start_y_mm=y_mm),
            own_rng,
        )
