"""The header of a new recording, and the shapes of its images."""

from calibration.camera_map import CameraMap
from drivers.protocols import FrameFormat
from rig.config.calibrations import camera_map
from rig.config.settings import RigSettings
from rig.recording.header import Header
from tracking.mouse.settings import ALIGNED_PX

_KINDS_KEPT = {"crop": ("crop", "whole"), "whole": ("whole",), "none": ()}


def header_of_frames(settings: RigSettings, frames: FrameFormat, made_by: str, source: str = "") -> Header:
    """The header of a recording of frames of this format."""
    camera = camera_map(settings, frames.width_px, frames.height_px)
    shapes = image_shapes(settings, camera)
    kept = {
        kind: shapes[kind] for kind in (*_KINDS_KEPT[settings.recording.video], "aligned") if kind in shapes
    }
    return Header(settings, frames.fps, camera, made_by, source, frames.dtype, kept)


def image_shapes(settings: RigSettings, camera: CameraMap | None) -> dict[str, tuple[int, int]]:
    """The height and width in pixels of a crop, a whole frame and any aligned crop, by kind."""
    height, width = (camera.height_px, camera.width_px) if camera else (0, 0)
    side_mm = max(settings.recording.crop_mm, 2 * (settings.prey.radius_mm or 0))
    side = max(1, round(side_mm / settings.camera.mm_per_px))
    crop = settings.subject.crop_shape(settings) or (min(side, height), min(side, width))
    aligned = {"aligned": (ALIGNED_PX, ALIGNED_PX)} if settings.subject.has_bodies else {}
    return {"crop": crop, "whole": (height, width), **aligned}
