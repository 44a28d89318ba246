"""What mkdocs needs to make a site of pages that are written to be read as plain files.

The navigation is docs/index.md's headings and lists. A file outside docs that a page links to, such as the
README or an example, becomes a page of the site too.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")


def navigation() -> list:
    def links(text: str) -> list:
        return [
            {title: _uri((DOCS / path).resolve())} for title, path in re.findall(r"\[(.+?)\]\((.+?)\)", text)
        ]

    sections = [{"Home": "index.md"}]
    for section in (DOCS / "index.md").read_text(encoding="utf-8").split("\n## ")[1:]:
        title, _, text = section.partition("\n")
        groups = re.findall(r"^- \*\*(.+?):\*\*(.*(?:\n  .*)*)", text, re.M)
        sections.append({title: [{name: links(rest)} for name, rest in groups] or links(text)})
    return sections


def on_config(config):
    config.nav = navigation()


def on_files(files, config):
    pages = sorted(DOCS.rglob("*.md"))
    for page in pages:  # the list grows
        for target in _LINK.findall(page.read_text(encoding="utf-8")) if page.suffix == ".md" else ():
            path = (page.parent / target).resolve()
            if path.is_file() and not path.is_relative_to(DOCS) and path not in pages:
                pages.append(path)
                inclusion = InclusionLevel.NOT_IN_NAV
                files.append(File.generated(config, _uri(path), content=_as_page(path), inclusion=inclusion))


def on_page_markdown(markdown, page, **_):
    uri = page.file.src_uri
    folder = (ROOT / uri.removeprefix("source/") if uri.startswith("source/") else DOCS / uri).parent

    def moved(target: re.Match) -> str:
        path = (folder / target[0]).resolve()
        is_known = path.is_relative_to(ROOT) and path.is_file()
        return posixpath.relpath(_uri(path), posixpath.dirname(uri) or ".") if is_known else target[0]

    return _LINK.sub(moved, markdown)


def _uri(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"source/{path.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def _as_page(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        return text
    return f"# {path.relative_to(ROOT).as_posix()}\n\n````{path.suffix[1:]}\n{text}````\n"
