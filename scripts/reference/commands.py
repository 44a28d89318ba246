"""Every command and option, from the same definitions as `--help`."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import typer

from rig.cli.main import app
from scripts.reference.markdown import code, fenced, line, prose, table


def blocks() -> Iterator[str]:
    commands = dict(_walk("beastrig", typer.main.get_command(app)))
    yield "# Commands"
    yield (
        "Every command also takes `--help`. Bad input ends a command with a message and the exit code 2. "
        "A run that fails after it began exits with 1, and keeps what it recorded. No command overwrites a "
        "file, except that a study renews its own results. Progress goes to standard error. "
        "`...` marks what may be given several times."
    )
    rows = [
        (f"[`{name}`](#{name.replace(' ', '-')})", line((each.help or "").partition("\n\n")[0]))
        for name, each in commands.items()
    ]
    yield table(("Command", "What it does"), rows)
    for name, command in commands.items():
        shown = [each for each in command.params if not each.hidden]
        arguments = [each for each in shown if each.param_type_name == "argument"]
        usage = [_spelt(each) if each.required else f"[{_spelt(each)}]" for each in arguments]
        usage += ["[OPTIONS]"] * (len(shown) > len(arguments)) + ["COMMAND"] * hasattr(command, "commands")
        yield from (f"## `{name}`", fenced("text", " ".join([name, *usage])), prose(command.help))
        rows = [(code(_spelt(each)), _default(each), _takes(each), line(each.help)) for each in shown]
        yield table(("Argument or option", "Default", "Takes", "Meaning"), rows)


def _walk(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    yield name, command
    for word, each in getattr(command, "commands", {}).items():
        if not each.hidden:
            yield from _walk(f"{name} {word}", each)


def _spelt(parameter: Any) -> str:
    value = (parameter.metavar or parameter.name.upper()).replace("|", " or ").removesuffix("...")
    value += "..." * (parameter.multiple or parameter.nargs == -1)
    if parameter.param_type_name == "argument":
        return value
    names = " / ".join([*parameter.opts, *parameter.secondary_opts])
    return names if parameter.is_flag else f"{names} {value}"


def _default(parameter: Any) -> str:
    if parameter.required:
        return "required"
    value = parameter.default
    is_told = (
        value is not None and value is not False and value not in ("", [], ()) and parameter.show_default
    )
    return code(f"{value:g}" if isinstance(value, float) else value) if is_told else ""


def _takes(parameter: Any) -> str:
    if get_origin(annotation := parameter.type_descriptor.annotation) is Literal:
        return code(*get_args(annotation))
    bounds = {"from": parameter.min, "to" if parameter.min is not None else "up to": parameter.max}
    return " ".join(f"{word} {bound:,.10g}" for word, bound in bounds.items() if bound is not None)
