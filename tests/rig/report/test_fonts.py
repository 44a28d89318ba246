"""Labels in any script, in figures and videos."""

import io
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from rig.recording.identity.sheet import column_name
from rig.recording.names import plain_name
from rig.report import fonts
from rig.report.page import draw_counts, in_legend, new_figure
from rig.subjects.overlay import side_by_side

LABELS = ["对照组", "ゼブラ", "대조군", "مجموعة", "ביקורת", "नियंत्रण", "контроль", "μάρτυρας", "🐟"]

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="scripts/setup installs the fonts on Linux")


@pytest.fixture(autouse=True)
def nothing_said_yet():
    fonts._warn_of.cache_clear()


@pytest.mark.parametrize("kind", ["png", "pdf"])
def test_every_letter_of_a_figure_has_a_glyph(kind, caplog):
    """matplotlib warns of one that has none, and a warning fails a test."""
    figure, axes = new_figure()
    draw_counts(axes, pd.Series(LABELS))
    axes.set_title("".join(LABELS))
    fonts.fit_fonts(figure)
    figure.savefig(saved := io.BytesIO(), format=kind)
    assert not caplog.text and b"LastResort" not in saved.getvalue()


def test_the_font_to_install_is_named_once(monkeypatch, caplog):
    monkeypatch.setattr(fonts, "_fonts", lambda: {"DejaVu Sans": None})
    for _ in range(2):
        assert fonts.families_for("".join(LABELS)) == ["DejaVu Sans"]
    assert [caplog.text.count(each) for each in ("Noto Sans CJK", "Noto Sans Devanagari", "Symbola")] == [
        1,
        1,
        1,
    ]


def test_a_name_that_begins_with_an_underscore_is_in_the_legend():
    axes = new_figure()[1]
    for name in ("_wt", "het"):
        axes.plot([0, 1], label=in_legend(name))
    assert [text.get_text().strip() for text in axes.legend().get_texts()] == ["_wt", "het"]


def test_an_overlay_tells_letters_apart():
    """Boxes or question marks would be the same for both."""
    pose = SimpleNamespace(frame=0, time_s=0.0)
    one, other = (side_by_side(*np.zeros((2, 600, 600, 3), np.uint8), pose, each) for each in ("左", "右"))
    assert one[:30, 600:].max() > 200 and (one != other).any()


def test_names_keep_their_vowel_signs_and_emoji():
    """The first two differ only in a sign that is no letter to a regular expression."""
    names = ["दिन", "दान", "🐟", "🐠"]
    assert [column_name(name) for name in names] == [plain_name(name) for name in names] == names
    assert column_name(" Temp (°C) ") == "temp_c"
