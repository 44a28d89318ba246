"""The command that draws a recording's stimuli again."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from rig.errors import RigError
from rig.files.outputs import require_new, unused_name
from rig.terminal.options import AsJson, MmPerPx, Plugins, RecordingArgument, print_json


def _seconds(name: str, text: str) -> Any:
    return typer.Option(name, metavar="S", help=text)


def stimulus(
    recording: RecordingArgument,
    at_s: Annotated[float | None, _seconds("--at", "Write this one moment, as a PNG.")] = None,
    from_s: Annotated[float | None, _seconds("--from", "Where the video begins.")] = None,
    to_s: Annotated[float | None, _seconds("--to", "Where the video ends.")] = None,
    trial: Annotated[
        int | None, typer.Option(metavar="N", help="Only this trial, from 0. Times count from its start.")
    ] = None,
    fps: Annotated[float, typer.Option(min=0.01, max=1000, help="Of the video.")] = 60.0,
    above: Annotated[
        bool, typer.Option("--above", help="The arena with y upwards, in place of the projector's pixels.")
    ] = False,
    bounds: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="LEFT RIGHT BOTTOM TOP", help="Only this part of the arena, in mm."),
    ] = None,
    mm_per_px: MmPerPx = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help=".png, .mp4, or .mkv, which is lossless.")
    ] = None,
    plugins: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Draw again what the projector showed, as an image or a video.

    The images are the projector's own pixels, which may be turned or mirrored, before its tint, gamma and
    photodiode patch. A video that ends in .mkv is lossless. A file that a script named only after its
    rehearsal was not kept, and cannot be drawn.
    """
    from rig.offline import stimulus_export
    from rig.recording.reader import Recording
    from rig.stimuli.shown import ShownStimuli
    from rig.terminal.status import progress_bar

    if at_s is not None and (from_s, to_s) != (None, None):
        raise RigError("Give either --at, for an image, or --from and --to, for a video.")
    out = out or unused_name(f"{recording.stem}-stimulus", ".mp4" if at_s is None else ".png")
    if at_s is None and out.suffix.lower() == ".png":
        raise RigError("A PNG holds one moment. Say which, as in --at 12.5.")
    require_new(out)
    with Recording(recording) as source:
        shown = ShownStimuli(source, above, bounds, mm_per_px)
        zero_s, end_s = (0.0, math.inf) if trial is None else stimulus_export.trial_span_s(source, trial)
        if at_s is not None:
            start_s, images = zero_s + at_s, 1
            stimulus_export.write_image(shown, start_s, out)
        else:
            start_s, end_s = zero_s + (from_s or 0.0), end_s if to_s is None else zero_s + to_s
            with progress_bar("Drawing") as progress:
                images = stimulus_export.write_video(shown, start_s, end_s, fps, out, progress)
    width_px, height_px = shown.size_px
    if as_json:
        done = {"path": str(out), "images": images, "start_s": start_s, "bounds_mm": shown.bounds_mm}
        return print_json(done | {"width_px": width_px, "height_px": height_px})
    what = "the image at" if at_s is not None else f"{images:,} images from"
    typer.echo(f"Wrote {what} {start_s:.3f} s to {out}, {width_px} x {height_px} pixels.")
    if shown.bounds_mm:
        typer.echo(
            "  It is the arena from above: x from {:.1f} to {:.1f} mm, y from {:.1f} to {:.1f} mm.".format(
                *shown.bounds_mm
            )
        )
    else:
        typer.echo(
            "  These are the projector's pixels, which may be turned or mirrored. --above gives the arena."
        )
