from .camera_map import CameraMap as CameraMap
from .projector_map import ProjectorMap as ProjectorMap
