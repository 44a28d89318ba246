"""An Excel workbook's page as CSV text, so that workbooks and text are understood and checked alike."""

import csv
import datetime
import functools
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from rig.errors import RigError
from rig.files.limits import MOST_WORKBOOK_CELLS, MOST_WORKBOOK_MB
from rig.files.text import open_text
from rig.files.units import words_of

_TOP_ROWS = 30


class Page(NamedTuple):
    """How to tell the page that is wanted, in a workbook of several."""

    title: str
    column: str = ""  # a regular expression for the words of any column that marks it


ANY_PAGE = Page("data")


def is_workbook(path: Path) -> bool:
    """Whether the file is a zip archive, as a workbook is."""
    return path.is_file() and zipfile.is_zipfile(path)


@contextmanager
def open_table(path: Path, page: Page = ANY_PAGE) -> Iterator[TextIO]:
    """As `open_text`, but a workbook gives one page as CSV, with a line for each of its rows."""
    if is_workbook(path):
        yield io.StringIO(page_text(path, page))
    else:
        with open_text(path) as text:
            yield text


def page_text(path: Path, page: Page) -> str:
    """One page of a workbook as CSV."""
    return _page_text(path, page, path.resolve(), path.stat().st_mtime_ns, path.stat().st_size)


@functools.lru_cache(maxsize=2)  # a table is opened several times, and a workbook is slow to load
def _page_text(path: Path, wanted: Page, *_version: object) -> str:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:  # of styles that it lacks
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > MOST_WORKBOOK_MB * 1e6:
                raise RigError(f"{path} unpacks to over {MOST_WORKBOOK_MB} MB, the limit. Save it as CSV.")
            page = _chosen(openpyxl.load_workbook(file, data_only=True), wanted, path)
            with closing(openpyxl.load_workbook(file, read_only=True)) as formulas:
                _require_computed(page, formulas[page.title], path)
            cells = [[_text(value) for value in row] for row in page.values]
            for merged in page.merged_cells.ranges:  # one name for several rows
                for row in cells[merged.min_row : merged.max_row]:
                    row[merged.min_col - 1] = cells[merged.min_row - 1][merged.min_col - 1]
    except RigError:
        raise
    except Exception as error:  # it raises whatever its parsers do
        raise RigError(
            f"{path} is an archive, or a workbook that cannot be read. Save the table as .xlsx or CSV."
        ) from error
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(cells)
    return text.getvalue()


def _chosen(book: Any, wanted: Page, path: Path) -> Any:
    pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    if large := [page for page in pages if page.max_row * page.max_column > MOST_WORKBOOK_CELLS]:
        raise RigError(
            f"{path}: the page {large[0].title} has over {MOST_WORKBOOK_CELLS:,} cells, the limit. "
            "Delete its unused rows and columns, or save it as CSV."
        )
    if not (pages := [page for page in pages if any(map(any, page.values))]):
        raise RigError(f"{path} is empty. A table needs a row of column names, then its data.")
    tops = {page: [*page.iter_rows(max_row=min(_TOP_ROWS, page.max_row), values_only=True)] for page in pages}

    def count(page: Any, is_telling: Any) -> int:
        return sum(any(is_telling(cell) for cell in row if cell is not None) for row in tops[page])

    titled = [page for page in pages if page.title.strip().lower() == wanted.title]
    marked = [
        page
        for page in pages
        if wanted.column and count(page, lambda cell: re.fullmatch(wanted.column, words_of(str(cell))))
    ]
    numeric = [page for page in pages if count(page, lambda cell: type(cell) in (int, float)) > _TOP_ROWS / 3]
    if len(likely := titled or marked or numeric or pages) > 1:
        raise RigError(
            f"{path} has several pages that may be meant: {', '.join(page.title for page in likely[:8])}. "
            f"Call the right one `{wanted.title}`, or put their rows together on one page."
        )
    return likely[0]


def _require_computed(page: Any, formulas: Any, path: Path) -> None:
    """A program that writes a formula leaves its value to the next spreadsheet that saves the file."""
    blank = {cell.coordinate for row in page for cell in row if cell.value is None and cell.data_type == "n"}
    formulas.reset_dimensions()  # some programs state them wrongly
    for cell in (cell for row in (formulas if blank else ()) for cell in row):
        if cell.data_type == "f" and cell.coordinate in blank:
            raise RigError(f"{path}, cell {cell.coordinate} was never computed. Open it, and save it again.")


def _text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else " ".join(str(value).split())
