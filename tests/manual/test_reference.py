"""The generated reference is up to date, and describes everything."""

import pytest

import rig
from rig.analysis.responses import usual
from rig.analysis.responses.day_and_night import RATES
from scripts import reference
from scripts.reference.markdown import MISSING
from scripts.reference.tables import undescribed
from tests.manual.pages import text_of


@pytest.mark.parametrize("name", reference.NAMES)
def test_a_generated_page_is_whole_and_up_to_date(name):
    page = reference.page(name)
    lines = page.splitlines()
    lacking = [lines[at - 3 : at + 1] for at, line in enumerate(lines) if MISSING in line]
    assert not lacking, "Describe these in the code, then run scripts/manual."
    is_fresh = text_of(f"reference/{name}.md") == page  # pytest would take minutes over their difference
    assert is_fresh, f"docs/reference/{name}.md is stale. Run scripts/manual."


def test_a_new_column_is_noticed():
    assert undescribed("animals.csv", ["animal", "share_turn", "bouts", "mood"]) == ["mood"]


def test_the_columns_of_a_recording_are_described(small_run):
    with rig.open_recording(small_run) as recording:
        tables = {name: recording.table(name) for name in recording.table_names}
        tables["activity"] = rig.read_activity(recording)
        for kind in ("hmm", "bass", "swim-classes", "bout-types"):
            tables[f"decode {kind}"] = rig.decode(kind, recording).iloc[:, len(recording.bouts.columns) :]
    for name, table in tables.items():
        assert len(table.columns) and undescribed(name, list(table)) == [], name


def test_every_measure_of_responses_is_described():
    scores = [each for each in vars(usual).values() if isinstance(each, usual.Score)]
    assert undescribed("animals.csv", [each.name for each in (*scores, *RATES)]) == []
