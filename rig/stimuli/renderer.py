"""From stimuli in the arena to the projector's pixels."""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.stimuli import paint
from rig.stimuli.kinds import Concentric, Dot, Image, Linear, Loom, Pebbles, Split, Stimulus, Uniform
from rig.stimuli.paint import CELL, Canvas, Mesh
from rig.stimuli.textures import texture_of

Points = NDArray[np.float64]  # with (x, y) on the last axis


class Place(NamedTuple):
    x_mm: float = 0.0
    y_mm: float = 0.0
    heading_deg: float = 0.0


class Layer(NamedTuple):
    """A stimulus on show."""

    stimulus: Stimulus
    start_s: float
    fish_at_start: Place = Place()


class Renderer:
    def __init__(
        self,
        size_px: tuple[int, int],
        to_mm: Callable[[Points], Points],
        stimuli: Iterable[Stimulus] = (),
        textures: dict[Image | Pebbles, Canvas] | None = None,  # to share them between renderers
    ) -> None:
        """The kernels and the pictures of `stimuli` are made ready now, so that none is waited for."""
        corners = (np.arange(math.ceil(side / CELL) + 1) * float(CELL) for side in size_px)
        arena_mm = to_mm(np.stack(np.meshgrid(*corners), axis=-1))
        self._arena_mm: Mesh = (arena_mm[..., 0] + 1j * arena_mm[..., 1]).astype(np.complex64)
        self._mm_per_px = float(np.median(np.abs(np.diff(self._arena_mm)))) / CELL
        self._textures = {} if textures is None else textures
        self._still_layers: Sequence[Layer] = []
        self._still = np.zeros(size_px[::-1], np.uint8)
        for stimulus in (Split(), Linear(), Loom(), Pebbles(width_mm=10), *stimuli):
            self._paint(self._still[:1], Layer(stimulus, 0.0), 0.0, Place())
        self._still[:] = 0

    def draw(self, canvas: Canvas, layers: Sequence[Layer], time_s: float, fish: Place) -> None:
        """Later layers lie on top, and all on black."""
        covering = [
            at
            for at, layer in enumerate(layers)
            if isinstance(layer.stimulus, Uniform | Split | Linear | Concentric)
        ]
        layers = list(layers[covering[-1] if covering else 0 :])
        moving = (at for at, layer in enumerate(layers) if layer.stimulus.changes(time_s - layer.start_s))
        still = layers[: next(moving, len(layers))]
        if len(still) == 1 and isinstance(still[0].stimulus, Uniform):
            still = []  # filling is quicker than copying
        if still or not covering:
            canvas[:] = self._still_picture(still, time_s)
        for layer in layers[len(still) :]:
            self._paint(canvas, layer, time_s, fish)

    def _still_picture(self, layers: Sequence[Layer], time_s: float) -> Canvas:
        if layers != self._still_layers:
            self._still_layers = layers
            self._still[:] = 0
            for layer in layers:
                self._paint(self._still, layer, time_s, Place())
        return self._still

    def _paint(self, canvas: Canvas, layer: Layer, time_s: float, fish: Place) -> None:
        stimulus, elapsed_s = layer.stimulus, time_s - layer.start_s
        place = {"arena": Place(), "fish": fish, "start": layer.fish_at_start}[stimulus.locked]
        origin = complex(place.x_mm, place.y_mm) + complex(stimulus.x_mm, stimulus.y_mm) * _turn(
            place.heading_deg
        )
        own_mm = (self._arena_mm - origin) * _turn(-place.heading_deg - stimulus.angle_deg)
        edge_mm = self._mm_per_px
        match stimulus:
            case Uniform():
                canvas[:] = round(255 * stimulus.brightness)
            case Split():
                paint.halves(canvas, own_mm / edge_mm, 255.0 * stimulus.left, 255.0 * stimulus.right)
            case Linear() | Concentric():
                rings, period_mm = isinstance(stimulus, Concentric), stimulus.period_mm
                phase = (1 if rings else -1) * stimulus.speed_mm_s * elapsed_s / period_mm % 1
                edge = edge_mm / period_mm if stimulus.waveform == "square" else 0.0
                paint.grating(
                    canvas,
                    own_mm / period_mm,
                    rings,
                    phase,
                    edge,
                    255.0 * stimulus.dark,
                    255.0 * stimulus.light,
                )
            case Loom():
                paint.disc(
                    canvas,
                    own_mm / edge_mm,
                    stimulus.diameter_mm(elapsed_s) / 2 / edge_mm,
                    255.0 * stimulus.brightness,
                )
            case Dot():
                from_centre = (own_mm - stimulus.centre_mm(elapsed_s)) / edge_mm
                paint.disc(
                    canvas, from_centre, stimulus.diameter_mm / 2 / edge_mm, 255.0 * stimulus.brightness
                )
            case Image() | Pebbles():
                if stimulus not in self._textures:
                    self._textures[stimulus] = texture_of(stimulus, self._mm_per_px)
                texture = self._textures[stimulus]
                height, width = texture.shape
                # Read in order, it reaches the cache far sooner than by the kernel's scattered reads.
                texture.max()
                paint.picture(
                    canvas, own_mm.conj() * (width / stimulus.width_mm) + complex(width, height) / 2, texture
                )


def _turn(angle_deg: float) -> complex:
    return cmath.rect(1.0, math.radians(angle_deg))
