"""The stimulus for the arena's map, drawn by the projector's own renderer."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np
from PyQt5.QtGui import QImage

from gui.moment import Floats
from gui.views.canvas import to_image
from rig.bus.messages import StimulusChange
from rig.errors import RigError

Bounds = tuple[float, float, float, float]  # x min, x max, y min, y max, in millimetres
_SIDE_PX = 256
_MOST_TEXTURES = 6


class StimulusPainter:
    """It loads kernels and pictures, so call it away from the window's thread."""

    def __init__(self) -> None:
        self._bounds: Bounds | None = None
        self._renderer: Any = None
        self._textures: dict[Any, Any] = {}  # a scene takes long to make, and the map's bounds change often

    def paint(
        self, bounds: Bounds, stimuli: Sequence[StimulusChange], time_s: float, fish: Sequence[float]
    ) -> QImage:
        from rig.stimuli.kinds import Stimulus
        from rig.stimuli.renderer import Layer, Place, Renderer

        left, right, low, high = bounds

        def to_mm(points_px: Floats) -> Floats:
            return (left, high) + (points_px + 0.5) * (right - left, low - high) / _SIDE_PX

        if len(self._textures) > _MOST_TEXTURES:
            self._textures.clear()
        if bounds != self._bounds:
            self._bounds, self._renderer = bounds, Renderer((_SIDE_PX,) * 2, to_mm, textures=self._textures)
        canvas = np.zeros((_SIDE_PX, _SIDE_PX), np.uint8)
        try:
            layers = [
                Layer(
                    msgspec.json.decode(each.settings, type=Stimulus),
                    each.start_s,
                    Place(each.x_mm, each.y_mm, each.heading_deg),
                )
                for each in stimuli
            ]
            self._renderer.draw(canvas, layers, time_s, Place(*fish))
        except (msgspec.DecodeError, OSError) as error:  # a newer kind, or a picture on another computer
            raise RigError(str(error)) from error
        return to_image(canvas)
