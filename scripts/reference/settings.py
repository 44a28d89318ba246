"""The sections of a rig file, from `RigSettings`; the drivers that they name; and the presets."""

import inspect
import re
from collections.abc import Iterator

from rig import plugins
from rig.config import presets, settings
from rig.config.loading import known_settings
from rig.experiment.rules import Rule
from rig.experiment.written import WrittenStep
from scripts.reference.fields import settings_table, toml
from scripts.reference.markdown import code, line, prose, table

_POINTS = {name: name for name in ("camera", "gantry", "projector", "output", "io")} | {"tracking": "subject"}
_WITHIN = {"protocol": {"steps": WrittenStep, "rules": Rule}}


def blocks() -> Iterator[str]:
    yield "# Settings"
    yield (
        "These are the sections of a [rig file](../how-to/rig-file.md). A setting's name ends in its unit, "
        "and one that you leave out takes its default. [Stimuli](stimuli.md) have a page of their own, and "
        "the [presets](#presets) come last."
    )
    defaults = settings.RigSettings()
    for name in known_settings():
        section = getattr(defaults, name)
        yield from (f"## `[{name}]`", _about(type(section)), settings_table(type(section), defaults=section))
        if point := _POINTS.get(name):
            kinds = [
                (code(each), line(plugins.find(point, each).__doc__)) for each in plugins.built_in(point)
            ]
            yield table(("Subject" if point == "subject" else "Driver", "What it is"), kinds)
        for key, struct in _WITHIN.get(name, {}).items():
            yield from (f"## `[[{name}.{key}]]`", _about(struct), settings_table(struct))
    yield "## Presets"
    yield "A preset can stand wherever a rig file can. Each differs from the defaults in the settings shown."
    comments = _preset_comments()
    for name, preset in presets.PRESETS.items():
        yield from (f"### `{name}`", prose(comments.get(name)))
        rows = [
            (code(section), code(*(f"{key} = {toml(value)}" for key, value in own.items())))
            for section, own in preset.items()
        ]
        yield table(("Section", "Settings"), rows)


def _about(struct: type) -> str:
    """Its docstring, without the name that the heading has just given."""
    text = re.sub(
        r"^(The `\[\w+\]` section|A table \[\[[\w.]+\]\])( of a rig file)?[:.]\s*", "", struct.__doc__ or ""
    )
    return prose(text[:1].upper() + text[1:])


def _preset_comments() -> dict[str, str]:
    """The comment above each line `PRESETS["name"] = ...`."""
    modules = (presets, *plugins.built_in_modules("subject", "settings"))
    found = re.findall(r'((?:^# .*\n)+)PRESETS\["(.+?)"\] =', "".join(map(inspect.getsource, modules)), re.M)
    return {name: re.sub(r"^# ", "", comment, flags=re.M) for comment, name in found}
