"""What the drawings share: a journal's sizes, panels, labels, the legend, and finding a point's row."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rig.report.palette import Look

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLUMN_IN, PAGE_IN = 89 / 25.4, 183 / 25.4  # the widths of one column and of two
LETTER_IN, LINE_IN = 0.058, 0.12  # of the 7 point type
Limits = tuple[float | None, float | None]
_POINTS = "beastrig_points"
_REACH_PX = 12


def wrap(text: object, width_in: float) -> str:
    """A label, broken into lines that fit a width."""
    label = f"{text:g}" if isinstance(text, float) else str(text)
    # Units and counts in brackets stay on one line.
    label = re.sub(r"\([^()]{1,16}\)", lambda found: found[0].replace(" ", "\0"), label)
    letters = width_in / LETTER_IN * len(label) / max(_width(label), 1)
    return "\n".join(textwrap.wrap(label, max(int(letters), 6))).replace("\0", " ")


def _width(text: str) -> int:
    """In Latin letters. Chinese, Japanese and Korean ones are twice as wide."""
    return len(text) + sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)


def panels(
    figure: "Figure", titles: Sequence[object], width_in: float, height_in: float, **options: Any
) -> list["Axes"]:
    """Size the figure for a panel of at least this size under each title, and make their axes."""
    down = -(-len(titles) // max(int(PAGE_IN / width_in), 1))
    across = -(-len(titles) // down)
    page_in = COLUMN_IN if across * width_in <= COLUMN_IN else PAGE_IN
    names = [wrap(title, page_in / across - 0.6) for title in titles]
    title_in = LINE_IN * max(len(name.splitlines()) for name in names)
    figure.set_size_inches(page_in, down * (height_in + title_in), forward=False)
    grid = figure.add_gridspec(down, across)
    made = [figure.add_subplot(grid[divmod(place, across)], **options) for place in range(len(names))]
    for axes, name in zip(made, names, strict=True):
        axes.set_title(name)
    return made


def is_first_in_row(axes: "Axes") -> bool:
    """Whether a panel stands at the left edge of its figure."""
    place = axes.get_subplotspec()
    return place is None or place.is_first_col()


def count_text(counts: pd.Series) -> str:
    """The number of animals, or its range where it differs from place to place."""
    least, most = counts.min(), counts.max()
    return f"n = {most}" if least == most else f"n = {least} to {most}"


def legend(figure: "Figure", names: Sequence[str], looks: Sequence[Look], **line: Any) -> None:
    """Name the series under the panels, and make the figure taller by as much as that takes."""
    from matplotlib.lines import Line2D

    width_in, height_in = figure.get_size_inches()
    names = [wrap(name, width_in - 0.6) for name in names]
    entry_in = 0.5 + LETTER_IN * max(_width(row) for name in names for row in name.splitlines())
    across = int(np.clip(width_in / entry_in, 1, len(names)))
    lines = -(-len(names) // across) * max(len(name.splitlines()) for name in names)
    handles = [Line2D([], [], **{"color": look.colour, "marker": look.marker, **line}) for look in looks]
    figure.legend(handles, names, loc="outside lower center", ncols=across)
    figure.set_size_inches(width_in, height_in + 0.1 + 1.2 * LINE_IN * lines, forward=False)


def value_range(values: ArrayLike, limits: Limits) -> tuple[float, float]:
    """An axis that holds all the values and each limit that is given, with a margin."""
    known = np.append(np.asarray(values, float), [limit for limit in limits if limit is not None])
    low, high = np.nanmin(known), np.nanmax(known)
    margin = 0.05 * (high - low or abs(high) or 1.0)
    return float(low - margin), float(high + margin)


def keep_rows(axes: "Axes", x: ArrayLike, y: ArrayLike, rows: ArrayLike) -> None:
    """Note which rows of the table the points at these places stand for."""
    vars(axes).setdefault(_POINTS, []).append(np.column_stack([x, y, rows]))


def row_at(figure: "Figure", x_px: float, y_px: float) -> int | None:
    """The position in the table of the point nearest to a click, if one is near. Pixels are matplotlib's."""
    nearest_px, row = _REACH_PX * figure.dpi / 100, None
    for axes in figure.axes:
        for points in vars(axes).get(_POINTS, []):
            away_px = np.hypot(*(axes.transData.transform(points[:, :2]) - (x_px, y_px)).T)
            if len(away_px) and away_px.min() < nearest_px:
                nearest_px, row = away_px.min(), int(points[away_px.argmin(), 2])
    return row
