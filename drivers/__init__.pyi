from .protocols import Camera as Camera
from .protocols import DeviceError as DeviceError
from .protocols import EndOfFrames as EndOfFrames
from .protocols import Frame as Frame
from .protocols import FrameFormat as FrameFormat
from .protocols import Gantry as Gantry
from .protocols import GantryReport as GantryReport
