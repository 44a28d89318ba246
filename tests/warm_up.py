"""Compiles the kernels that most tests need, apart from the tracker's. scripts/test runs it first."""

from drivers.clock import SimulatedClock
from drivers.protocols import FrameFormat
from drivers.virtual import VirtualBeast, VirtualSettings
from rig.bus.publisher import LocalBus
from rig.config.settings import RigSettings
from rig.decoders import Decoders
from rig.stimuli.renderer import Renderer
from tracking import BoutSegmenter, BoutSettings

if __name__ == "__main__":
    VirtualBeast(VirtualSettings(), SimulatedClock(), FrameFormat(64, 64, 60))
    BoutSegmenter(BoutSettings(), 60)
    Decoders(RigSettings(), {}, LocalBus().publisher("decoder"))
    Renderer((32, 32), lambda points_px: points_px)
