"""Put a study's report together, and write it with its figures."""

import dataclasses
from pathlib import Path

import pandas as pd

from drivers.file_names import ERRORS
from rig.analysis.responses.parts import parts as response_parts
from rig.analysis.study.comparison import Comparison
from rig.analysis.study.paper.model_panels import INTERVAL_COLUMNS
from rig.analysis.study.paper.part import paper_part
from rig.analysis.study.report.activity_part import activity_part
from rig.analysis.study.report.findings_part import findings_part
from rig.analysis.study.report.grouping import Grouping
from rig.analysis.study.report.methods_part import figures_text, methods_part
from rig.analysis.study.report.quality_part import quality_part
from rig.analysis.study.report.recorded_settings import RecordedSettings
from rig.analysis.study.study import Study
from rig.progress import Progress, no_progress
from rig.report.drawings import Curves, Groups
from rig.report.plot_files import write_plots
from rig.report.plot_page import render_parts
from rig.report.plots import Item, Missing, Notice, Part, Plot, plots_of
from rig.statistics.levels import listed


def report_parts(study: Study, comparison: Comparison, progress: Progress = no_progress) -> list[Part]:
    """The report's parts in order, with nothing drawn yet."""
    grouping = Grouping(study, comparison)
    quality = quality_part(study, grouping)
    if study.tables.members.empty:
        return [
            quality,
            Part("Findings", items=[Missing("No animal counts, so there are no findings or figures.")]),
        ]
    settings = RecordedSettings(study, grouping)
    if differing := settings.differing():
        notice = Notice(
            f"The runs differ in {listed(differing, 8)}. The table under Methods says which had what."
        )
        quality = dataclasses.replace(quality, items=[notice, *quality.items])
    responses, activity = (
        grouping.grouped(study.tables.get(name, pd.DataFrame())) for name in ("responses", "activity")
    )
    bouts = grouping.grouped(study.bouts)
    if study.options.keep_faulty:
        bouts = bouts.assign(faulty=False)
    paper = paper_part(bouts, study.path_of, grouping.reference, study.cache, 0, progress)
    parts = [
        quality,
        findings_part(comparison),
        activity_part(study, grouping),
        *response_parts(responses, activity, tests=not study.has_unknown_animals),
        paper.part,
        methods_part(study, comparison, grouping, settings, paper.method),
    ]
    if study.has_unknown_animals:
        return [dataclasses.replace(part, items=list(map(_without_intervals, part.items))) for part in parts]
    return parts


def _without_intervals(item: Item) -> Item:
    if isinstance(item, Plot) and isinstance(item.drawing, Groups | Curves):
        return dataclasses.replace(item, drawing=dataclasses.replace(item.drawing, intervals=False))
    if isinstance(item, pd.DataFrame):
        return item.drop(columns=list(INTERVAL_COLUMNS), errors="ignore")
    return item


def write_report(
    study: Study, comparison: Comparison, path: Path, figures: Path, progress: Progress = no_progress
) -> None:
    """Bring the folder `figures` up to date, and write the page, which is to lie beside it, to `path`."""
    parts, simulated = report_parts(study, comparison, progress), study.tables.members["simulated"]
    mark = (
        "" if not simulated.any() else "Simulated data" if simulated.all() else "Includes simulated animals"
    )
    marks = "; ".join(
        filter(None, [mark, "n may count an animal more than once" * study.has_unknown_animals])
    )
    write_plots(plots_of(parts), figures, Grouping(study, comparison).palette, marks, progress)
    opening: list[Item] = [Notice(f"{mark}: a virtual animal says nothing of real ones.")] if mark else []
    title = f"Study of {study.folder.resolve().name}" + " (simulated)" * bool(mark and simulated.all())
    path.write_text(
        render_parts(title, [*opening, figures_text(study)], parts, figures, figures.name),
        encoding="utf-8",
        errors=ERRORS,
    )
