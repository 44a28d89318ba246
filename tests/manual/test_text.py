"""The manual names only pages, commands, options and settings that exist."""

import re
import tomllib

import pytest
import typer

from rig.cli.main import _with_overlay_name, app
from rig.config.loading import load_settings
from rig.config.settings import RigSettings
from rig.experiment.rules import Rule
from tests.manual.pages import PAGES, ROOT, blocks, commands, text_of

every_page = pytest.mark.parametrize("page", PAGES)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"


@every_page
def test_files_that_it_names_exist(page):
    folders = "benchmarks|calibration|drivers|examples|gui|models|rig|scripts|tests|tracking"
    named = re.findall(rf"(?<![\w/.])(?:{folders})/[\w/]+\.(?:py|toml)\b", text_of(page))
    assert [name for name in named if not (ROOT / name).exists()] == []


@every_page
def test_commands_take_their_options(page, monkeypatch):
    monkeypatch.chdir(ROOT)  # for the plug-ins that they name
    for words in commands(page):
        command, words = typer.main.get_command(app), _with_overlay_name(words)
        context = command.make_context("beastrig", list(words))
        while words and hasattr(command, "commands"):
            name = next(word for word in words if command.get_command(context, word))
            command, words = command.get_command(context, name), words[words.index(name) + 1 :]
            if not hasattr(command, "commands"):
                context = command.make_context(name, words)
        for override in context.params.get("overrides") or ():
            assert is_setting(override.partition("=")[0]), override


@pytest.mark.parametrize("page", [page for page in PAGES if page != "reference/python.md"])  # tracking.Bout
def test_settings_that_it_names_exist(page):
    sections = "|".join(RigSettings.__struct_fields__)
    named = re.findall(rf"`((?:{sections})\.\w+)(?:`| ?=)", text_of(page))
    files = (".h5", ".toml", ".json", ".key", ".csv", ".py")
    assert [name for name in named if not name.endswith(files) and not is_setting(name)] == []


def is_setting(name):
    section, key = name.split(".")[:2]
    return hasattr(getattr(RigSettings(), section), key)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")])
def test_pieces_of_rig_files_load(page, tmp_path):
    for block in blocks(page, "toml"):
        if "project" not in tomllib.loads(block):  # a plug-in's pyproject.toml
            for plugin in re.findall(r'"(\w+\.py):\w+"', block):  # the page shows its code
                (tmp_path / plugin).write_text("".join(blocks(page, "python")))
            (path := tmp_path / "rig.toml").write_text(block)
            assert all(Rule(**rule) for rule in load_settings(str(path)).protocol.rules)
