"""Targets for the files that beastrig writes itself, or that are typed for it."""

import gzip
import json
import random
import tomllib
import zlib
from contextlib import closing, suppress

import h5py
import msgspec
import numpy as np
import pandas as pd

from gui.design import stored, values
from gui.design.document import Document
from gui.design.toml_edits import toml_of
from rig.analysis.summary import summarise
from rig.batch.folder import read_receipt
from rig.bus.keys import ROLES, read_key
from rig.config import calibrations
from rig.config.loading import load_settings, load_uncalibrated, settings_from_json, settings_to_json
from rig.config.protocol_file import read_protocol, ready_protocols
from rig.config.settings import PRESETS
from rig.errors import RigError
from rig.experiment.review import review
from rig.jobs.scans import resuming
from rig.modelling.decoding import decode_file
from rig.modelling.defaults import default_texts
from rig.modelling.model_file import load_model
from rig.progress import no_progress
from rig.recording.layout import POSTURE_COLUMNS
from rig.recording.reader import Recording
from rig.recording.salvage import SalvagedFile
from rig.recording.verification import verify
from rig.setup.design.messages import Field
from tests.fuzz.inputs import TESTS, Target
from tests.rig.exchange import truth

FORMATS = TESTS / "formats"


def released(name, lines=None):
    data = (FORMATS / name).read_bytes()
    data = gzip.decompress(data) if name.endswith(".gz") else data
    return b"".join(data.splitlines(True)[:lines])


def read_settings(path):
    """Whatever is accepted must also come back from a recording."""
    if path.name == "overrides.txt":
        settings = load_settings(None, path.read_text("utf-8", "replace").splitlines())
    else:
        settings = load_settings(path)
    text = settings_to_json(settings)
    try:
        settings_from_json(text)
    except RigError as error:
        raise AssertionError("a recording with these settings would not open") from error


def settings_seeds():
    seeds = [{"rig.toml": released("rig-v1.toml")}]
    seeds += [
        {file: "\n".join(_LINES).replace("=virtual", '="virtual"').encode()}
        for file in ("rig.toml", "overrides.txt")
    ]
    for name, preset in PRESETS.items():
        with suppress(RigError):  # one that needs a port or a file
            tree = msgspec.json.decode(settings_to_json(load_uncalibrated(name)))
            lines = [
                f"{section}.{key} = {toml_of(value)}\n"
                for section, table in tree.items()
                if section in preset or name == next(iter(PRESETS))
                for key, value in (table.items() if isinstance(table, dict) else ())
                if "None" not in repr(value)
            ]
            seeds += [{file: "".join(lines).encode()} for file in ("rig.toml", "overrides.txt")]
    return seeds


_LINES = [
    "io.driver=virtual",
    'io.lines.scope={kind="digital_in", pin=2, role="frame_clock", virtual={rate_hz=30, width_ms=2}}',
    'io.lines.light={kind="analog_in", pin="A0", threshold=0.5}',
    'io.lines.led={kind="analog_out", pin=9, safe_level=0.1}',
]


def review_protocol(path):
    """Lists every mistake without raising one, as the designer does."""
    table = read_protocol(path)
    preset = table.get("virtual_rig")
    found = review(table, load_settings(preset if preset in list(PRESETS) else None, _LINES), path.parent)
    if found.problems:
        raise RigError(found.problems[0].text)


_SCHEDULES = b"""[protocol]
[protocol.stimuli.a]
kind = "linear"
speed_mm_s = { file = "speeds.csv" }
[[protocol.steps]]
show = "a"
duration_s = 2
wait_for = "scope"
set = { led = 0.5 }
[[protocol.rules]]
on = "line"
line = "light"
set = { led = 1 }
"""


def protocol_seeds():
    texts = [released("protocol-v1.toml"), *(path.read_bytes() for path in ready_protocols().values())]
    return [{"p.toml": text} for text in texts] + [
        {"p.toml": _SCHEDULES, "speeds.csv": b"time_s,v\n0,1\n2,5\n"}
    ]


def _places(tree, place=()):
    for key, inner in tree.items() if isinstance(tree, dict) else enumerate(tree):
        yield (*place, key)
        yield from _places(inner, (*place, key)) if isinstance(inner, dict | list) else ()


def edit_protocol(path):
    """Opens a file in the designer, makes changes that its bytes choose, and saves it."""
    file = stored.read(path)
    document, rng = Document(file.text, path.parent, file), random.Random(zlib.crc32(file.data))
    for _ in range(4):
        part = rng.choice(["steps", "stimuli", "rules"])
        tables = [place for place in document.places(part) if isinstance(document.get(place), dict)]
        new = (part, f"new {rng.random()}" if part == "stimuli" else len(document.places(part)))
        if not tables:
            document.add(new, {"name": "a"})
            continue
        place, action = rng.choice(tables), rng.randrange(6)
        if action == 0:
            document.copy(place, new)
        elif action == 1:
            document.put(place, None)
        elif action == 2 and isinstance(place[1], str):
            document.rename_key(place, 'é."')
        elif action == 2:
            document.swap(part, place[1], rng.choice(tables)[1])
        else:
            field = Field("a", rng.choice(["number", "text", "colour", "other"]), is_list=rng.random() < 0.5)
            inner = rng.choice(
                [each for each in _places(document.get(place)) if isinstance(each[-1], str)] or [("a",)]
            )
            values.to_text(document.get(place + inner), field)
            typed = rng.choice(file.data.decode(errors="replace").split("\n")).rpartition("=")[2]
            document.type(place + inner, values.from_text(typed, field))
    tomllib.loads(document.text_for(path.parent / "elsewhere"))
    stored.replace(file, document.text)


def apply_model(path):
    decode_file(load_model(path), path.with_name("data.csv"), warn=len)


def model_seeds():
    """Each kind of model with a table to decode, and without what it only keeps for people to read."""
    rng = np.random.default_rng(0)
    bouts = pd.DataFrame(rng.normal(0, 20, (5, 221)).round(), columns=[*POSTURE_COLUMNS, "dheading_deg"])
    bouts = bouts.assign(onset_s=range(5), distance_mm=1.0, vergence_before_deg=20, vergence_after_deg=20)
    frames = (
        truth.true_poses()[30:70]
        .assign(eye_left_deg=20, eye_right_deg=20)
        .round(2)
        .assign(time_s=np.arange(40) / 60)
    )
    tables = dict.fromkeys(["hmm", "lab-classes", "bass", "bass-ranges"], bouts.iloc[:, 220:])
    tables = {
        kind: table.to_csv(index=False).encode()
        for kind, table in (tables | {"bout-types": bouts, "rules": bouts, "arhmm": frames}).items()
    }
    for kind in ("renewal", "neural-hmm", "smap"):
        tables[kind] = released(f"model-v1/{kind}-labels.csv.gz", 30)
    tables["renewal-network"] = tables["renewal"]
    texts = {kind: released(f"model-v1/{kind}.json.gz") for kind in tables}
    texts["swim"], tables["swim"] = default_texts()["swim_classes"], tables["rules"]
    unread = {"summary": {}, "settings": {}, "inputs": []}
    return [
        {"model.json": json.dumps(json.loads(text) | unread).encode(), "data.csv": tables[kind]}
        for kind, text in texts.items()
    ]


def read_small_file(path):
    """A calibration, a key, or what a batch keeps in order to resume."""
    if path.name == "key.json":
        read_key(path, *ROLES)
    elif path.name == "scan.json":
        list(resuming(map, path, "key")(float, [0, 0, 0]))
    elif path.name == "receipt.json":
        with h5py.File(path.with_suffix(".h5"), "w", libver=("v110", "v110")) as file:
            file.attrs["batch"] = path.read_text("utf-8", "replace").replace("\0", "")
        if receipt := read_receipt(path.with_suffix(".h5")):
            receipt.difference(receipt)
    else:
        camera = ["camera.width_px=560", "camera.height_px=540"]
        if path.name.startswith("lens"):
            camera = ["camera.width_px=960", "camera.height_px=800", "gantry.driver=none"]
        settings = load_settings(
            "beast-virtual", [f"calibration.folder={json.dumps(str(path.parent))}", *camera]
        )
        calibrations.calibration_states(settings)
        calibrations.camera_map(settings, settings.camera.width_px, settings.camera.height_px).to_offset_mm(
            10, 10
        )
        calibrations.projector_map(settings).to_mm([10, 10])
        settings_from_json(settings_to_json(settings))


def small_seeds():
    seeds = [{path.name: path.read_bytes()} for path in sorted(FORMATS.glob("calibration-v1/*.json"))]
    names = {
        "key.json": "key-v1.json",
        "scan.json": "batch-v1/scan.json",
        "receipt.json": "batch-v1/receipt.json.gz",
    }
    return seeds + [{name: released(source)} for name, source in names.items()]


def read_recording(path):
    if path.suffix == ".salvage":
        with closing(SalvagedFile(path, no_progress)) as file:
            file.columns("poses")
            file.columns("bouts")
        verify(path)
        return
    with Recording(path) as recording:
        summarise(recording)


def recording_seeds(name, versions):
    return [{name: released(f"recording-{version}.h5.gz")} for version in versions]


TARGETS = {
    "settings": Target(read_settings, settings_seeds, ("rig.config", "rig.files")),
    "protocols": Target(review_protocol, protocol_seeds, ("rig.experiment", "rig.stimuli", "rig.config")),
    "designer": Target(edit_protocol, protocol_seeds, ("gui.design", "rig.files")),
    "models": Target(apply_model, model_seeds, ("rig.modelling",)),
    "calibrations": Target(
        read_small_file, small_seeds, ("rig.config.calib", "calibration", "rig.b", "rig.jobs")
    ),
    "recordings": Target(
        read_recording,
        lambda: recording_seeds("r.h5", ["v1-swim", "v1-lanes", "v1-mouse"]),
        ("rig.recording",),
    ),
    "salvage": Target(
        read_recording, lambda: recording_seeds("r.salvage", ["v2", "v1-mouse"]), ("rig.recording",), True
    ),
}
