"""Opening the projector that the settings name."""

from contextlib import ExitStack, closing

from drivers.clock import Clock
from drivers.projector.driver import WindowProjector
from drivers.projector.pictures import PictureBuffer
from rig.config.settings import RigSettings
from rig.errors import RigError


def open_projector(settings: RigSettings, clock: Clock, cleanup: ExitStack) -> WindowProjector:
    """A real one. The virtual projector is part of the virtual rig."""
    projector = settings.projector
    if projector.driver != "window":
        raise RigError("This rig has no projector. Set projector.driver to window, and projector.display.")
    pictures = cleanup.enter_context(closing(PictureBuffer.create(projector.width_px, projector.height_px)))
    return cleanup.enter_context(closing(WindowProjector(projector, clock, pictures)))
