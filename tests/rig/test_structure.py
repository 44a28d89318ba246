"""A feature lives in its folder: nothing else asks for it by name, and it can be deleted."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import gui
import rig
from rig import plugins
from tests.support import SMALL_RIG, as_options

SOURCE = Path(rig.__file__).parent
RUN = ["run", "--headless", "--duration", 2, *as_options([*SMALL_RIG, "run.clock=simulated"])]
# Imports every module but the programs, then runs the commands that it is given.
CHECK = """
import json, pkgutil, sys
import gui, rig
from rig.cli.main import main
for package in (rig, gui):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith(("__main__", "nwb_writing")):
            __import__(module.name)
for command in json.loads(sys.argv[1]):
    try:
        main(command)
    except SystemExit as end:
        print("exit", end.code)
"""


def test_hardly_any_place_tests_a_subjects_or_drivers_name():
    names = {
        name for point in ("subject", "camera", "gantry", "projector") for name in plugins.built_in(point)
    }
    places = [
        f"{path}:{node.lineno}"
        for path in (*SOURCE.rglob("*.py"), *Path(gui.__file__).parent.rglob("*.py"))
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Compare | ast.MatchValue)
        and names & {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
        and "video" not in ast.unparse(node)  # recording.video can be "none" too
    ]
    assert len(places) <= 5, places


def test_only_the_registry_reaches_into_a_built_ins_folder():
    places = [
        place
        for point in ("subject", "model", "stimulus", "format")
        for place in plugins.built_in(point).values()
    ]
    features = {place.partition(":")[0].removesuffix(".kind") for place in places}
    graph = grimp.build_graph("rig", "gui", cache_dir=None)
    assert (
        len(features) > 20
        and {
            feature: importers
            for feature in features
            if (importers := importers_from_outside(graph, feature))
        }
        == {}
    )


def importers_from_outside(graph, feature):
    own = {module for module in graph.modules if f"{module}.".startswith(f"{feature}.")}
    return {importer for module in own for importer in graph.find_modules_that_directly_import(module)} - own


def test_help_loads_nothing_heavy():
    code = "import sys, rig.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "rig.cli.main" in loaded and not {"numpy", "msgspec", "PyQt5"} & set(loaded)


def delete(copy, point, name):
    """Takes a built-in's folder or file, and its line of the table, out of a copy of `rig`."""
    place = plugins.built_in(point)[name]
    module = copy.joinpath(*place.partition(":")[0].split("."))
    shutil.rmtree(module.parent) if module.name == "kind" else module.with_suffix(".py").unlink()
    table = copy.joinpath(*plugins.POINTS[point].package.split("."), "__init__.py")
    text, lines = re.subn(f'.*"{place}".*\n', "", table.read_text(encoding="utf-8"))
    assert lines == 1
    table.write_text(text, encoding="utf-8")


@pytest.mark.parametrize(
    "deleted",
    [
        {"model": ["renewal"], "subject": ["mouse"], "stimulus": ["loom"], "format": ["sleap"]},
        {"model": ["bout-types", "hmm", "bass", "arhmm", "smap"], "subject": ["lanes"]},
    ],
    ids=["renewal and mouse", "other models and plate"],
)
def test_the_rest_works_when_a_feature_is_deleted(deleted, tmp_path, small_run):
    shutil.copytree(SOURCE, tmp_path / "copy" / "rig")
    for point, names in deleted.items():
        for name in names:
            delete(tmp_path / "copy", point, name)
    commands = [
        [*RUN, "--out", "run.h5"],
        ["info", small_run],
        ["report", small_run],
        ["export", small_run, "--table", "bouts"],
        ["replay", "run.h5", "--headless", "--out", "again.h5"],
        ["run", "--set", f"tracking.subject={deleted['subject'][0]}"],
        ["fit", deleted["model"][0], "run.h5"],
    ]
    done = subprocess.run(
        [sys.executable, "-c", CHECK, json.dumps([list(map(str, each)) for each in commands])],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "copy")},
        capture_output=True,
        encoding="utf-8",
    )
    assert re.findall(r"^exit (\d+)", done.stdout, re.MULTILINE) == [*"0000022"], done.stderr
    assert "There is no subject" in done.stderr
