"""What a TIFF file's OME-XML says: the files and pages that hold its frames, their times and scale."""

import functools
import math
import re
from pathlib import Path, PureWindowsPath
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from drivers.footage.tiff import TIFF_SUFFIXES, require_one_slice
from drivers.footage.units import pixel_mm, rate_fps, seconds

_ROOT_UUID = re.compile(r"""<(?:\w+:)?OME\s[^>]*?\bUUID=["']([^"']+)""")
_MOST_PLANES = 10_000_000


class Part(NamedTuple):
    """One file of a series, as the XML names it. Both are empty for the file that holds the XML."""

    name: str
    uuid: str


class Plane(NamedTuple):
    """Where one frame is stored."""

    number: int
    part: Part
    page: int
    time_s: float  # NaN if it is not stated


class Series(NamedTuple):
    """One image of an OME-TIFF: its first channel over time."""

    planes: list[Plane]  # in order
    paths: dict[Part, Path | None]  # in order; None for a file that is absent
    frames: int  # as claimed
    channels: int
    others: int  # images that have planes in the same file
    fps: float | None
    pixel_mm: tuple[float | None, float | None]  # width and height


def read_series(path: Path) -> Series | None:
    """The series of which this file is a part, or None if it is no OME-TIFF or holds only single images.

    Raises ValueError, with the cause, if the XML cannot be followed.
    """
    if (xml := _xml_in(path)) is None:
        return None
    root = _parse(xml)
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        holder = path.with_name(_file_name(pointer.get("MetadataFile", "")))
        if not holder.is_file():
            raise ValueError(f"it is kept in {holder.name}, which is absent")
        root = _parse(_xml_in(holder) or holder.read_bytes())
    images = root.findall("{*}Image/{*}Pixels")
    parts = [dict.fromkeys(map(_part, _stretches(image))) for image in images]
    paths = _find_parts({part for each in parts for part in each}, path)
    own = [image for image, each in zip(images, parts, strict=True) if path in map(paths.get, each)]
    if not own:
        raise ValueError("it lists the files of its series under other names")
    image = max(own, key=lambda each: math.prod(_sizes(each).values()))
    if math.prod(_sizes(image).values()) == 1 and len(own) > 1:
        return None
    return _series(image, paths, len(own) - 1, path)


def _series(image: Element, paths: dict[Part, Path | None], others: int, path: Path) -> Series:
    sizes = _sizes(image)
    long_axes = [(name, size) for name, size in reversed(sizes.items()) if size > 1]
    require_one_slice(long_axes, path)
    # Programs that are not told the axes file the frames as slices, or as channels.
    time = next((name for name in "TZC" if sizes[name] > 1), "T")
    strides = {name: math.prod(list(sizes.values())[:place]) for place, name in enumerate(sizes)}
    if (total := math.prod(sizes.values())) > _MOST_PLANES:
        raise ValueError(f"it claims {total:,} planes")

    def index_of(element: Element, prefix: str) -> int:
        return sum(int(element.get(prefix + name, 0)) * stride for name, stride in strides.items())

    times_s = {
        index_of(each, "The"): seconds(each.get("DeltaT"), each.get("DeltaTUnit", "s"))
        for each in image.iterfind("{*}Plane")
    }
    planes: dict[int, Plane] = {}
    stretches = sorted(_stretches(image), key=lambda each: index_of(each, "First"))
    starts = [max(index_of(each, "First"), 0) for each in stretches]
    for stretch, first, following in zip(stretches, starts, [*starts[1:], total], strict=True):
        count = int(
            stretch.get("PlaneCount") or stretch.get("NumPlanes") or (1 if "IFD" in stretch.attrib else total)
        )
        part, page = _part(stretch), int(stretch.get("IFD", 0))
        for index in range(first, min(first + count, following, total)):
            number = index // strides[time] % sizes[time]
            if index == number * strides[time]:
                planes[number] = Plane(number, part, page + index - first, times_s.get(index, math.nan))
    width_mm, height_mm = (
        pixel_mm(image.get(f"PhysicalSize{side}"), image.get(f"PhysicalSize{side}Unit", "µm"))
        for side in "XY"
    )
    return Series(
        list(planes.values()),
        {part: paths[part] for part in map(_part, stretches)},
        sizes[time],
        1 if time == "C" else sizes["C"],
        others,
        rate_fps(image.get("TimeIncrement"), image.get("TimeIncrementUnit", "s")),
        (width_mm, height_mm),
    )


def _sizes(image: Element) -> dict[str, int]:
    """The counts of channels, slices and times, the fastest first. The colours of one page count once."""
    order = image.get("DimensionOrder", "XYCZT")[2:]
    if sorted(order) != ["C", "T", "Z"]:
        raise ValueError(f"its DimensionOrder is XY{order}")
    sizes = {name: max(int(image.get(f"Size{name}", 1)), 1) for name in order}
    if (channel := image.find("{*}Channel")) is not None:
        sizes["C"] = max(sizes["C"] // max(int(channel.get("SamplesPerPixel", 1)), 1), 1)
    return sizes


def _stretches(image: Element) -> list[Element]:
    return image.findall("{*}TiffData") or [Element("TiffData")]


def _part(stretch: Element) -> Part:
    uuid = stretch.find("{*}UUID")
    return (
        Part("", "")
        if uuid is None
        else Part(_file_name(uuid.get("FileName", "")), (uuid.text or "").strip())
    )


def _find_parts(parts: set[Part], path: Path) -> dict[Part, Path | None]:
    """Each part's file beside `path`. A UUID finds one that was renamed, and tells a stranger of its name."""
    if len(parts) == 1:
        return dict.fromkeys(parts, path)
    uuid_of = functools.cache(_uuid_of)
    names, uuids = {part.name for part in parts}, {part.uuid for part in parts}

    @functools.cache
    def beside() -> dict[str | None, Path]:
        files = sorted(each for each in path.parent.iterdir() if each.suffix.lower() in TIFF_SUFFIXES)
        return {uuid_of(each): each for each in files}

    def find(part: Part) -> Path | None:
        if not any(part) or (part.uuid == uuid_of(path) and path.name not in names):
            return path
        named = path.parent / part.name
        if not named.is_file():
            return beside().get(part.uuid)
        if uuid_of(named) in (part.uuid, None) or uuid_of(path) not in uuids:
            return named
        return beside().get(part.uuid, named if uuid_of(named) in uuids else None)

    return {part: find(part) for part in parts}


def _uuid_of(path: Path) -> str | None:
    found = _ROOT_UUID.search(_xml_in(path) or "")
    return found[1] if found else None


def _xml_in(path: Path) -> str | None:
    import tifffile

    try:
        with tifffile.TiffFile(path) as file:
            return file.ome_metadata
    except Exception:  # whoever reads its pages tells of the damage
        return None


def _parse(xml: str | bytes) -> Element:
    try:
        return ElementTree.fromstring(xml)
    except ElementTree.ParseError as error:
        raise ValueError(f"its XML is damaged: {error}") from error


def _file_name(stated: str) -> str:
    return PureWindowsPath(stated).name  # which splits at either slash
