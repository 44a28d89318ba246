"""Finding a format, and what is asked of a plug-in's."""

import pytest

from rig import open_recording
from rig.exchange import formats
from rig.exchange.kinds import all_formats

PLUGIN = """
from rig import FileFormat

class Dots(FileFormat):
    def recognises(self, source):
        return source.path.read_bytes().startswith(b"\\0dots")

    def read(self, source):
        return source.poses({"a": {"frame": [0, 1], "time_s": [0, 0.1], "x_mm": [1, 2], "y_mm": [3, 4]}}, 10)
"""


@pytest.fixture
def dots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fish.dots").write_bytes(b"\0dots")
    (tmp_path / "dots.py").write_text(PLUGIN)
    return tmp_path / "dots.py"


def test_the_table_says_truly_which_formats_are_written(cli):
    assert [name for name, kind in all_formats() if kind.has_writer()] == formats.WRITTEN
    assert all(name in cli("import", "--help").out for name in formats.BUILT_IN)
    assert all(name in cli("export", "--help").out for name in formats.WRITTEN)


def test_an_installed_format_is_found_by_content_and_by_name(cli, dots, tmp_path, monkeypatch):
    assert cli("import", "fish.dots").refused("not a text file")
    (tmp_path / "site/lab-1.dist-info").mkdir(parents=True)
    (tmp_path / "site/lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    (tmp_path / "site/lab-1.dist-info/entry_points.txt").write_text(
        "[beastrig.formats]\ndots = lab_dots:Dots\n"
    )
    dots.rename(tmp_path / "site/lab_dots.py")
    monkeypatch.syspath_prepend(tmp_path / "site")
    for named in ([], ["--format", "dots"]):
        assert cli("import", "fish.dots", *named, "--json").json["format"] == "dots"
    with open_recording(tmp_path / "fish.h5") as recording:
        assert recording.poses.query("valid")["x_mm"].tolist() == [1, 2]
    assert cli("export", "fish.h5", "--format", "dots").refused("only be imported", *formats.WRITTEN)
    assert cli("import", "fish.dots", "--format", "dot").refused("no format 'dot'", "dots", *formats.BUILT_IN)
    assert cli("import", "fish.dots", "--option", "a=1").refused("dots has no setting a")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("(FileFormat)", "", "subclass of rig.FileFormat"),
        ("return source.poses", "source.poses", "gave no poses"),
        ("x_mm", "x_cm", "column x_cm"),
        ("[1, 2]", "[1]", "of one length"),
        ("0.1]", "0]", "times do not rise"),
        (", 10)", ")", "Give --fps"),
        ("[3, 4]", "int('x')", "dots.py, line 9"),
        ("[3, 4]", "1 / 0", "dots.py, line 9"),
    ],
)
def test_a_faulty_plug_in_is_refused_with_its_fault(cli, dots, old, new, words):
    dots.write_text(PLUGIN.replace(old, new))
    assert cli("import", "fish.dots", "--format", "dots.py:Dots").refused(words)
    assert not dots.with_name("fish.h5").exists()


def test_a_writer_that_fails_leaves_no_file(cli, dots):
    dots.write_text(
        PLUGIN + "    def write(self, grid, out, progress):\n        out.write_text('half') / 0\n"
    )
    assert cli("import", "fish.dots", "--plugin", dots).code == 0
    assert cli("export", "fish.h5", "--format", "dots.py:Dots").refused("dots.py, line 11")
    assert not list(dots.parent.glob("*.csv"))
