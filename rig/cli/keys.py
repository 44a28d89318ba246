"""The command that makes the keys for watching from another computer."""

from pathlib import Path
from typing import Annotated

import typer


def keys(folder: Annotated[Path, typer.Argument(help="Where the three files go.")] = Path("keys")) -> None:
    """Make the keys by which a second computer may watch a rig, or control it."""
    from rig.bus.keys import write_keys

    paths = write_keys(folder)
    typer.echo(
        f"Wrote {', '.join(map(str, paths.values()))}. In the rig file, under [bus], set:\n"
        f"  share = \"0.0.0.0:5880\"\n  key = '{paths['rig'].absolute()}'\n"
        "Copy watch.key to the other computer, and run there:\n"
        "  beastrig monitor RIG-COMPUTER:5880 --key watch.key\n"
        "control.key also lets it stop the run and move the gantry. Keep rig.key on this computer."
    )
