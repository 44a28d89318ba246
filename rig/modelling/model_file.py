"""A fitted model on disk: one JSON object that says what it is and how it was made.

Loading it runs no code. A plug-in's `kind` is `FILE.py:Name`, without the folder, and the file opens only
with `--plugin FILE.py` or once that kind is installed.
"""

import functools
import importlib.metadata
import math
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from drivers.file_names import to_json
from rig import plugins
from rig.errors import RigError
from rig.files.text import open_text, read_own_json
from rig.modelling.spread import Misfit, Spread, Values, misfit_warning

FORMAT_NAME = "beastrig-model"
FORMAT_VERSION = 1
Summary = dict[str, Any]  # of a fit, as `fit --json` prints it


class TrainingInput(msgspec.Struct, frozen=True):
    """What a model file keeps of one file that it was fitted to."""

    name: str
    rows: int
    sha256: str  # of its numbers


class ModelFile(msgspec.Struct, frozen=True, kw_only=True):
    """A fitted model, with its kind and how it was made."""

    format: str = FORMAT_NAME  # marks the file as a model
    format_version: int = FORMAT_VERSION  # the version of the file's format
    kind: str  # the kind of model, such as hmm
    beastrig_version: str  # the release that fitted it
    created: str  # when it was fitted, in ISO 8601
    features: list[str]
    settings: dict[str, Any]  # the options that it was fitted with
    seed: int  # the seed of the fit
    inputs: list[TrainingInput]  # the files that it was fitted to
    summary: dict[str, Any]  # what `fit --json` printed
    model: Any  # of the kind's class
    spread: Spread | None = None  # of its training data; the first release kept none
    unfitted: bool = False  # a default that is rules, not a fit, as a recording keeps it

    @classmethod
    def of(
        cls,
        kind: str,
        model: Any,
        settings: dict[str, Any],
        seed: int,
        inputs: list[TrainingInput],
        summary: dict[str, Any],
    ) -> "ModelFile":
        """The file of a model that has just been fitted."""
        return cls(
            kind=kind,
            beastrig_version=importlib.metadata.version("beastrig"),
            created=datetime.now().astimezone().isoformat(timespec="seconds"),
            features=model.features(),
            settings=to_plain(settings),
            seed=seed,
            inputs=inputs,
            summary=to_plain(summary),
            model=model,
        )

    @classmethod
    def of_unfitted(cls, kind: str, model: Any) -> "ModelFile":
        """The file of a default that was never fitted. It has no date, so its text is always the same."""
        file = cls.of(kind, model, {}, 0, [], {})
        return msgspec.structs.replace(file, beastrig_version="", created="", unfitted=True)

    def misfit_warnings(self, data: Any, title: str = "The model") -> list[str]:
        """A warning if these Bouts, or Frames for a model of frames, lie outside its spread."""
        if self.spread is None:
            return []
        misfits = self.misfits(self.model.spread_values(data))
        return [misfit_warning(title, misfits, self.fitted_by())] if misfits else []

    def misfits(self, values: Values, narrow_from: int = 0) -> list[Misfit]:
        """The features of these values that lie outside its spread, if it has one."""
        of_frames, breadth = hasattr(self.model, "fps"), find_kind(self.kind).spread_breadth
        return self.spread.misfits(values, of_frames, narrow_from, breadth) if self.spread else []

    def fitted_by(self) -> str:
        """What follows `beastrig fit` to make a model in its place."""
        return find_kind(self.kind).fitted_by or self.kind

    def to_json(self) -> str:
        """The file's text."""
        return to_json(self, to_plain) + "\n"


def with_spread(file: ModelFile, data: Any) -> ModelFile:
    """The file, with the spread of the Bouts or Frames that its model was fitted to."""
    return msgspec.structs.replace(file, spread=Spread.of(file.model.spread_values(data)))


def load_model(path: str | Path) -> ModelFile:
    """Read and check a model file. It runs no code: a plug-in must be loaded or installed already."""
    return parse_model(read_model_text(Path(path)), str(path))


def read_model_text(path: Path) -> str:
    """The text of a model file, not yet checked."""
    if path.is_file() and not is_model(path):
        raise RigError(f"{path} is not a beastrig model. `beastrig fit` makes one.")
    return read_own_json(path)


@functools.cache
def shipped_model(path: Path) -> Any:
    """The model in a file that comes with beastrig."""
    return load_model(path).model


def parse_model(text: str, name: str) -> ModelFile:
    """Check the text of a model file. Messages call it `name`."""
    try:
        tree = msgspec.json.decode(text, type=dict[str, Any])
        version, kind = tree.get("format_version"), tree.get("kind")
        if tree.get("format") != FORMAT_NAME or not isinstance(version, int) or not isinstance(kind, str):
            raise RigError(f"{name} is not a beastrig model. `beastrig fit` makes one.")
        if not (plugins.is_reference(kind) or plugins.is_available("model", kind)):
            raise plugins.MissingPlugin(
                f"{name} is a {kind} model, from a newer beastrig or from a plug-in. "
                "Upgrade beastrig, or install the plug-in's package."
            )
        if version > FORMAT_VERSION:
            raise RigError(
                f"{name} is a {kind} model of format {version}, from a newer beastrig. Upgrade beastrig."
            )
        file = msgspec.convert(tree, ModelFile)
        own = find_kind(kind)
        struct = type(own.default_model()) if file.unfitted else own.stored_type(file.model)
        model = msgspec.convert(file.model, struct)
    except (msgspec.DecodeError, RecursionError) as error:
        raise RigError(f"The model {name} is damaged: {error}. Copy it again, or fit it again.") from error
    return msgspec.structs.replace(file, model=model)


def find_kind(name: str) -> Any:
    """The ModelKind of this name. A stored name may point at anything in a plug-in, so nothing else runs."""
    if not hasattr(kind := plugins.find("model", name), "model_type"):
        raise RigError(f"{plugins.short_name(name)} is no kind of model. Name a subclass of rig.ModelKind.")
    return kind()


def is_model(path: Path) -> bool:
    """Whether a file begins as a model does. No recording is read whole to find out."""
    try:
        with open_text(path) as text:
            return text.read(256).lstrip().startswith("{")
    except RigError:
        return False


def to_plain(value: Any) -> Any:
    """A value made ready for JSON: arrays as lists, and None for NaN and infinities."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.asdict(value)
    if isinstance(value, dict):
        return {str(key): to_plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.name if isinstance(value, Path) else value
