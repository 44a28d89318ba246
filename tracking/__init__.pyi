from .bouts.events import Bout as Bout
from .bouts.events import BoutOnset as BoutOnset
from .bouts.segmenter import BoutSegmenter as BoutSegmenter
from .bouts.settings import BoutSettings as BoutSettings
from .larva import LarvaTracker as LarvaTracker
from .pose import ImagePose as ImagePose
from .pose import PoseStatus as PoseStatus
