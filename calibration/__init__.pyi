from .camera_map import CameraMap as CameraMap
