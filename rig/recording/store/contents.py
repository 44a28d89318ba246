"""What a recording's file holds, as a list that can be read without HDF5."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote, unquote

import msgspec

from calibration.camera_map import CameraMap
from rig.config.loading import settings_from_json
from rig.recording.header import Header
from rig.recording.layout import TABLES
from rig.recording.store.columns import StoredColumn
from rig.recording.store.entries import CONTENTS

CONTENTS_PATHS = ("checksums/contents", "checksums/contents_copy")


class Contents(msgspec.Struct, frozen=True):
    """The root's attributes, the files and the columns. Items are numbered in that order."""

    attributes: dict[str, str | int | float]
    files: list[str]  # the paths of their datasets
    columns: list[StoredColumn]
    descriptions_crc: int = 0  # of the columns' attributes

    def numbers(self) -> dict[str, int]:
        """Each file's and column's item number, by its path."""
        paths = [*self.files, *(column.path for column in self.columns)]
        return {path: number for number, path in enumerate(paths, CONTENTS[-1] + 1)}

    def tables(self) -> dict[str, dict[str, StoredColumn]]:
        """The columns by table and name. A video's images are its column `pixels`."""
        tables: dict[str, dict[str, StoredColumn]] = {}
        for column in self.columns:
            table, _, name = column.path.rpartition("/")
            tables.setdefault(table, {})[name] = column
        return tables

    def header(self, files: Mapping[str, bytes]) -> Header:
        """The header that it was written with, given the files' contents by their paths."""
        attributes, tables = self.attributes, self.tables()
        if not 0 < (fps := float(attributes["fps"])) < float("inf"):
            raise ValueError(f"its frame rate is {fps}")
        tail = tables.get("poses", {}).get("tail_00_deg")
        fixed = {column.name for column in TABLES["trials"]}
        return Header(
            settings=settings_from_json(_text(attributes["settings"])),
            fps=fps,
            camera=msgspec.json.decode(_text(attributes["camera"]), type=CameraMap | None),
            made_by=_text(attributes["made_by"]),
            source=_text(attributes["source"]),
            run_id=_text(attributes.get("run_id", "")),
            pixel_dtype=_text(attributes["pixel_dtype"]),
            video_shapes={
                kind: (table["pixels"].shape[0], table["pixels"].shape[1])
                for kind, table in _under("video/", tables).items()
            },
            components=len(_under("pc_", tables.get("components", {}))),
            forecast_types=tuple(_under("p_", tables.get("forecasts", {}))),
            varied={
                name: each.is_float for name, each in tables.get("trials", {}).items() if name not in fixed
            },
            script=files.get("script", b"").decode(),
            models={slot: text.decode() for slot, text in _under("models/", files).items()},
            files={
                unquote(name, errors="surrogateescape"): data
                for name, data in _under("files/", files).items()
            },
            exact_poses=tail is None or tail.width == 8,
        )

    def to_bytes(self) -> bytes:
        """As it is stored."""
        return msgspec.json.encode(self)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Contents":
        """From how it is stored."""
        return msgspec.json.decode(data, type=cls)


def files_of(header: Header) -> dict[str, bytes]:
    """The models, script and other files that a recording keeps, by their datasets' paths."""
    texts = {f"models/{slot}": text for slot, text in header.models.items()} | {"script": header.script}
    files = {path: text.encode() for path, text in texts.items() if text}
    return files | {
        f"files/{quote(name, safe='', errors='surrogateescape')}": data for name, data in header.files.items()
    }


def descriptions_crc(described: Sequence[Mapping[str, Any]]) -> int:
    """The checksum of columns' units and descriptions."""
    return zlib.crc32("\n".join(f"{each['units']}\n{each['description']}" for each in described).encode())


def _under(prefix: str, named: Mapping[str, Any]) -> dict[str, Any]:
    return {name.removeprefix(prefix): each for name, each in named.items() if name.startswith(prefix)}


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{value!r} stands where text should")
    return value
