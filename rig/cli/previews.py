"""`--dry-run`: printing what `import` or `track` would read and write."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec
import typer

from drivers.protocols import DeviceError
from rig.batch.files import Plan, forecast
from rig.batch.footage import OVERLAY_SUFFIX
from rig.errors import RigError
from rig.files.outputs import require_new
from rig.offline.preview import Preview, preview_tracking
from rig.offline.tracking_job import Tracking, plan_tracking
from rig.terminal.options import print_json

_NOTHING_WRITTEN = "Nothing was written. Leave out --dry-run to go ahead."


def print_preview(preview: Preview, as_json: bool) -> None:
    """Print what would become of one source."""
    if as_json:
        print_json({"dry_run": True, **msgspec.to_builtins(preview)})
    else:
        _echo(preview)
        typer.echo(_NOTHING_WRITTEN)


def track_one(
    source: Path, out: Path, overlay: Path | None, rig: str | None, overrides: list[str], as_json: bool
) -> None:
    """Preview the tracking of one source. What `track` would refuse before it begins is refused."""
    from rig.offline.overlay import require_overlay_path

    require_new(out)
    if overlay:
        require_overlay_path(overlay)
    print_preview(
        preview_tracking(plan_tracking(source, rig, overrides), rig, overrides, out, overlay), as_json
    )


def track_batch(
    sources: Sequence[Path],
    out: Path,
    has_overlays: bool,
    rig: str | None,
    overrides: list[str],
    as_json: bool,
) -> None:
    """Preview a batch. Exits with 1 if an input would fail."""
    jobs: dict[Path, Tracking] = {}

    def plan(source: Path) -> Plan:
        job = jobs[source] = plan_tracking(source, rig, overrides)
        return Plan(job, job.draw if has_overlays else None)

    listed: dict[str, list[dict[str, Any]]] = {"to_make": [], "skipped": [], "failed": []}
    for source, path, status, _, cause in forecast("track", sources, out, plan):
        if status == "made":
            overlay = path.with_suffix(OVERLAY_SUFFIX) if has_overlays else None
            job = jobs[Path(os.path.abspath(source))]._replace(source=source)  # noqa: PTH100  (as the batch does)
            try:
                preview = preview_tracking(job, rig, overrides, path, overlay)
            except (RigError, DeviceError) as error:
                status, cause = "failed", str(error)
            else:
                listed["to_make"].append(msgspec.to_builtins(preview))
                if not as_json:
                    _echo(preview)
                continue
        listed[status].append({"source": str(source), **({"cause": cause} if cause else {"path": str(path)})})
        if not as_json:
            typer.echo(f"{source} would fail: {cause}" if cause else f"{source} is finished, as {path}")
    if as_json:
        print_json({"dry_run": True, "path": str(out), **listed})
    else:
        counts = "{} to make, {} finished before, {} would fail".format(*map(len, listed.values()))
        typer.echo(f"{out}: {counts}. {_NOTHING_WRITTEN}")
    if listed["failed"]:
        raise typer.Exit(1)


def _echo(preview: Preview) -> None:
    typer.echo(f"Would read {preview.source}")
    for label, text in preview.lines():
        typer.echo(f"  {label:<9} {text}")
