"""What the check tells the page, and the forms that follow from it."""

import shutil
from pathlib import Path

import pytest

from gui.design.changes import NOUNS
from gui.design.document import BLANK, Document
from gui.design.filing import read_document
from gui.design.rows import Rows
from gui.design.scenes import scenes_of
from gui.design.timeline import summary_of
from rig import plugins
from rig.config.loading import load_settings
from rig.config.protocol_file import ready_protocols
from rig.config.settings import PRESETS
from rig.config.template import rig_file_text
from rig.setup.design.checking import check, review_draft
from rig.setup.design.messages import Draft

EXAMPLES = Path(__file__).parents[3] / "examples"
REAL_RIG = """
[camera]
driver = "basler"
[gantry]
driver = "grbl"
x_max_mm = 400
[grbl]
port = "COM3"
[projector]
driver = "window"
[output]
port = "COM4"
[bus]
port = 5999
[decoders]
lag_bouts = 9
"""


def checked_of(document, rig="beast-virtual", **more):
    return check(
        Draft(document.text.encode(), str(document.folder), "" if document.is_rig_file else rig, **more)
    )


def rows_of(document, checked, place):
    return {row.place: row for row in Rows(document, checked.catalogue, checked.kind).of(place)}


@pytest.mark.parametrize(
    "source", [*ready_protocols(), "beast-virtual", "head-fixed-virtual", "closed_loop.toml"]
)
def test_every_written_key_has_a_row_and_every_part_a_preview(tmp_path, source):
    document = read_document(EXAMPLES / source if source.endswith(".toml") else source, tmp_path)
    checked = checked_of(document, source if source in PRESETS else "beast-virtual")
    assert checked.runs_on_virtual and all(each.only_on for each in checked.problems)
    assert (document.stored is None) == (not source.endswith(".toml"))  # what is packaged is never written to
    for place in [(), *(each for part in NOUNS for each in document.places(part))]:
        rows = rows_of(document, checked, place)
        assert all((*place, key) in rows for key in document.get(place).keys() - NOUNS)
        assert scenes_of(document, checked, place)
    assert summary_of(checked).startswith("Total: ")


def test_every_kind_has_a_typed_and_described_form_whose_offers_are_sound():
    document = Document(BLANK, Path())
    catalogue = checked_of(document).catalogue
    assert list(catalogue.kinds)[: len(plugins.built_in("stimulus"))] == list(plugins.built_in("stimulus"))
    for kind in catalogue.kinds.keys() & plugins.built_in("stimulus").keys() - {"image"}:
        document.add(
            ("stimuli", kind), {"kind": kind, **catalogue.kinds[kind].start, "mask": {"shape": "disc"}}
        )
    checked = checked_of(document)
    for place in document.places("stimuli"):
        rows = [row for row in rows_of(document, checked, place).values() if row.look != "heading"]
        assert all(row.field.about and row.field.type != "other" for row in rows)
    for name in ("Ramp", "Table", "Sine wave"):
        for key in (("end_mm",), ("mask", "diameter_mm"), *[("brightness",)] * (name != "Sine wave")):
            place = ("stimuli", "loom", *key)
            offer = next(
                each for each in rows_of(document, checked, place[:2])[place].offers if each.label == name
            )
            document.put(offer.place, offer.value)
            assert rows_of(document, checked, place[:2])[place].field.default == name
        assert not checked_of(document).problems


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("width_mm", {"from": 1, "to": 2, "over_s": -1}),
        ("x_mm", {"file": ""}),
        ("x_mm", {"from": 0, "to": 1e9, "over_s": 1}),
        ("file", ""),
    ],
)
def test_a_mistake_in_a_schedule_or_a_file_is_at_its_field(key, value):
    document = Document(BLANK, EXAMPLES.parent / "docs" / "pictures")
    document.add(("stimuli", "grey"), {"kind": "image", "file": "console.png", key: value})
    assert [each.place for each in checked_of(document).problems] == [("stimuli", "grey", key)]


def test_a_plug_in_has_its_own_form(tmp_path):
    file = shutil.copy(EXAMPLES / "moving_bar.py", tmp_path / "lab_bar.py")
    document = Document(BLANK, tmp_path)
    assert "lab_bar.py:MovingBar" in checked_of(document, plugins=(str(file),)).catalogue.kinds
    document.add(("stimuli", "bar"), {"kind": "lab_bar.py:MovingBar", "speed_mm_s": "fast"})
    checked = checked_of(document)
    assert [each.place for each in checked.problems] == [place := ("stimuli", "bar", "speed_mm_s")]
    assert rows_of(document, checked, place[:2])[place].label == "Speed (mm/s)"


def test_a_rule_has_only_the_fields_of_its_trigger_and_any_that_are_written():
    document = Document(BLANK + '[[protocol.rules]]\non = "swim_class"\nradius_mm = 3\nlable = 1\n', Path())
    rows = {place[-1]: row for place, row in rows_of(document, checked_of(document), ("rules", 0)).items()}
    assert {"side", "radius_mm", "lable"} <= rows.keys() and not {"width_mm", "min_bits"} & rows.keys()
    assert "J_turn" in rows["label"].field.choices and rows["during"].field.choices == ("adapt",)


def test_a_protocol_for_another_rig_may_be_saved_but_not_run_on_this_one():
    document = Document(BLANK, Path())
    document.put(("subjects",), ["head-fixed"])
    assert not checked_of(document).problems  # one virtual preset simply gives way to the other
    checked = checked_of(document, "beast")
    assert checked.virtual_rig == "head-fixed-virtual" and checked.runs_on_virtual and not checked.runs_on_rig
    assert [each.only_on for each in checked.problems] == ["beast"]
    in_rig_file = Document(document.text + "[run]\nseed = 1\n", Path())
    assert [each.only_on for each in checked_of(in_rig_file).problems] == [""]


def test_the_total_keeps_waits_apart():
    steps = (
        'name = "wait"\nuntil = "arrival"\nduration_s = 600',
        "trial = true\nduration_s = 50\nafter_s = [10, 20]",
    )
    text = "[protocol]\nrepeat = 10\n" + "".join(f"[[protocol.steps]]\n{each}\n" for each in steps)
    summary = summary_of(checked_of(Document(text, Path())))
    assert summary == "Total: 10 min to 11 min 40 s, and 10 waits of up to 10 min. 10 trials"


def test_a_rig_that_would_cut_the_protocol_short_is_pointed_out():
    checked = checked_of(Document(BLANK + "[run]\nduration_s = 3\n", Path()))
    assert checked.runs_on_rig and "after 3 s" in checked.problems[0].text


@pytest.mark.parametrize(
    "text", ["repeat = 2\n" + BLANK, BLANK.replace('kind = "steps"', 'virtual_rig = "beast"')]
)
def test_what_a_run_would_refuse_in_the_file_is_a_mistake(text):
    checked = checked_of(Document(text, Path()))
    assert not (checked.runs_on_rig or checked.runs_on_virtual) and checked.virtual_rig == "beast-virtual"


@pytest.mark.parametrize("devices", [REAL_RIG, REAL_RIG.replace('"basler"', '"virtual"')])
def test_a_try_out_takes_a_rigs_models_and_none_of_its_devices(tmp_path, devices):
    draft = Draft((BLANK + 'pulse = "rts"\n' + devices).encode(), str(tmp_path), "")
    (file := tmp_path / "try.toml").write_text(rig_file_text(review_draft(draft).on_virtual.settings))
    settings = load_settings(file)
    assert {settings.camera.driver, settings.gantry.driver, settings.projector.driver} == {"virtual"}
    assert (settings.output.port, settings.bus.port, settings.decoders.lag_bouts) == ("loop://", 0, 9)
    assert '"COM' not in file.read_text() and settings.protocol.steps[0]["pulse"] == "rts"
