"""Generates the manual's reference from the code. Each module gives the blocks of one page.

A page must be the same on every computer, so it takes nothing from what is installed or attached.
"""

import importlib

from scripts.reference.markdown import NOTICE, ROOT

NAMES = ("settings", "commands", "tables", "messages", "stimuli", "protocols", "formats", "python")
FOLDER = ROOT / "docs" / "reference"


def page(name: str) -> str:
    title, *blocks = importlib.import_module(f"scripts.reference.{name}").blocks()
    return "\n\n".join(filter(None, [title, NOTICE, *blocks])) + "\n"
