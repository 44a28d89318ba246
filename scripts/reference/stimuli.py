"""The kinds of stimulus, the ready ones, and schedules."""

from collections.abc import Iterator

from rig import plugins
from rig.config.settings import ProtocolSettings
from rig.experiment.tables import built_in_stimuli
from rig.stimuli import Stimulus
from rig.stimuli.colour import HOW_TO_WRITE
from rig.stimuli.schedules import SCHEDULES
from scripts.reference.fields import settings_table, toml
from scripts.reference.markdown import code, prose, table


def blocks() -> Iterator[str]:
    yield "# Stimuli"
    yield (
        "A [stimulus](../how-to/stimuli.md) is a table `[protocol.stimuli.NAME]` with a `kind`, that kind's "
        "settings, and any of those that all kinds share."
    )
    yield f"Some settings take a colour. {HOW_TO_WRITE}."
    yield from ("## Settings of every kind", prose(Stimulus.__doc__.split("\n\n")[1]))
    yield settings_table(Stimulus)
    shared = set(settings_table(Stimulus).splitlines()[2:])
    for name in plugins.built_in("stimulus"):
        kind = plugins.find("stimulus", name)
        yield from (f"## `{name}`", prose(kind.__doc__))
        yield "\n".join(row for row in settings_table(kind).splitlines() if row not in shared)
        if kind.fixed_settings:
            yield f"These cannot have a schedule: {code(*kind.fixed_settings)}."
    yield "## Ready stimuli"
    yield "A step or rule can show these by name. A table of the same name with no `kind` changes one."
    rows = [
        (code(name), code(own["kind"]), code(*(f"{k} = {toml(v)}" for k, v in own.items() if k != "kind")))
        for name, own in built_in_stimuli(ProtocolSettings()).items()
    ]
    yield table(("Name", "Kind", "Settings"), rows)
    yield "## Schedules"
    yield (
        "A schedule stands in place of a number or a colour, as in `speed_mm_s = {from = 0, to = 10, over_s "
        "= 5}`. Its keys tell which kind it is, and its times count from when the stimulus came on."
    )
    for schedule in SCHEDULES:
        yield from (f"### `{schedule.__name__}`", prose(schedule.__doc__), settings_table(schedule))
