"""The manual's map, its length, and the site that is built from it."""

import re

from mkdocs.commands.build import build
from mkdocs.config import load_config

from tests.manual.pages import PAGES, ROOT, WRITTEN, text_of


def test_the_index_leads_to_every_page_once():
    linked = [name.removeprefix("../") for name in re.findall(r"\]\((.+?)\)", text_of("index.md"))]
    assert sorted([*linked, "index.md"]) == sorted(PAGES)


def test_the_written_pages_are_short():
    assert sum(len(text_of(page).split()) for page in WRITTEN) <= 34_000


def test_the_site_builds_with_no_warning_and_needs_no_network(tmp_path):
    config = load_config(str(ROOT / "mkdocs.yml"), site_dir=str(tmp_path), strict=True)
    build(config)  # a page that the navigation lacks is a warning too
    assert "mm_per_px" in (tmp_path / "search" / "search_index.json").read_text(encoding="utf-8")
    for page in tmp_path.rglob("*.html"):
        loaded = re.findall(
            r'(?:\bsrc|<link[^>]*href)="(?:https?:)?//[^"]*', page.read_text(encoding="utf-8")
        )
        assert loaded == [], page
