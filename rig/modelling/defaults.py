"""The default models as the texts of model files, so that a recording can keep them like any other.

A recording of version 0.1 kept no defaults, and replays with those of that version.
"""

import functools
from collections.abc import Sequence
from pathlib import Path

from rig import plugins
from rig.config.settings import RigSettings
from rig.modelling.kinds import model_kind
from rig.modelling.model_file import ModelFile, load_model, parse_model


@functools.cache
def built_in_slots() -> dict[str, str]:
    """The name of each kind that can run live, by its slot."""
    return {slot: name for name in plugins.built_in("model") if (slot := model_kind(name).setting)}


@functools.cache
def default_texts(released: bool = False) -> dict[str, str]:
    """Each default's text by slot: today's, or those of the recordings that kept none.

    A shipped file is read but not parsed, which would load its kernels in every process.
    """
    texts = {}
    for slot, name in built_in_slots().items():
        kind = model_kind(name)
        if path := (released and kind.released_path) or kind.default_path:
            texts[slot] = path.read_text(encoding="utf-8")
        elif model := kind.released_model() if released else kind.default_model():
            texts[slot] = ModelFile.of_unfitted(name, model).to_json()
    return texts


def file_or_default(path: Path) -> ModelFile:
    """The model in this file. Where there is none, the name of a kind, such as bass, gives its default."""
    slot = next((slot for slot, name in built_in_slots().items() if name == str(path)), "")
    if slot in default_texts() and not path.exists():
        return parse_model(default_texts()[slot], f"decoders.{slot}")
    return load_model(path)


def runs_default(settings: RigSettings, slot: str) -> bool:
    """Whether the slot is a built-in's for which the settings name no file."""
    return slot in built_in_slots() and not getattr(settings.decoders, slot)


def older_defaults(settings: RigSettings, texts: dict[str, str]) -> list[str]:
    """The slots in which `texts` has a default that is not today's."""
    today = default_texts()
    return [slot for slot in today if runs_default(settings, slot) and texts.get(slot) != today[slot]]


def asking_for_defaults(settings: RigSettings, overrides: Sequence[str]) -> list[str]:
    """The overrides, after those that put today's default wherever the settings name no model."""
    return [*(f"decoders.{slot}=" for slot in default_texts() if runs_default(settings, slot)), *overrides]
