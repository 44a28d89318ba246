"""The ready protocols: each file's opening comment, and the rest as it stands."""

import re
from collections.abc import Iterator

from rig.config.protocol_file import ready_protocols
from scripts.reference.markdown import fenced, prose


def blocks() -> Iterator[str]:
    yield "# Ready protocols"
    yield (
        "Each of these runs on a virtual rig as it is, and `beastrig protocols NAME` copies one for you to "
        "edit. [Experiments](../how-to/experiments.md) tells how to run one on your own rig."
    )
    for name, path in ready_protocols().items():
        comment, rest = re.fullmatch(r"((?:#[^\n]*\n)*)(.*)", path.read_text(encoding="utf-8"), re.S).groups()
        text = re.sub(r"^# ?", "", comment, flags=re.M)
        about = re.sub(r"^ +(beastrig .*)", r"Try it with `\1`.", text, flags=re.M)
        yield from (f"## `{name}`", prose(about), fenced("toml", rest))
