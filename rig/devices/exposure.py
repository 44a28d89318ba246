"""Changing the exposure of a camera that is running."""

from drivers.cameras.timing import check_exposure
from drivers.protocols import Camera, DeviceError, Exposable


def set_exposure_ms(camera: Camera | None, exposure_ms: float) -> float:
    """Between grabs, on their thread. Gives the exposure that the camera took."""
    if camera is None or not isinstance(camera, Exposable):
        raise DeviceError("This camera's exposure cannot be changed while it runs. Set camera.exposure_ms.")
    check_exposure(exposure_ms, camera.format.fps)
    return camera.set_exposure_ms(exposure_ms)
