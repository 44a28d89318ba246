"""Labels in any script: the computer's other fonts give the letters that a figure's own font lacks."""

import logging
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from drivers.file_names import escaped

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontEntry

_BUNDLED = "DejaVu Sans"  # comes with matplotlib, and has Greek, Cyrillic, Hebrew and Arabic
_EAST_ASIAN, _SYMBOL = "Chinese, Japanese or Korean", "emoji or symbol"
_FONTS = {_EAST_ASIAN: ("Noto Sans CJK", "fonts-noto-cjk"), _SYMBOL: ("Symbola", "fonts-symbola")}


def families_for(text: str) -> list[str]:
    """The font families that have this text's letters beyond ASCII. It warns of a letter that none has."""
    lacking = {each for each in text if not each.isascii() and _is_drawn(each)}
    found = _letters_in(_BUNDLED, lacking) if lacking else set()
    families, lacking = [_BUNDLED] * bool(found), lacking - found
    # The font that has most comes first, so that a word is not pieced together from several.
    while lacking:
        best = max(_fonts(), key=lambda family: len(_letters_in(family, lacking)))
        if not (found := _letters_in(best, lacking)):
            break
        families.append(best)
        lacking -= found
    for script in sorted(set(map(_script_of, lacking))):
        _warn_of(script)
    return families


def fit_fonts(figure: "Figure") -> None:
    """Give every text of a finished figure the fonts that its letters need."""
    from matplotlib.text import Text
    from matplotlib.ticker import ScalarFormatter

    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if not isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.get_ticklabels()  # an axis makes its labels only when asked
    texts = [text for text in figure.findobj(Text) if not text.get_text().isascii()]
    families = families_for("".join(text.get_text() for text in texts))
    for text in texts:
        text.set(
            text=escaped(text.get_text()), fontfamily=list(dict.fromkeys(text.get_fontfamily() + families))
        )


def is_truetype(figure: "Figure") -> bool:
    """Whether all its fonts have TrueType's outlines. matplotlib would embed any other as if it had."""
    from matplotlib.text import Text

    for family in set(families_for("".join(each.get_text() for each in figure.findobj(Text)))) - {_BUNDLED}:
        with Path(_fonts()[family].fname).open("rb") as file:
            if b"glyf" not in file.read(4096):  # in its list of tables
                return False
    return True


@contextmanager
def quiet_about_letters() -> Iterator[None]:
    """Leave out matplotlib's warning for each missing letter, as `families_for` has told what to do."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@lru_cache(maxsize=256)
def text_image(text: str, height_px: int) -> NDArray[np.uint8]:
    """A line of text as ink from 0 to 255, for a video. It is twenty times as wide as it is high."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(20, 1), dpi=height_px, facecolor="black")
    figure.text(0, 0.3, text, color="white", size=42, family=_BUNDLED, parse_math=False)
    fit_fonts(figure)
    with quiet_about_letters():
        (canvas := FigureCanvasAgg(figure)).draw()
    return np.array(canvas.buffer_rgba())[..., 0]


def _is_drawn(letter: str) -> bool:
    return unicodedata.category(letter)[0] != "C" and "VARIATION" not in unicodedata.name(letter, "")


@cache
def _fonts() -> dict[str, "FontEntry"]:
    """The upright face of each family, those without serifs first."""
    from matplotlib import font_manager

    # matplotlib lists the fonts once, and never notices one that is installed later.
    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {each.fname for each in manager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):  # such as a font of coloured bitmaps
            manager.addfont(path)
    fonts: dict[str, FontEntry] = {}
    for each in sorted(
        manager.ttflist, key=lambda each: ("Sans" not in each.name, "Mono" in each.name, each.name)
    ):
        is_regular = each.style == "normal" and each.weight in (400, "normal", "regular")
        if is_regular and "lastresort" not in each.name.lower().replace(" ", ""):  # which has only boxes
            fonts.setdefault(each.name, each)
    return fonts


def _letters_in(family: str, letters: set[str]) -> set[str]:
    from matplotlib import font_manager

    with suppress(OSError, RuntimeError):  # it has been removed, or is damaged
        if family == _BUNDLED:  # for which the other fonts need not be listed
            font = font_manager.get_font(font_manager.findfont(_BUNDLED))
        else:
            font = font_manager.get_font(
                font_manager.FontPath(_fonts()[family].fname, _fonts()[family].index)
            )
        return {each for each in letters if font.get_char_index(ord(each))}
    return set()


@cache  # which says it once
def _warn_of(script: str) -> None:
    font, package = _FONTS.get(script, (f"Noto Sans {script}", "fonts-noto-core"))
    logging.getLogger(__name__).warning(
        f"Warning: No font on this computer has the {script} characters of a label, so they show as boxes. "
        f"Install the font {font} (on Debian or Ubuntu: apt install {package}), and draw again."
    )


def _script_of(letter: str) -> str:
    word = unicodedata.name(letter, "").replace("-", " ").partition(" ")[0]
    if word in ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH"):
        return _EAST_ASIAN
    return word.title() if unicodedata.category(letter)[0] in "LM" else _SYMBOL
