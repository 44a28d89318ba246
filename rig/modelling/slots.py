"""The models that a rig decodes with: those its settings name, or else the defaults."""

import functools
import pkgutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import msgspec

from rig.bus.messages import Bout
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.frame_features import ALIGNED, posture_places
from rig.modelling.model_file import parse_model, read_model_text
from rig.modelling.protocols import BoutModel, FrameModel

ModelTexts = Mapping[str, str]  # the content of each model file, by its setting


class Slot(NamedTuple):
    kind: str
    default: str  # makes the model that is used when none is named; models of frames have none


# By the setting in [decoders], in the order that their labels are published.
SLOTS = {
    "bout_types": Slot("bout-types", "rig.modelling.bout_rules:RuleModel"),
    "hmm": Slot("hmm", "rig.modelling.turns:default_turn_model"),
    "bass": Slot("bass", "rig.modelling.motifs:default_motif_model"),
    "arhmm": Slot("arhmm", ""),
}


def named_models(settings: RigSettings, kept: ModelTexts | None = None) -> dict[str, str]:
    """Read and check the files that the settings name, apart from those `kept` from a recording."""
    texts = {}
    for slot in SLOTS:
        if path := getattr(settings.decoders, slot):
            texts[slot] = kept[slot] if kept and slot in kept else _read_checked(slot, Path(path))
    return texts


def not_overridden(stored: ModelTexts, overrides: Sequence[str]) -> dict[str, str]:
    """A recording's own models stand, even if their files are gone, until others are asked for."""
    given = {override.partition("=")[0].strip() for override in overrides}
    return {slot: text for slot, text in stored.items() if f"decoders.{slot}" not in given}


def models_of(texts: ModelTexts) -> list[BoutModel]:
    return [
        parse_model(texts[name], f"decoders.{name}").model
        if name in texts
        else pkgutil.resolve_name(slot.default)()
        for name, slot in SLOTS.items()
        if slot.default
    ]


def frame_models_of(texts: ModelTexts) -> dict[str, FrameModel]:
    named = [name for name, slot in SLOTS.items() if name in texts and not slot.default]
    return {name: _frame_model(texts[name], name) for name in named}


@functools.lru_cache(maxsize=2)  # a mouse's is a megabyte of text, and several parts of a run ask for it
def _frame_model(text: str, slot: str) -> FrameModel:
    return parse_model(text, f"decoders.{slot}").model


def example_bout() -> Bouts:
    """A bout with everything that the rig can measure."""
    fields = {field.name: 1 for field in msgspec.structs.fields(Bout) if field.required}
    return Bouts.of_message(Bout(**fields | {"posture_deg": (1.0,) * 220}))  # type: ignore[arg-type]


def _read_checked(slot: str, path: Path) -> str:
    text = read_model_text(path)
    file = parse_model(text, str(path))
    if file.kind != SLOTS[slot].kind:
        raise RigError(
            f"decoders.{slot} takes a model from `beastrig fit {SLOTS[slot].kind}`, "
            f"but {path} is from `beastrig fit {file.kind}`. Name it in its own setting."
        )
    if isinstance(file.model, FrameModel):
        if (features := file.model.features()) != [ALIGNED] and posture_places(features) is None:
            raise RigError(
                f"{path} cannot run on a rig, which does not measure {', '.join(features[:3])}. "
                "Fit a model to recordings of a mouse's crops or of a fish's posture."
            )
        return text
    try:
        file.model.check(example_bout())
    except RigError as error:
        raise RigError(f"{path} cannot run on a rig. {error}") from error
    return text
