"""The manual's pages, and the commands and code in them."""

import re
import shlex
from pathlib import Path

from scripts.reference import NAMES

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
# By names such as "README.md" and "how-to/track.md".
PAGES = {
    path.relative_to(folder).as_posix(): path
    for folder, pattern in [(ROOT, "*.md"), (DOCS, "**/*.md")]
    for path in sorted(folder.glob(pattern))
}
WRITTEN = [page for page in PAGES if page not in {f"reference/{name}.md" for name in NAMES}]


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def commands(page):
    """The arguments of each beastrig command that stands on a line of its own."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    lines += re.findall(r"^    (beastrig\b.*)", text_of(page), re.MULTILINE)
    split = (shlex.split(line, comments=True) for line in lines)
    return [words[1:] for words in split if words[:1] == ["beastrig"]]
