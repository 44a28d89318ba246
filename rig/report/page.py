"""One HTML file with its figures inside it, and the drawing that reports share."""

import base64
import html
import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drivers.file_names import escaped
from rig.colours import Colour, label_colour
from rig.files.outputs import new_file
from rig.report.fonts import fit_fonts, quiet_about_letters
from rig.report.page_style import CSS

STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,  # users' names may hold dollar signs
}


@dataclass(frozen=True)
class Section:
    """One heading of a report, with whatever stands under it."""

    title: str  # the heading
    text: str = ""  # how to read it, in plain text
    figure: Figure | None = None  # a Matplotlib figure to show under it
    table: pd.DataFrame | None = None  # a table to show under it
    movies: dict[str, bytes] | None = None  # MP4 files, by their captions


def new_figure(rows: int = 1, columns: int = 1, height_in: float = 3.0, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the page, and its axes as `Figure.subplots` gives them."""
    figure = Figure(figsize=(9.6, height_in), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def rgb(colour: Colour) -> tuple[float, float, float]:
    """A colour from 0 to 255, as fractions for matplotlib."""
    return colour[0] / 255, colour[1] / 255, colour[2] / 255


def write_page(path: Path, title: str, draw: Callable[[], list[Section]]) -> None:
    """Write a new page of the sections that `draw` makes, in the reports' style."""
    with matplotlib.rc_context(STYLE):
        page = render(title, draw())
    with new_file(path):
        path.write_text(escaped(page), encoding="utf-8")


def render(title: str, sections: list[Section]) -> str:
    """The HTML of a page."""
    body = "\n".join(map(_section, sections))
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{html.escape(title)}</title>\n'
        f"<style>{CSS}</style></head>\n<body><h1>{html.escape(title)}</h1>\n{body}\n</body></html>\n"
    )


def _section(section: Section) -> str:
    parts = [f"<h2>{html.escape(section.title)}</h2>"]
    if section.text:
        parts.append(f"<p>{html.escape(section.text)}</p>")
    if section.figure is not None:
        png = io.BytesIO()
        with matplotlib.rc_context(STYLE), quiet_about_letters():
            fit_fonts(section.figure)
            section.figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
        encoded = base64.b64encode(png.getvalue()).decode()
        parts.append(f'<img alt="{html.escape(section.title)}" src="data:image/png;base64,{encoded}">')
    for caption, movie in (section.movies or {}).items():
        source = f"data:video/mp4;base64,{base64.b64encode(movie).decode()}"
        video = f'<video autoplay loop muted playsinline controls src="{source}"></video>'
        parts.append(f"<figure>{video}<figcaption>{html.escape(caption)}</figcaption></figure>")
    if section.table is not None:
        table = section.table.to_html(index=False, border=0, na_rep="", float_format="{:.4g}".format)
        parts.append(f'<div class="table">{table}</div>')
    return "\n".join(parts)


def in_legend(name: object) -> str:
    """A user's name as the label of a series. matplotlib leaves out one that begins with an underscore."""
    return f" {name}" if str(name).startswith("_") else str(name)


def colour_of(label: str) -> tuple[float, float, float]:
    """A label's colour, as matplotlib takes it."""
    return rgb(label_colour(label))


def draw_counts(axes: Axes, labels: pd.Series, unit: str = "bouts", most: int = 40) -> None:
    """Draw a bar for each of the `most` commonest labels."""
    counts = labels.value_counts().head(most).sort_index(ascending=False)
    names = [str(name) for name in counts.index]
    bars = axes.barh(names, counts.to_numpy(), color=[colour_of(name) for name in names])
    axes.bar_label(bars, padding=2, fontsize=8)
    axes.set(xlabel=unit, ylim=(-0.6, len(names) - 0.4))
    axes.margins(x=0.12)


def draw_matrix(axes: Axes, matrix: pd.DataFrame, meaning: str, **colouring: Any) -> None:
    """Draw a matrix with a colour bar of its `meaning`. Rows are a bout's label, columns the next one's."""
    image = axes.imshow(np.ma.masked_invalid(matrix.to_numpy(float)), **colouring)
    size = 8 if len(matrix) <= 20 else 5
    axes.set_xticks(range(matrix.shape[1]), matrix.columns, rotation=90, fontsize=size)
    axes.set_yticks(range(len(matrix)), matrix.index, fontsize=size)
    axes.set(xlabel="next bout", ylabel="bout")
    axes.figure.colorbar(image, ax=axes, label=meaning, shrink=0.7)
