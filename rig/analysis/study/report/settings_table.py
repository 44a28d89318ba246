"""What a study's methods text takes from every recording: the settings and models that made its tables."""

import hashlib
import json
from pathlib import Path
from typing import Any

import msgspec
import pandas as pd

from rig.clocks.photodiode import known_latency_ms
from rig.modelling.defaults import default_texts, runs_default
from rig.recording.reader import Recording

LATENCY = "measured projector latency (ms)"
MODELS = {"bout_types": "bout classes", "swim_classes": "swim classes", "hmm": "turn states"}
# These name the protocol or differ from animal to animal by design, and are no part of what an animal saw.
_NOT_OF_PROTOCOL = ("file", "script", "subjects", "virtual_rig", "dice")


def tables(recording: Recording) -> dict[str, pd.DataFrame]:
    """The table `settings`, with a `setting` and its `value` as text in each row."""
    header, settings = recording.header, recording.settings
    found: dict[str, Any] = {
        "version": recording.version,
        "made by": header.made_by,
        "subject": settings.tracking.subject,
        "frame rate (fps)": _rounded(header.fps),
        **{f"tracking.options.{name}": value for name, value in settings.tracking.options.items()},
    }
    if header.camera:
        found["pixel size (µm)"] = _rounded(1e3 * header.camera.mm_per_px)
    if header.made_by == "run":
        found |= {"camera.driver": settings.camera.driver, "camera.exposure_ms": settings.camera.exposure_ms}
        found["gantry.driver"] = settings.gantry.driver
    if latency_ms := known_latency_ms(recording):
        found[LATENCY] = _rounded(latency_ms)
    if recording.count("steps") or recording.count("firings"):
        found |= _protocol(recording)
    if settings.subject.has_bouts:
        found |= {f"bouts.{name}": value for name, value in msgspec.to_builtins(settings.bouts).items()}
        found |= {title: _model(recording, slot) for slot, title in MODELS.items()}
    return {"settings": pd.DataFrame({"setting": list(found), "value": list(map(_text, found.values()))})}


def _protocol(recording: Recording) -> dict[str, Any]:
    """Its name, and every setting in which it differs from the default protocol."""
    protocol, script = recording.settings.protocol, recording.header.script
    given, usual = (msgspec.to_builtins(each) for each in (protocol, type(protocol)()))
    found = {"protocol": Path(protocol.file or protocol.script).stem or "of the rig file"}
    if script:
        found["protocol.script"] = f"SHA-256 {_digest(script)}"
    has_steps = bool(given["steps"] or script)
    for name, value in given.items():
        if name in ("steps", "rules"):
            found |= {f"protocol.{name}[{number}]": each for number, each in enumerate(value, 1)}
        elif name == "stimuli":
            found |= {f"protocol.stimuli.{key}": each for key, each in value.items()}
        elif name not in _NOT_OF_PROTOCOL and (value != usual[name] or (name == "trial_s" and not has_steps)):
            found[f"protocol.{name}"] = value
    return found


def _model(recording: Recording, slot: str) -> str:
    """Which model it was, by the text that the recording kept. The digest tells two of one name apart."""
    text = recording.header.models.get(slot) or default_texts(released=True).get(slot)
    if not text:
        return "no model"
    if not runs_default(recording.settings, slot):
        name = f"the model {Path(getattr(recording.settings.decoders, slot)).name}"
    else:
        name = "the threshold rules" if json.loads(text).get("unfitted") else "the default model"
    return f"{name} (SHA-256 {_digest(text)})"


def _rounded(value: float) -> float:
    """To three digits, so that runs do not differ by a camera's drift."""
    return float(f"{value:.3g}")


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)
