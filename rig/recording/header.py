"""What is known of a recording before its first frame."""

from dataclasses import dataclass

from calibration.camera_map import CameraMap
from drivers.protocols import FrameFormat
from rig.config.settings import RigSettings


@dataclass(frozen=True, slots=True)
class Header:
    settings: RigSettings
    fps: float
    camera: CameraMap | None  # None for an imported table
    made_by: str  # the command: run, track, import or replay
    source: str = ""  # the name of the file it was made from
    pixel_dtype: str = "uint8"

    @classmethod
    def of_frames(cls, settings: RigSettings, frames: FrameFormat, made_by: str, source: str = "") -> "Header":
        camera = CameraMap(
            width_px=frames.width_px,
            height_px=frames.height_px,
            mm_per_px=settings.camera.mm_per_px,
            rotation_deg=settings.camera.rotation_deg,
            mirrored=settings.camera.mirrored,
        )
        return cls(settings, frames.fps, camera, made_by, source, frames.dtype)

    def picture_shapes(self) -> dict[str, tuple[int, int]]:
        """Height and width of a crop and of a whole frame."""
        if self.camera is None:
            return {}
        height, width = self.camera.height_px, self.camera.width_px
        side = max(1, round(self.settings.recording.crop_mm / self.camera.mm_per_px))
        return {"crop": (min(side, height), min(side, width)), "whole": (height, width)}

    def video_shapes(self) -> dict[str, tuple[int, int]]:
        """The same, for the kinds of picture that are recorded."""
        kinds = {"crop": ("crop", "whole"), "whole": ("whole",), "none": ()}[self.settings.recording.video]
        return {kind: shape for kind, shape in self.picture_shapes().items() if kind in kinds}
