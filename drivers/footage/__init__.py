"""Footage on disk as a stream of grey frames: HDF5, video files, TIFF stacks and folders of images."""

from drivers.footage.footage import Footage, open_footage

__all__ = ["Footage", "open_footage"]
