"""A virtual larva whose head is held in agarose, under a fixed camera."""

import numpy as np

from drivers.clock import Clock
from drivers.protocols import FrameFormat
from drivers.virtual.arena import DrawnArena
from drivers.virtual.camera import VirtualCamera
from drivers.virtual.floor import floor_under
from drivers.virtual.held_larva import HeldLarva
from drivers.virtual.posture import EYE_LEFT, EYE_RIGHT, TAIL, X, Y
from drivers.virtual.prey import Paramecia
from drivers.virtual.projector import VirtualProjector
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.truth import TrueBout, TrueSaccade, Truth, on_rig_clock
from drivers.virtual.view import Optics

_BUFFERS = 64  # as many as the preset head-fixed gives a real camera


class VirtualHeadFixed:
    """A fixed camera over a held larva, whose middle is at `start_x_mm`, `start_y_mm` from the frame's."""

    def __init__(
        self,
        settings: VirtualSettings,
        clock: Clock,
        format: FrameFormat,
        mm_per_px: float = 0.02,
        exposure_ms: float = 1.0,
        seed: int = 0,
    ) -> None:
        self._optics = Optics(
            format,
            settings.camera_mm_per_px or mm_per_px,
            settings.camera_rotation_deg,
            settings.camera_mirrored,
        )
        larva_rng, arena_rng, prey_rng = np.random.default_rng(seed).spawn(3)
        self._larva = HeldLarva(settings, larva_rng)
        scene = DrawnArena(settings, self._optics, self._larva, Paramecia(settings, prey_rng), arena_rng)
        self.camera = VirtualCamera(format, exposure_ms, clock, scene, lambda _: (0.0, 0.0), _BUFFERS)

    def light(self, projector: VirtualProjector) -> None:
        """Let the larva see this projector's light. Call it before the camera starts."""
        self._larva.see(floor_under(projector, lambda time_s: self.camera.started_s + time_s))

    @property
    def truth(self) -> Truth | None:
        """The true state in the frame last grabbed; None before the first."""
        if (exposure := self.camera.last_exposure) is None:
            return None
        posture = self._larva.posture_at(exposure.middle_s)
        x_px, y_px = self._optics.to_px(posture[X : Y + 1], exposure.stage_mm).tolist()
        return Truth(
            frame=exposure.number,
            time_s=self.camera.started_s + exposure.middle_s,
            x_px=x_px,
            y_px=y_px,
            x_mm=float(posture[X]),
            y_mm=float(posture[Y]),
            heading_deg=0.0,
            eye_left_deg=float(posture[EYE_LEFT]),
            eye_right_deg=float(posture[EYE_RIGHT]),
            tail_deg=posture[TAIL],
            stage_x_mm=0.0,
            stage_y_mm=0.0,
        )

    def take_true_bouts(self) -> list[TrueBout]:
        """The bouts that have finished since the last call, up to the frame last grabbed."""
        exposure, started_s = self.camera.last_exposure, self.camera.started_s
        return on_rig_clock(self._larva.take_bouts(exposure.middle_s), started_s) if exposure else []

    def take_true_saccades(self) -> list[TrueSaccade]:
        """The saccades that have finished since the last call, up to the frame last grabbed."""
        exposure, started_s = self.camera.last_exposure, self.camera.started_s
        return on_rig_clock(self._larva.take_saccades(exposure.middle_s), started_s) if exposure else []
