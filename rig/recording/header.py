"""What is known of a recording before its first frame."""

from dataclasses import dataclass, field

from calibration.camera_map import CameraMap
from drivers.protocols import FrameFormat
from rig.calibrating.in_force import camera_map
from rig.config.settings import RigSettings
from rig.loop.subjects import kind_of, own_crop_shape
from tracking.mouse.settings import ALIGNED_PX

_KINDS_KEPT = {"crop": ("crop", "whole"), "whole": ("whole",), "none": ()}


@dataclass(frozen=True, slots=True)
class Header:
    settings: RigSettings
    fps: float
    camera: CameraMap | None  # None for an imported table
    made_by: str  # the command: run, track, import or replay
    source: str = ""  # the name of the file it was made from
    pixel_dtype: str = "uint8"
    video_shapes: dict[str, tuple[int, int]] = field(default_factory=dict)  # of the kinds that are recorded
    models: dict[str, str] = field(default_factory=dict)  # the files that [decoders] names, by setting
    run_id: str = ""  # shared by the parts of one run
    script: str = ""  # the text of protocol.script
    components: int = 0  # how many scores a row of the table components has, if there is one

    @classmethod
    def of_frames(
        cls, settings: RigSettings, frames: FrameFormat, made_by: str, source: str = ""
    ) -> "Header":
        camera = camera_map(settings, frames.width_px, frames.height_px)
        shapes = picture_shapes(settings, camera)
        kept = {
            kind: shapes[kind]
            for kind in (*_KINDS_KEPT[settings.recording.video], "aligned")
            if kind in shapes
        }
        return cls(settings, frames.fps, camera, made_by, source, frames.dtype, kept)


def picture_shapes(settings: RigSettings, camera: CameraMap | None) -> dict[str, tuple[int, int]]:
    """Height and width of a crop and of a whole frame."""
    height, width = (camera.height_px, camera.width_px) if camera else (0, 0)
    side_mm = max(settings.recording.crop_mm, 2 * (settings.prey.radius_mm or 0))
    side = max(1, round(side_mm / settings.camera.mm_per_px))
    crop = own_crop_shape(settings) or (min(side, height), min(side, width))
    aligned = {"aligned": (ALIGNED_PX, ALIGNED_PX)} if kind_of(settings).has_bodies else {}
    return {"crop": crop, "whole": (height, width), **aligned}
