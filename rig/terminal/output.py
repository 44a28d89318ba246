"""A command's result, on standard output."""

import json
from typing import Any

import typer


def print_json(result: dict[str, Any]) -> None:
    """Print the one JSON object that --json asks for."""
    typer.echo(json.dumps(result, allow_nan=False))
