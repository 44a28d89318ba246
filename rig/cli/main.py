"""The beastrig command. Each command imports what it needs when it runs, so that --help is quick."""

import glob
import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from rig import plugins
from rig.cli import align, analysis, calibrate, compare, doctor, files, gantry, keys, live, stimulus, study
from rig.errors import RigError
from rig.modelling.fit_command import FitGroup
from rig.system.signals import INTERRUPTED, plain_interrupts

app = typer.Typer(
    help="Run a behaviour rig in real time, and work on what it recorded. With no command, open the console.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
fit = typer.Typer(
    cls=FitGroup,
    help="Fit a model to recordings or tables. For a plug-in, give FILE.py:Name as the command.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
COMMANDS: dict[str, Callable[..., None]] = {
    "run": live.run,
    "init": live.init,
    "protocols": live.protocols,
    "monitor": live.monitor,
    "track": files.track,
    "replay": live.replay,
    "info": files.info,
    "export": files.export,
    "align": align.align,
    "convert-times": align.convert_times,
    "stimulus": stimulus.stimulus,
    "view": live.view,
    "calibrate": calibrate.calibrate,
    "doctor": doctor.doctor,
    "keys": keys.keys,
    "verify": files.verify,
    "recover": files.recover,
    "import": files.import_table,
    "decode": analysis.decode,
    "compare": compare.compare,
    "study": study.study,
    "report": analysis.report,
    "sample": analysis.sample,
}
# A subject's or model's folder adds its own in commands.py, with names such as "fit hmm".
for module in (
    *plugins.built_in_modules("subject", "commands"),
    *plugins.built_in_modules("model", "commands"),
):
    COMMANDS |= module.COMMANDS
for name, command in COMMANDS.items():
    (fit if name.startswith("fit ") else app).command(name.removeprefix("fit "))(command)
app.add_typer(gantry.app, name="gantry")
app.add_typer(fit, name="fit")


def _show_version(wanted: bool) -> None:
    if wanted:
        import importlib.metadata

        typer.echo(f"beastrig {importlib.metadata.version('beastrig')}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    if context.invoked_subcommand is not None:
        return
    from drivers.children import has_display
    from rig.processes.console import open_console

    if not has_display():
        typer.echo(f"{context.get_help()}\n", err=True)
        raise RigError("There is no display to open the console on. Use a desktop, or a command above.")
    raise typer.Exit(open_console([]))


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with a message and exit code 2."""
    if arguments is None:
        arguments = _with_wildcards_expanded(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
    arguments = _with_overlay_name(arguments)
    _write_utf8()
    try:
        with plain_interrupts():
            app(arguments, prog_name="beastrig")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        from rig.terminal.failures import cause_of  # it loads numpy

        if not (cause := cause_of(error)):
            raise
        typer.echo(f"Error: {cause}", err=True)
        sys.exit(2)


def _write_utf8() -> None:
    """Windows gives redirected output a code page, which cannot spell every file's name.

    What a terminal cannot show, and a name that is not UTF-8, is printed as an escape.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def _with_wildcards_expanded(arguments: list[str]) -> list[str]:
    """Windows' shells leave * and ? to the program. Brackets are no wildcards there."""
    expanded = []
    for word in arguments:
        is_pattern = "*" in word or "?" in word
        matches = glob.glob(word.replace("[", "[[]")) if is_pattern else []  # noqa: PTH207
        expanded += sorted(matches) or [word]
    return expanded


def _with_overlay_name(arguments: list[str]) -> list[str]:
    """--overlay may stand alone, and typer has no option whose value is optional."""
    following = [*arguments[1:], "--"]
    return [
        "--overlay=" if word == "--overlay" and after.startswith("--") else word
        for word, after in zip(arguments, following, strict=False)
    ]
