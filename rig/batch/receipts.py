"""What a batch's output was made from. It is kept inside the recording, so the two cannot part."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import msgspec

from rig.batch.footage import files_of
from rig.config.loading import settings_from_json, settings_to_json
from rig.config.settings import RigSettings
from rig.modelling.live_models import setting_of
from rig.recording.opening import missing_bytes, open_shared

RECEIPT_VERSION = 1
_ATTRIBUTE = "batch"
_END_BYTES = 65536


class Figures(msgspec.Struct, frozen=True):
    """The main numbers of an output, as in `beastrig info`."""

    frames: int = 0
    valid_fraction: float = 0.0
    bouts: int = 0
    warnings: tuple[str, ...] = ()


class Receipt(msgspec.Struct, frozen=True, kw_only=True):
    """The command, input, settings and models that made an output."""

    format_version: int = RECEIPT_VERSION
    command: str
    source: str  # its whole path
    stamp: str
    settings: str  # as JSON, before any was measured from the footage
    models: dict[str, str]  # a digest of each, by slot
    figures: Figures = Figures()

    @classmethod
    def of(cls, command: str, source: Path, settings: RigSettings, models: Mapping[str, str]) -> "Receipt":
        """The receipt of an output that is to be made. `models` holds each model file's text, by slot."""
        return cls(
            command=command,
            source=str(source.resolve()),
            stamp=stamp_of(source),
            settings=settings_to_json(settings),
            models={slot: hashlib.sha256(text.encode()).hexdigest() for slot, text in models.items()},
        )

    def difference(self, wanted: "Receipt") -> str | None:
        """Why this output is not the one wanted, to follow "was made"."""
        if self.format_version > RECEIPT_VERSION:
            return "by a newer beastrig"
        if self.command != wanted.command:
            return f"by `beastrig {self.command}`"
        if self.stamp != wanted.stamp:
            return "before its input changed" if self.source == wanted.source else f"from {self.source}"
        for slot in sorted(self.models | wanted.models):
            if self.models.get(slot) != wanted.models.get(slot):
                return f"with another model in {setting_of(slot)}"
        then, now = self._flat_settings(), wanted._flat_settings()
        if changed := [name for name in now if then.get(name) != now[name]]:
            name = changed[0]
            plain = not isinstance(now[name], dict | list)
            return f"with {name} = {then.get(name)}, not {now[name]}" if plain else f"with other {name}"
        return None

    def _flat_settings(self) -> dict[str, Any]:
        """By dotted name. Read afresh, so that a setting added since has its default on both sides."""
        flat: dict[str, Any] = {}
        sections = msgspec.json.decode(settings_to_json(settings_from_json(self.settings)))
        for name, table in sections.items():
            is_table = isinstance(table, dict)
            flat |= {f"{name}.{key}": value for key, value in table.items()} if is_table else {name: table}
        # A model counts by its content, wherever it lies.
        places = {"calibration.folder", *map(setting_of, self.models)}
        return {name: value for name, value in flat.items() if name not in places}


def read_receipt(path: Path) -> Receipt | None:
    """A recording's receipt. None unless it is a batch's output, and whole."""
    try:
        if missing_bytes(path):
            return None
        with open_shared(path) as file:
            return msgspec.json.decode(file.attrs[_ATTRIBUTE], type=Receipt)
    except (OSError, KeyError, RuntimeError, TypeError, msgspec.DecodeError):
        return None


def write_receipt(path: Path, receipt: Receipt) -> None:
    """Store a receipt in a finished recording."""
    with h5py.File(path, "r+", libver=("v110", "v110")) as file:
        file.attrs[_ATTRIBUTE] = msgspec.json.encode(receipt).decode()


def stamp_of(source: Path) -> str:
    """A digest of an input's sizes, its times of change and the two ends of its first file.

    To read a study whole would take hours.
    """
    digest, files = hashlib.sha256(), files_of(source)
    for path in files:
        status = path.stat()
        digest.update(f"{status.st_size} {status.st_mtime_ns // 10**6};".encode())
    for path in files[:1]:
        with path.open("rb") as file:
            digest.update(file.read(_END_BYTES))
            file.seek(max(path.stat().st_size - _END_BYTES, 0))
            digest.update(file.read(_END_BYTES))
    return digest.hexdigest()
