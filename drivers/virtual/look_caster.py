"""The shadow of a larva that does not look as the usual one does. It takes a few times longer to draw."""

import math

import cv2
import numpy as np
from numpy.random import Generator

from drivers.virtual.anatomy import EYES_U_MM
from drivers.virtual.looks import EYES_MM, STATIONS_MM, Look, draw_larva
from drivers.virtual.posture import EYE_LEFT, EYE_RIGHT, HEADING, TAIL, TAIL_SEGMENTS, Floats
from drivers.virtual.settings import VirtualSettings
from drivers.virtual.shadow import SEGMENT_MM, Light, Shadow, ShadowCaster
from drivers.virtual.view import Optics, turning

_TEXEL_MM = 0.015
_BLADDER_MM = EYES_MM + EYES_U_MM  # behind the snout, as the truth has it
_JOINTS_MM = np.append(0.0, _BLADDER_MM + SEGMENT_MM * np.arange(TAIL_SEGMENTS + 1))
_MARGIN_MM = 0.7  # around the midline: a yolk, or a fin
_DARK_FIELD_EYES = {"dark": (0.03, 0.1), "ringed": (0.15, 1.6), "burnt": (2.6, 2.6)}  # inside, and rim


def caster_for(settings: VirtualSettings, optics: Optics, length_mm: float, rng: Generator) -> ShadowCaster:
    """What draws a larva of this length, with the look that the settings give it."""
    look = _look(settings)
    if look == Look():
        return ShadowCaster(optics, length_mm, rng)
    return LookCaster(optics, length_mm, rng, look)


def _look(settings: VirtualSettings) -> Look:
    look = Look(roll_deg=settings.roll_deg)
    if settings.embryo:
        look = look._replace(
            head_width=1.15, tail_width=1.5, yolk_mm=0.34, yolk=0.3, skin=0.2, bladder=0.1, bladder_middle=0.1
        )
    if settings.field == "dark":
        eye, rim = _DARK_FIELD_EYES[settings.eyes]
        look = look._replace(skin=look.skin + 0.2, fins=0.2, eye=eye, eye_rim=rim)
    shaded = ("flesh", "skin", "brain", "yolk", "stripe", "pigment")
    return look._replace(**{part: settings.pigment * getattr(look, part) for part in shaded})


class LookCaster(ShadowCaster):
    """Draws a larva of any look facing right, and then turns and moves that drawing into the frame."""

    def __init__(self, optics: Optics, length_mm: float, rng: Generator, look: Look) -> None:
        super().__init__(optics, length_mm, rng)
        self._look = look._replace(bladder_mm=_BLADDER_MM, seed=int(rng.integers(2**31)))
        self._px_per_mm = math.hypot(*self._px_from_model[0])
        self._shape: list[float] = []  # the eyes and tail of the last drawing, which serves until they move
        self._drawn: tuple[Light, Floats]

    def _draw(self, postures: Floats, midlines_px: Floats) -> Shadow:
        margin_px = _MARGIN_MM * self._px_per_mm + 3 * self._blur_px
        corner_px = np.floor(midlines_px.min(axis=(0, 1)) - margin_px)
        width, height = np.ceil(midlines_px.max(axis=(0, 1)) + margin_px - corner_px).astype(int).tolist()
        darkness = np.zeros((height, width), np.float32)
        for posture, midline_px in zip(postures, midlines_px, strict=True):
            drawing, bladder = self._drawing(posture)
            px_from_texel = self._px_from_model @ turning(posture[HEADING], False) * _TEXEL_MM
            shift_px = midline_px[1] - corner_px - px_from_texel @ bladder
            darkness += cv2.warpAffine(drawing, np.column_stack([px_from_texel, shift_px]), (width, height))
        transmission = np.asarray(1 - darkness / len(postures), np.float32)
        return Shadow(transmission, int(corner_px[0]), int(corner_px[1]))

    def _drawing(self, posture: Floats) -> tuple[Light, Floats]:
        """The share of light that the larva takes away, and the texel of its swim bladder."""
        if (shape := posture[EYE_LEFT:].tolist()) != self._shape:
            # Facing right on a screen, the larva's left is up.
            steps_mm = -SEGMENT_MM * np.exp(1j * np.radians(posture[TAIL]))
            joints_mm = np.concatenate([[_BLADDER_MM, 0], np.cumsum(steps_mm)])
            midline = np.interp(STATIONS_MM, _JOINTS_MM, joints_mm) / _TEXEL_MM
            vergence_deg = posture[[EYE_LEFT, EYE_RIGHT]].tolist()
            strength, _, left, top = draw_larva(self._look, midline, 1 / _TEXEL_MM, vergence_deg)
            blur = self._blur_px / self._px_per_mm / _TEXEL_MM
            darkness = np.asarray(cv2.GaussianBlur(1 - np.exp(-strength), (0, 0), blur), np.float32)
            self._shape, self._drawn = shape, (darkness, np.array([-left, -top], float))
        return self._drawn
