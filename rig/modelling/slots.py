"""The models that a rig decodes with: those its settings name, or else the defaults."""

import functools
import pkgutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec

from rig.bus.messages import Bout
from rig.config.settings import RigSettings
from rig.errors import RigError
from rig.modelling.bouts import Bouts
from rig.modelling.frame_features import ALIGNED, posture_places
from rig.modelling.model_file import parse_model, read_model_text
from rig.modelling.protocols import BoutModel, FrameModel

if TYPE_CHECKING:
    from rig.modelling.renewal import RenewalModel

ModelTexts = Mapping[str, str]  # the content of each model file, by its setting


class Slot(NamedTuple):
    kind: str
    default: str  # makes the model that is used when none is named; only models that label bouts have one


# By the setting in [decoders], in the order that their labels are published.
SLOTS = {
    "bout_types": Slot("bout-types", "rig.modelling.bout_rules:RuleModel"),
    "hmm": Slot("hmm", "rig.modelling.turns:default_turn_model"),
    "bass": Slot("bass", "rig.modelling.motifs:default_motif_model"),
    "arhmm": Slot("arhmm", ""),
    "smap": Slot("smap", ""),
    "renewal": Slot("renewal", ""),
}
_OF_FRAMES = ("arhmm", "smap")


def named_models(settings: RigSettings, kept: ModelTexts | None = None) -> dict[str, str]:
    """Read and check the files that the settings name, apart from those `kept` from a recording."""
    texts = {}
    for slot in SLOTS:
        if path := getattr(settings.decoders, slot):
            texts[slot] = kept[slot] if kept and slot in kept else _read_checked(slot, Path(path))
    if renewal := renewal_model_of(texts):
        _check_forecasts(renewal, settings, texts)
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
    return {slot: _parsed(texts[slot], slot) for slot in _OF_FRAMES if slot in texts}


def renewal_model_of(texts: ModelTexts) -> "RenewalModel | None":
    return _parsed(texts["renewal"], "renewal") if "renewal" in texts else None


def forecast_types(texts: ModelTexts) -> list[str]:
    """The types of bout whose chances are forecast."""
    model = renewal_model_of(texts)
    return list(model.types) if model else []


@functools.lru_cache(maxsize=4)  # a mouse's is a megabyte of text, and several parts of a run ask for it
def _parsed(text: str, slot: str) -> Any:
    return parse_model(text, f"decoders.{slot}").model


def example_bout() -> Bouts:
    """A bout with everything that the rig can measure."""
    fields = {field.name: 1 for field in msgspec.structs.fields(Bout) if field.required}
    return Bouts.of_message(Bout(**fields | {"posture_deg": (1.0,) * 220}))  # type: ignore[arg-type]


def _check_forecasts(renewal: "RenewalModel", settings: RigSettings, texts: ModelTexts) -> None:
    if settings.tracking.subject == "mouse":
        raise RigError("decoders.renewal forecasts swim bouts, and a mouse has none. Empty it.")
    try:
        renewal.check_live(
            {name: own for each in models_of(texts) for name, own in each.live_labels().items()}
        )
    except RigError as error:
        raise RigError(f"decoders.renewal cannot run here. {error}") from error


def _read_checked(slot: str, path: Path) -> str:
    text = read_model_text(path)
    file = parse_model(text, str(path))
    if file.kind not in {each.kind for each in SLOTS.values()}:
        raise RigError(
            f"{path} is from `beastrig fit {file.kind}`, which works offline only. "
            f"Take it out of decoders.{slot}, and apply it with `beastrig decode`."
        )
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
    if slot == "renewal":  # it needs the other decoders, so it is checked once all are read
        return text
    try:
        file.model.check(example_bout())
    except RigError as error:
        raise RigError(f"{path} cannot run on a rig. {error}") from error
    return text
