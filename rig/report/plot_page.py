"""One HTML page of parts, which holds its figures and links to their files."""

import base64
import html
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from rig.report.page_style import CSS
from rig.report.plot_files import SUFFIXES, file_stems
from rig.report.plots import Item, Missing, Notice, Part, Plot, plots_of

_CSS = """
nav { columns: 2; font-size: 14px } nav a { display: block } a { color: #0072b2 }
h2 { border-bottom: 1px solid #bbb } p { max-width: 52em }
figure { vertical-align: top; max-width: 100%; margin: 1em 1.5em 0.5em 0; break-inside: avoid }
figcaption { color: #444 } figcaption a { margin-right: 0.4em }
.table { margin: 1em 0 } th { position: sticky; top: 0; background: #fff; vertical-align: bottom }
.long { max-height: 40em; overflow-y: scroll; border: 1px solid #bbb; padding: 0 0.6em }
td { vertical-align: top; white-space: nowrap } .number { text-align: right }
.prose { white-space: normal; overflow-wrap: anywhere; min-width: 16em } .files { white-space: nowrap }
.missing { color: #555; font-style: italic } .notice { border-left: 4px solid #e69f00; padding-left: 0.7em }
@media print { .long { max-height: none } nav { display: none } }
"""
_MOST_ROWS, _MOST_LETTERS = 30, 32  # beyond which a table scrolls, and a column wraps
_PX_PER_PT = 1.8  # 7 point type is then as large as a caption's


def render_parts(title: str, opening: Sequence[Item], parts: Sequence[Part], figures: Path, link: str) -> str:
    """The HTML of a page whose plots `write_plots` has written to `figures`, which it finds at `link`."""
    plots = plots_of(parts)
    stems = dict(zip(plots, file_stems(plots), strict=True))

    def of_item(item: Item) -> str:
        return _figure(item, figures / stems[item], link) if isinstance(item, Plot) else _plain(item)

    contents = "".join(f'<a href="#part-{n}">{html.escape(part.title)}</a>' for n, part in enumerate(parts))
    body = [*map(of_item, opening), f"<nav>{contents}</nav>"]
    for number, part in enumerate(parts):
        body.append(f'<h2 id="part-{number}">{html.escape(part.title)}</h2>')
        body += map(of_item, [part.text, *part.items])
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{html.escape(title)}</title>\n'
        f"<style>{CSS}{_CSS}</style></head>\n<body><h1>{html.escape(title)}</h1>\n"
        + "\n".join(filter(None, body))
        + "\n</body></html>\n"
    )


def _figure(plot: Plot, stem: Path, link: str) -> str:
    svg = stem.with_name(f"{stem.name}.svg").read_bytes()
    width = re.search(rb'<svg[^>]*\swidth="([\d.]+)pt"', svg)
    size = f' style="width: {float(width[1]) * _PX_PER_PT:.0f}px"' if width else ""
    links = " ".join(
        f'<a href="{quote(f"{link}/{stem.name}{end}", errors="surrogateescape")}">{end[1:].upper()}</a>'
        for end in SUFFIXES
    )
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return (
        f'<figure{size}><img alt="{html.escape(plot.name)}" width="100%" src="{source}">'
        f"<figcaption>{html.escape(plot.caption)} "
        f'<span class="files">{links}</span></figcaption></figure>'
    )


def _plain(item: Missing | Notice | pd.DataFrame | str) -> str:
    if isinstance(item, pd.DataFrame):
        return _table(item)
    if isinstance(item, str):
        return f"<p>{html.escape(item)}</p>" if item else ""
    return f'<p class="{type(item).__name__.lower()}">{html.escape(item.text)}</p>'


def _table(table: pd.DataFrame) -> str:
    texts = [list(map(_cell, cells)) for cells in table.itertuples(index=False, name=None)]
    kinds = [
        "number"
        if kind.kind in "iuf"
        else "prose"
        if any(len(row[n]) > _MOST_LETTERS for row in texts)
        else ""
        for n, kind in enumerate(table.dtypes)
    ]

    def row(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(kinds, map(html.escape, cells), strict=True)
        return "<tr>" + "".join(f'<{tag} class="{kind}">{cell}</{tag}>' for kind, cell in pairs) + "</tr>"

    head, body = row("th", list(map(str, table))), "\n".join(row("td", cells) for cells in texts)
    is_long = len(table) > _MOST_ROWS
    return (
        f'<div class="table{" long" * is_long}"><table><thead>{head}</thead>\n'
        f"<tbody>{body}</tbody></table></div>"
        + f'<p class="missing">This table scrolls, and has {len(table):,} rows.</p>'
        * is_long
    )


def _cell(value: object) -> str:
    if value is None or value is pd.NA or value != value:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)
