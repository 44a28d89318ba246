"""A run counts once however many files hold it, and one id is one animal."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rig import RigError
from rig.recording.identity import traces
from rig.recording.identity.animals import who_is_who
from rig.recording.identity.facts import Facts, Occupant
from rig.recording.identity.runs import Run, find_runs
from rig.recording.identity.sheet import read_sheet
from tests.rig.written_runs import write_parts, write_run


def statuses(paths):
    return {note.path.name: (note.status, note.run) for note in find_runs(paths).files}


def test_what_is_made_from_a_run_is_that_run_under_any_name(small_run, tmp_path, cli):
    shutil.copy(small_run, run := tmp_path / "run.h5")
    assert cli("replay", run, "--out", tmp_path / "b.h5", "--headless").code == 0
    assert cli("track", run, "--out", tmp_path / "c.h5", "--mm-per-px", 0.031).code == 0
    assert cli("export", run, "--table", "poses", "--out", tmp_path / "poses.csv").code == 0
    assert cli("import", tmp_path / "poses.csv", "--out", tmp_path / "d.h5").code == 0
    run.rename(tmp_path / "renamed.h5")
    write_run(tmp_path / "other.h5", 1)
    assert statuses(sorted(tmp_path.glob("*.h5"))) == {
        "renamed.h5": ("used", "renamed"),
        "b.h5": ("replay", "renamed"),
        "c.h5": ("retrack", "renamed"),
        "d.h5": ("reimport", "renamed"),
        "other.h5": ("used", "other"),
    }


def test_a_part_that_lies_elsewhere_is_no_second_run_and_is_said_to_be_unread(tmp_path):
    write_parts(write_run(tmp_path / "whole.h5", 1), paths := [tmp_path / "a.h5", tmp_path / "rest.h5"], 3)
    found = find_runs(paths)
    assert [run.name for run in found.runs] == ["a"]
    assert found.files[1].status == "part" and "is not read" in found.files[1].detail


def test_films_of_one_name_and_length_are_two_runs_and_a_seed_used_twice_is_told(tmp_path):
    tracked = {"made_by": "track", "source": "fish.avi", "run_id": ""}
    films = [write_run(tmp_path / f"day{seed}/fish.h5", seed, **tracked) for seed in (1, 2)]
    assert [run.name for run in find_runs(films).runs] == ["day1/fish", "day2/fish"]
    twins = [write_run(tmp_path / f"{name}.h5", 3, {"id": name}, run_id="") for name in "ab"]
    animals = who_is_who(find_runs(twins).runs).animals
    assert animals["left_out"].tolist()[0] == "" and "same run.seed" in animals["left_out"].tolist()[1]


def test_a_held_larva_is_told_by_its_tail():
    def held(seed, noise_seed):
        trace, rng = np.zeros((len(traces.FRAMES), 7)), np.random.default_rng(seed)
        trace[:, 4] = rng.normal(0, 30, len(trace)) * (rng.random(len(trace)) < 0.2)
        return trace + np.random.default_rng(noise_seed).normal(0, 0.01, trace.shape) * [
            1,
            1,
            1,
            1,
            100,
            1,
            1,
        ]

    assert traces.are_alike(held(1, 1), held(1, 2))
    assert not any(traces.are_alike(held(1, 1), held(seed, 2)) for seed in range(2, 50))


def run(name, *animals, day=2, hour=10, **facts):
    facts = {
        "made_by": "run",
        "is_filmed": True,
        "is_timed": True,
        "is_larva": True,
        "duration_s": 1800,
    } | facts
    occupants = [Occupant(number, **each) for number, each in enumerate(animals or [{}])]
    created = (pd.Timestamp("2026-03-01", tz="UTC") + pd.Timedelta(days=day - 1, hours=hour)).isoformat()
    return Run(name, Path(f"/lab/{name}.h5"), Facts(created=created, animals=occupants, **facts))


@pytest.fixture
def census(tmp_path):
    def make(runs, text=None, **options):
        (path := tmp_path / "sheet.csv").write_text(text or "", encoding="utf-8")
        return who_is_who(runs, read_sheet(path) if text else None, **options)

    return make


def counted(census, *columns):
    own = census.animals[census.animals["left_out"] == ""]
    return [
        row if len(row) > 1 else row[0]
        for row in own[["animal", *columns]].itertuples(index=False, name=None)
    ]


def test_one_id_is_one_animal_over_days_and_capitals(census):
    found = census(
        [run("a", {"id": "F1", "age_dpf": 6}), run("b", {"id": "f1", "genotype": "wt", "age_dpf": 7}, day=3)]
    )
    assert counted(found, "genotype", "age_dpf", "runs") == [("F1", "wt", 6, 2)]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (run("b", {"id": "f", "genotype": "mut"}, day=3), "genotype is wt in a and mut in b"),
        (run("b", {"id": "f", "group": "drug"}, day=3), "group is water in a and drug in b"),
        (run("b", {"id": "f"}, hour=10.25), "at the same time"),
        (run("b", {"id": "f", "age_dpf": 6}, day=9), "7 days apart, but its age_dpf is 6 and 6"),
        (run("b", {"id": "f"}, day=60), "too long for one larva"),
        (run("b", {"id": "f"}, day=3, simulated=True), "real and a virtual"),
    ],
)
def test_a_conflict_leaves_the_id_out_until_the_sheet_parts_it(census, second, words):
    runs = [run("a", {"id": "f", "genotype": "wt", "group": "water", "age_dpf": 6}), second]
    found = census(runs)
    assert counted(found) == [] and [words in note.text for note in found.notes] == [True]
    assert counted(census(runs, "file,id\na.h5,f\nb.h5,g\n")) == ["f", "g"]


def test_the_sheet_may_give_the_true_genotype_but_not_two_clutches(census):
    runs = [run("a", {"id": "f", "genotype": "wt"}), run("b", {"id": "f", "genotype": "mut"}, day=3)]
    found = census(runs, "Fish ID;Genotype\nF;mut\n")
    assert counted(found, "genotype") == [("f", "mut")] and "mut in place of wt" in found.notes[0].text
    assert "clutch is 1 in a and 2" in census(runs, "file,genotype,clutch\na,wt,1\nb,wt,2\n").notes[-1].text
    with pytest.raises(RigError, match="lines 2 and 3 give f the genotype wt and mut"):
        census(runs, "id,genotype\nf,wt\nf,mut\n")


def test_wells_of_plates_without_names_are_not_one_animal(census):
    plates = [run(name, {"well": "A1"}, {"well": "A2"}) for name in ("p", "q")]
    assert counted(census(plates), "named") == [(f"{p}:{w}", False) for p in "pq" for w in ("A1", "A2")]
    found = census(plates, "file,well,id,exclude\np,a01,x,\nq,A1,y,\np,A2,z,dead\n")
    assert counted(found) == ["q:A2", "x", "y"] and found.animals["left_out"].iloc[-1].endswith("it: dead.")
    with pytest.raises(RigError, match="A1 is in p or q"):
        census(plates, "well,group\nA1,wt\n")
    assert counted(census(plates, "file,well,group\n*,A1,wt\n*,A2,mut\n"), "group")[2] == ("q:A1", "wt")
    assert counted(census([run("p", {"id": "f", "well": "A1"}, {"id": "f", "well": "A2"})])) == []


@pytest.mark.parametrize("cell", ["007", "7", "007.h5", "day1/007", "D:\\data\\day1\\007.H5", "film7.avi"])
def test_a_sheet_may_name_a_file_as_people_do(census, cell):
    runs = [run("day1/007", source="film7.avi"), run("day1/008")]
    assert counted(census(runs, f"file,id\n{cell},f\n")) == ["day1/008", "f"]


def test_a_name_of_two_files_or_of_none_is_not_guessed(census):
    runs = [run("day1/a"), run("day2/a")]
    with pytest.raises(RigError, match="a may be day1/a or day2/a"):
        census(runs, "file,id\na,f\n")
    with pytest.raises(RigError, match="No row"):
        census(runs, "file,id\nday3/a,f\n")
    notes = [note.text for note in census(runs, "file,id\nday1/a,f\nday3/a,g\n").notes]
    assert "day3/a g (line 3)" in notes[0] and "no row for day2/a" in notes[1]


@pytest.mark.parametrize("ids", [("", "", ""), ("f", "f", "g"), ("t1", "t2", "t3")])
def test_a_table_of_trials_serves_as_the_sheet(census, ids):
    text = "trial,fish,phenotype,frames\nt1,f,sick,1\nt2,f,sick,2\nt3,g,well,2\n"
    runs = [run(f"t{n}", {"id": name}, is_timed=False) for n, name in enumerate(ids, 1)]
    assert counted(census(runs, text), "phenotype", "runs") == [("f", "sick", 2), ("g", "well", 1)]
    side_by_side = [run("all", *({"id": f"t{n}"} for n in (1, 2, 3)), is_timed=False, is_filmed=False)]
    assert counted(census(side_by_side, text), "phenotype") == [("f", "sick"), ("g", "well")]


def test_a_workbook_reads_as_its_csv(tmp_path):
    book = openpyxl.Workbook()
    rows = [
        ["Screen of March"],
        [],
        ["Fish ID", "Clutch", "Born", "Include"],
        [7, "A", pd.Timestamp("2026-03-01"), True],
    ]
    for row in (*rows, [8.0, None, None, "no"]):
        book.active.append(row)
    book.active.merge_cells("B4:B5")
    book.save(path := tmp_path / "sheet.xlsx")
    assert read_sheet(path).rows[["animal", "clutch", "born", "exclude"]].to_dict("index") == {
        4: {"animal": "7", "clutch": "A", "born": "2026-03-01", "exclude": ""},
        5: {"animal": "8", "clutch": "A", "born": "", "exclude": "The sheet excludes it."},
    }
    book.active["C5"] = "=C4"
    book.save(path)
    with pytest.raises(RigError, match="C5 was never computed"):
        read_sheet(path)


def test_an_age_with_an_underscore_is_no_number(census):
    with pytest.raises(RigError, match="age_dpf is '5_6'"):
        census([run("a", {"id": "f"})], "id,age_dpf\nf,5_6\n")
