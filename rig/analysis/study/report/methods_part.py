"""The report's last part: a methods text to paste, from the settings and versions that were really used."""

import re
from importlib.metadata import version

import pandas as pd

from rig.analysis.responses.assays import assays_of
from rig.analysis.responses.day_and_night import SLEEP
from rig.analysis.responses.parts import window_text
from rig.analysis.responses.sleep import SLEEP_S
from rig.analysis.study.comparison import Comparison
from rig.analysis.study.report.grouping import Grouping
from rig.analysis.study.report.recorded_settings import RecordedSettings
from rig.analysis.study.study import Study
from rig.report.plots import Item, Part
from rig.report.summary import FEWEST_FOR_INTERVAL
from rig.statistics.levels import counted, in_order, listed, texts

_MADE_BY = {"run": "recorded live", "track": "tracked from video", "import": "imported", "replay": "replayed"}
_PAPER = (
    "Johnson RE, Linderman S, Panier T, Wee CL, Song E, Herrera KJ, Miller A, Engert F (2019). Probabilistic "
    "models of larval zebrafish behavior: structure on many scales. Preprint."
)


def methods_part(
    study: Study, comparison: Comparison, grouping: Grouping, settings: RecordedSettings, of_paper: str
) -> Part:
    """A paragraph each on the animals, recording, measures, statistics and software, then every setting."""
    versions = study.versions | {"matplotlib": version("matplotlib")}
    others = ", ".join(f"{name} {number}" for name, number in versions.items() if name != "beastrig")
    paragraphs = [
        _animals(study, grouping),
        _recording(study, settings),
        " ".join(filter(None, [_bouts(settings), *_measures(study)])),
        figures_text(study)
        if study.has_unknown_animals
        else f"{_with_titles(comparison)} {figures_text(study)}".strip(),
        of_paper,
        f"The analysis used beastrig {versions['beastrig']} ({others}).",
    ]
    cites = any("Johnson" in paragraph for paragraph in paragraphs)
    items: list[Item] = [*filter(None, paragraphs), *[_PAPER] * cites]
    return Part(
        "Methods", items=[*items, "These are the settings that the recordings hold.", settings.table()]
    )


def figures_text(study: Study) -> str:
    """What the marks in every figure stand for."""
    if study.has_unknown_animals:
        return (
            "Some animals have no ids, so in figures several points or thin lines may be of one animal. "
            "Bars are their means, n counts them, and no interval is given."
        )
    return (
        "In figures each point or thin line is one animal. Bars and bands are the mean over animals and its "
        f"95% t interval, which is left out below {FEWEST_FOR_INTERVAL} animals, and n counts animals."
    )


def _animals(study: Study, grouping: Grouping) -> str:
    members, animals = grouping.grouped(study.tables.members), study.animals
    own, sizes = animals[animals["included"]], members.groupby("group")["animal"].nunique()
    simulated = int(own["simulated"].sum())
    text = f"We analysed {counted(len(own), 'simulated animal' if simulated == len(own) else 'animal')}"
    text += f", {simulated} of them simulated," * (0 < simulated < len(own))
    text += f" in {counted(members['run'].nunique(), 'run')}"
    if study.has_unknown_animals:
        text = f"We analysed {counted(members['run'].nunique(), 'run')} of an unknown number of animals"
    if named := [f"{name}: {sizes[name]}" for name in grouping.names if name]:
        text += f" (n by {grouping.title}, {'; '.join(named)})"
    for column, units in (("age_dpf", "days after fertilisation"), ("age_weeks", "weeks")):
        if len(ages := own[column].dropna()):
            text += f", at {_span(ages)} {units}" + f" (known for {len(ages)})" * (len(ages) < len(own))
    for column, phrase in (("clutch", ", from "), ("day", ", on ")):
        if count := len(set(texts(members[column])) - {""}) if column in members else 0:
            text += phrase + counted(count, column)
    text += "."
    if grouping.by != "genotype" and (genotypes := in_order(set(texts(members["genotype"])) - {""})):
        text += f" Genotype{'s' * (len(genotypes) > 1)}: {listed(genotypes, 12)}."
    text += (
        f" A run counted if the animal was tracked for at least {100 * study.options.min_tracked:g}% of it."
    )
    left = animals["left_out"][~animals["included"]]
    if len(left):
        # A reason's first sentence is the cause, and the rest is advice.
        reasons = left.str.split(". ", n=1, regex=False).str[0].str.rstrip(".").value_counts()
        causes = [
            f"{reason[:1].lower()}{reason[1:]} ({count})"
            for reason, count in reasons.items()
            if isinstance(reason, str)
        ]
        text += f" We left out {counted(len(left), 'further animal')}: {listed(causes, 6)}."
    return text


def _recording(study: Study, settings: RecordedSettings) -> str:
    runs = study.runs[study.runs["run"].isin(study.tables.members["run"])]
    made = " or ".join(_MADE_BY.get(name, name) for name in settings.values("made by"))
    made = made.replace(_MADE_BY["run"], "made on the virtual rig") if runs["simulated"].all() else made
    longest_s = runs["duration_s"].max()
    units, unit_s = ("h", 3600) if longest_s > 3 * 3600 else ("min", 60) if longest_s > 180 else ("s", 1)
    text = (
        f"Runs lasted {_span(runs['duration_s'] / unit_s)} {units}, and were {made} with beastrig "
        f"{settings.said('version')} (subject: {settings.said('subject')}) at "
        f"{settings.said('frame rate (fps)', ' frames a second')}"
    )
    text += f" and {size}." if (size := settings.said("pixel size (µm)", " µm a pixel")) else "."
    if protocol := settings.said("protocol"):
        text += f" The protocol was {protocol}."
    own = study.animals[study.animals["included"]]
    if trials := int(own["trials"].sum()):
        faulty = int(own["trials_faulty"].sum())
        fate = "kept" if study.options.keep_faulty else "left out"
        text += f" Each animal had {_span(own['trials'])} trials; of all {trials:,}, "
        text += (
            f"{faulty:,} had a fault and {'was' if faulty == 1 else 'were'} {fate}."
            if faulty
            else "none had a fault."
        )
    if len(measured_ms := settings.latencies_ms.dropna()):
        text += (
            f" A photodiode measured the projector's latency as {_span(measured_ms)} ms, in "
            f"{len(measured_ms):,} of {counted(len(settings.latencies_ms), 'run')}. It was not subtracted "
            "from the latencies of responses."
        )
    if differing := settings.differing():
        text += f" The runs differed in {listed(differing, 8)}."
    return text


def _bouts(settings: RecordedSettings) -> str:
    said, rules = settings.said, settings.values("bouts.rule")
    if not rules:
        return ""
    how = {
        "adaptive": (
            f"as changes of over {said('bouts.noise_factor')} standard deviations of the noise at rest, and "
            f"of at least {said('bouts.min_tail_deg', '°')} in the tail, "
            f"{said('bouts.min_heading_deg', '°')} in heading or {said('bouts.min_shift_mm', ' mm')} in "
            f"position, ending after {said('bouts.min_rest_s', ' s')} of rest"
        ),
        "heading": f"as turns of over {said('bouts.heading_rule_deg_s', '°/s')}",
    }
    found = ", or in other runs ".join(how.get(rule, f"by the rule {rule}") for rule in rules)
    return (
        f"Bouts were found {found}. They were given bout classes by {said('bout classes')}, and swim classes "
        f"by {said('swim classes')}."
    )


def _measures(study: Study) -> list[str]:
    def has(name: str) -> bool:
        return bool(study.measures[name].values.notna().any())

    options, text = study.options, []
    if has("hunts_per_min"):
        text.append(
            "A complete hunt was a J-turn, any pursuits, and a strike or an abort (Johnson et al. 2019)."
        )
    if has("near_wall_fraction"):
        where = (
            f"within {options.wall_mm:g} mm of it"
            if options.wall_mm
            else "in the outer half of the floor's area"
        )
        text.append(
            f"An animal was near the wall {where}{f' (arena: {options.arena} mm)' * bool(options.arena)}."
        )
    for assay in assays_of(study.tables.get("responses", pd.DataFrame())):
        if conditions := in_order(set(texts(assay.stimuli["condition"])) - {""}):
            more = f" and {len(conditions) - 8} more" * (len(conditions) > 8)
            text.append(f"The conditions of {assay.title} were {'; '.join(conditions[:8])}{more}.")
        window = window_text(assay).replace("A bout counts", "a bout counted")
        text.append(f"For the responses to {assay.title}, {window}")
    if any(name.endswith("latency_ms") for name in study.measures):
        text.append("An animal's latency was its median, corrected for the conditions in which it responded.")
    if SLEEP.name in study.measures:
        text.append(f"Sleep was a rest of {SLEEP_S:g} s or more in which the animal was seen throughout.")
    if options.lights:
        text.append(f"The lights were on {options.lights}.")
    return text


def _with_titles(comparison: Comparison) -> str:
    """The comparison's own paragraph, with its measures in words."""
    first, stop, rest = comparison.method.partition(". ")
    first = " and ".join(first.rsplit(", ", 1))
    titles = {name: each.title[:1].lower() + each.title[1:] for name, each in comparison.measures.items()}
    return re.sub(r"\w+", lambda word: titles.get(word[0], word[0]), first) + stop + rest


def _span(values: pd.Series) -> str:
    least, most = (
        f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in (values.min(), values.max())
    )
    return most if least == most else f"{least} to {most}"
