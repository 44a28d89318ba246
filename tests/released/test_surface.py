"""All that a release offered to programs is still there. Each .txt file lists one release's."""

import inspect
import pkgutil
from functools import reduce
from pathlib import Path

import pytest
import typer

from rig.cli.main import app
from rig.config.settings import RigSettings

LISTS = sorted(Path(__file__).parent.glob("*.txt"))


def has_argument(function, name, place):
    parameters = inspect.signature(pkgutil.resolve_name(function)).parameters
    if place == "keyword":
        return parameters[name].kind != inspect.Parameter.POSITIONAL_ONLY
    return (
        list(parameters).index(name) == int(place) and parameters[name].kind != inspect.Parameter.KEYWORD_ONLY
    )


def has_field(name):
    struct, _, field = name.rpartition(".")
    return field in pkgutil.resolve_name(struct).__struct_fields__


def is_offered(root, what, *words):
    def command(path):
        return reduce(lambda group, name: group.commands[name], path[1:], root)

    checks = {
        "name": lambda: pkgutil.resolve_name(words[0]) or True,
        "argument": lambda: has_argument(*words),
        "field": lambda: has_field(words[0]),
        "command": lambda: command(words),
        "option": lambda: any(words[-1] in (*p.opts, *p.secondary_opts) for p in command(words[:-1]).params),
        "setting": lambda: reduce(getattr, words[0].split("."), RigSettings()) or True,
    }
    try:
        return bool(checks[what]())
    except (AttributeError, ImportError, LookupError, ValueError):
        return False


@pytest.mark.parametrize("listed", LISTS, ids=lambda path: path.stem)
def test_nothing_that_was_released_is_gone(listed):
    root, lines = typer.main.get_command(app), listed.read_text(encoding="utf-8").splitlines()
    assert len(lines) > 1000
    assert [line for line in lines if not is_offered(root, *line.split())] == []


@pytest.mark.parametrize(
    "line",
    [
        "name rig.Recording.no_such",
        "argument rig.Recording.table name 2",
        "field rig.Pose.no_such",
        "command beastrig fit no-such",
        "option beastrig run --no-such",
        "setting camera.no_such",
    ],
)
def test_what_is_not_there_is_noticed(line):
    assert not is_offered(typer.main.get_command(app), *line.split())
