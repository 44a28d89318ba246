"""The folder of calibrations: one dated file a measurement, none ever changed."""

import itertools
import os
from datetime import datetime
from pathlib import Path

import msgspec

from calibration.results import AnyFit
from rig.config.calibration_record import CALIBRATION_FORMAT_VERSION, STEPS, Calibration
from rig.config.calibrations import made_for, mismatch, with_measured_values
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.files.outputs import new_file
from rig.files.text import read_own_json


def calibration_folder(settings: RigSettings, rig: str | Path) -> Path:
    """Where a rig's calibrations are stored. A preset has no file, so its lie in the working folder."""
    return Path(settings.calibration.folder or Path(rig).with_suffix(".calibration"))


def with_stored(settings: RigSettings, folder: Path) -> RigSettings:
    """The settings with the calibrations in the folder, and with the values that they measured.

    Of each step it takes the newest that fits this rig; failing that the newest, so that it can be flagged.
    """
    if not settings.calibration.use:
        return settings
    chosen = []
    for step in STEPS:
        if stored := [read_calibration(path) for path in sorted(folder.glob(f"{step}-*.json"))]:
            chosen.append(max(stored, key=lambda each: (not mismatch(each, settings), each.date)))
    # Footage fits every calibration, but was filmed by either a moving camera or a fixed one.
    scales = [each for each in chosen if each.fit.step in ("camera", "lens") and not mismatch(each, settings)]
    if len(scales) == 2:
        chosen.remove(min(scales, key=lambda each: each.date))
    return with_measured_values(msgspec.structs.replace(settings, calibrations=tuple(chosen)))


def read_calibration(path: Path) -> Calibration:
    """Read one calibration. A damaged file, or one of a newer format, is a RigError."""
    try:
        tree = msgspec.json.decode(read_own_json(path), type=dict)
        if isinstance(version := tree.get("format_version"), int) and version > CALIBRATION_FORMAT_VERSION:
            raise RigError(f"{path} is of format {version}, from a newer beastrig. Upgrade beastrig.")
        return msgspec.convert(tree, Calibration)
    except msgspec.DecodeError as error:
        raise RigError(f"{path} is not a whole calibration: {error}. Move it out of that folder.") from error


def require_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before minutes are spent measuring. It is not made yet."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise RigError(f"Calibrations cannot be kept in {folder}. Name another place in calibration.folder.")


def save(fit: AnyFit, figure_png: bytes, settings: RigSettings, folder: Path) -> tuple[Calibration, Path]:
    """Store a fit in a new dated file, with its figure beside it as .png. Returns it, and that file."""
    date = datetime.now().astimezone()
    calibration = Calibration(date=date, made_for=made_for(settings, fit.step), fit=fit)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RigError(f"{folder} cannot be made: {error.strerror}. Set calibration.folder.") from error
    stem = f"{fit.step}-{date:%Y%m%d-%H%M%S}"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    name = next(name for name in names if not any(folder.glob(f"{name}.*")))
    with new_file(folder / f"{name}.png") as figure, new_file(folder / f"{name}.json") as path:
        figure.write_bytes(figure_png)
        path.write_bytes(msgspec.json.format(msgspec.json.encode(calibration), indent=1) + b"\n")
    return calibration, path
