"""Draw a plot, and write it as SVG and PDF beside its table. Only what has changed is drawn again.

Figures are 89 or 183 mm wide, with 7 point type. A PDF that needs a font with PostScript outlines, such as
Noto Sans CJK, has Type 3 text, which an editor may not take as text; the SVG's can be edited.
"""

import hashlib
import io
import json
import pickle
from collections.abc import Callable, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from drivers.file_names import escaped
from rig.errors import RigError
from rig.files.names import joined_words
from rig.files.outputs import unused_name
from rig.jobs.running import release
from rig.report.fonts import families_for, fit_fonts, is_truetype, quiet_about_letters
from rig.report.palette import Palette
from rig.report.plots import Plot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".csv", ".svg", ".pdf")
STYLE: dict[Any, Any] = {
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 7,
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 7,
    "legend.frameon": False,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # TrueType, which an editor takes as text
    "svg.fonttype": "none",
    "svg.hashsalt": "beastrig",  # the same table gives the same bytes
    "text.parse_math": False,  # users' names may hold dollar signs
    "xtick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.major.size": 2.5,
    "ytick.major.width": 0.6,
}
_RECORD = ".drawn.json"


def draw(
    plot: Plot, palette: Palette | None = None, simulated: bool | str = False, figure: "Figure | None" = None
) -> "Figure":
    """Draw a plot on a new figure, or on a given one after clearing it.

    `simulated` marks it as simulated data; a string gives the words.
    """
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(STYLE):
        figure = figure or Figure()
        figure.clear()
        figure.set_layout_engine("constrained")
        plot.drawing(figure, plot.table, palette or Palette())
        if simulated:
            words = simulated if isinstance(simulated, str) else "Simulated data"
            figure.suptitle(words, x=0.99, ha="right", size=6, style="italic", color="0.35")
        fit_fonts(figure)
    return figure


def file_stems(plots: Sequence[Plot]) -> list[str]:
    """A file name for each plot that every system allows, and that no other has in any case of letters."""
    stems: list[str] = []
    for plot in plots:
        stem = plain = joined_words(plot.name, also="-").encode()[:80].decode(errors="ignore") or "figure"
        number = 1
        while stem.lower() in map(str.lower, stems):
            stem = f"{plain}_{(number := number + 1)}"
        stems.append(stem)
    return stems


def write_plots(
    plots: Sequence[Plot],
    folder: Path,
    palette: Palette | None = None,
    simulated: bool | str = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[str]:
    """Bring a folder of figures up to date, and return the names of those that were drawn.

    Figures of an earlier run that are no longer wanted are deleted. A file that someone has edited is never
    lost: where its figure has changed, it is renamed to end in `.edited`, before its suffix.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        record, stems, drawn = _read_record(folder), file_stems(plots), []
        try:
            for stem in set(record) - set(stems):
                _clear(folder, stem, record.pop(stem))
            for done, (stem, plot) in enumerate(zip(stems, plots, strict=True)):
                progress(done, len(plots))
                table = escaped(plot.table.to_csv(index=False, lineterminator="\n")).encode()
                fonts = "".join(families_for(table.decode() + plot.name))  # one may have been installed since
                source = _digest(table + fonts.encode() + _recipe(plot, palette, simulated))
                is_whole = all((folder / (stem + suffix)).is_file() for suffix in SUFFIXES)
                if is_whole and record.get(stem, {}).get("source") == source:
                    continue
                files = {".csv": table, **_render(plot, palette, simulated)}
                _clear(folder, stem, record.get(stem, {}))
                record[stem] = {"source": source} | {suffix: _digest(data) for suffix, data in files.items()}
                for suffix, data in files.items():
                    (folder / (stem + suffix)).write_bytes(data)
                drawn.append(stem)
        finally:
            (folder / _RECORD).write_text(json.dumps(record), encoding="utf-8")
    except OSError as error:
        raise RigError(
            f"{error.filename or folder} cannot be written: {error.strerror or error}. "
            "Close it if another program has it open, or choose another folder."
        ) from error
    return drawn


def _render(plot: Plot, palette: Palette | None, simulated: bool | str) -> dict[str, bytes]:
    import matplotlib

    svg, pdf = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context(STYLE), quiet_about_letters():
        figure = draw(plot, palette, simulated)
        if engine := figure.get_layout_engine():  # lay it out once, and not again for each format
            engine.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(
            svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None}
        )
        if not is_truetype(figure):
            matplotlib.rcParams["pdf.fonttype"] = 3
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Title": escaped(plot.name)})
    return {".svg": svg.getvalue(), ".pdf": pdf.getvalue()}


def _recipe(plot: Plot, palette: Palette | None, simulated: bool | str) -> bytes:
    """All but the table's values that a figure's look depends on."""
    kinds = plot.table.dtypes
    orders = [list(kind.categories) for kind in kinds if isinstance(kind, pd.CategoricalDtype)]
    recipe = io.BytesIO()
    pickler = pickle.Pickler(recipe)
    pickler.fast = True  # otherwise the bytes depend on which equal strings are one object
    pickler.dump((plot.drawing, repr((orders, list(palette.groups) if palette else [], simulated))))
    return recipe.getvalue() + _versions().encode()


@cache
def _versions() -> str:
    return f"{release()} {version('matplotlib')}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _read_record(folder: Path) -> dict[str, dict[str, str]]:
    """What was drawn last time: for each name, the digests of its source and of its files."""
    try:
        record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
        return {stem: dict(digests) for stem, digests in record.items() if _is_stem(stem)}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}


def _is_stem(name: str) -> bool:
    """Whether `file_stems` could have made it, so that it names nothing outside the folder."""
    return bool(name) and joined_words(name, " ", "-") == name.replace(" ", "")


def _clear(folder: Path, stem: str, digests: dict[str, str]) -> None:
    """Delete a figure's files as they were written, and set aside any that differ."""
    for suffix in SUFFIXES:
        path = folder / (stem + suffix)
        if path.is_file() and _digest(path.read_bytes()) == digests.get(suffix):
            path.unlink()
        elif path.is_file():
            path.rename(unused_name(str(folder / f"{stem}.edited"), suffix))
