"""The footage in a folder, which may itself be one piece of footage or hold a whole study."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from drivers.footage.fmf import FMF_SUFFIX
from drivers.footage.folder import IMAGE_SUFFIXES
from drivers.footage.hdf5 import HDF5_SUFFIXES
from drivers.footage.moseq import depth_file
from drivers.footage.ome_tiff import parts_of
from drivers.footage.seq import SEQ_SUFFIX
from drivers.footage.tiff import TIFF_SUFFIXES, TiffStack
from rig.files.inputs import RECORDING_SUFFIXES, entries, is_searched
from rig.recording.part_names import named_alike

OVERLAY_SUFFIX = ".overlay.mp4"
_VIDEO_SUFFIXES = (".avi", ".m4v", ".mkv", ".mov", ".mp4", ".mpeg", ".mpg", ".mts", ".webm", ".wmv")
_FEWEST_FRAMES = 6  # in a folder of images, for each other piece of footage there; fewer are previews


def footage_in(folder: Path, out: Path | None = None) -> list[Path]:
    """The footage in a folder, to any depth; the folder itself if it is a depth session or holds frames.

    A batch's `out` is not searched.
    """
    if depth_file(folder):
        return [folder]
    found, images = [], []
    for path in entries(folder):
        if path.suffix.lower() in IMAGE_SUFFIXES:
            images.append(path)
        elif path.is_dir():
            found += footage_in(path, out) if is_searched(path, out) else []
        elif path.suffix.lower() in (*_VIDEO_SUFFIXES, *HDF5_SUFFIXES, SEQ_SUFFIX, FMF_SUFFIX):
            found += [] if path.name.endswith(OVERLAY_SUFFIX) else [path]
    tiffs = [path for path in images if path.suffix.lower() in TIFF_SUFFIXES]
    if any(map(_is_stack, tiffs[:: len(tiffs) // 3 + 1])):  # a few, since one may be damaged
        return sorted([*found, *tiffs])
    return [folder] if len(images) >= _FEWEST_FRAMES * max(len(found), 1) else found


def one_for_each_series(sources: Sequence[Path]) -> list[Path]:
    """The sources without the further files of an OME-TIFF series, which any one of them stands for."""
    kept: list[Path] = []
    covered: set[Path] = set()
    for source in sources:
        if source.resolve() not in covered:
            kept.append(source)
            if source.suffix.lower() in TIFF_SUFFIXES:
                covered |= {part.resolve() for part in parts_of(source)}
    return kept


def files_of(source: Path) -> list[Path]:
    """The files that one piece of footage consists of."""
    if depth := depth_file(source):
        beside = (depth.with_name(name) for name in ("depth_ts.txt", "timestamps.csv", "metadata.json"))
        return [depth, *filter(Path.exists, beside)]
    if source.is_dir():
        return [path for path in entries(source) if path.suffix.lower() in IMAGE_SUFFIXES]
    if source.suffix.lower() in TIFF_SUFFIXES:
        return parts_of(source)
    parts = named_alike(source) if source.suffix in RECORDING_SUFFIXES else []
    return list(dict.fromkeys([source, *parts]))


def _is_stack(path: Path) -> bool:
    try:
        with closing(TiffStack(path)) as stack:
            return (stack.frame_count or 0) > 1
    except Exception:  # decoders raise all manner of things on damaged data
        return False
