"""The command that writes a plate's lanes out for editing."""

from pathlib import Path
from typing import Annotated

import typer

from rig.errors import RigError
from rig.files.outputs import new_file, require_new, require_suffix, unused_name
from rig.terminal.options import MmPerPx, Overrides, settings_given


def lanes(
    rig: Annotated[str, typer.Argument(help="A rig file or preset.")] = "lanes",
    source: Annotated[
        Path | None, typer.Option(metavar="FOOTAGE", help="Look at its first frame, not through the camera.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="RIG.toml", help="Default: plate.toml, here.")] = None,
    mm_per_px: MmPerPx = None,
    overrides: Overrides = None,
) -> None:
    """Find a plate's lanes or wells. Write a rig file in which to correct and name them, and a figure."""
    import cv2
    from msgspec.structs import replace

    from rig.config.calibration_store import calibration_folder
    from rig.config.loading import load_settings
    from rig.config.template import rig_file_text
    from rig.devices.opening import first_frame
    from rig.subjects.plate import layout as plate
    from rig.subjects.plate.overlay import draw_plate
    from rig.subjects.plate.plate_map import with_plate_map

    out = out or unused_name("plate", ".toml")
    require_suffix(out, "A rig file", ".toml")
    for path in (out, figure := out.with_suffix(".png")):
        require_new(path)
    settings = load_settings(rig, [*(overrides or ()), *settings_given(camera__mm_per_px=mm_per_px)])
    if not settings.subject.has_lanes:
        raise RigError(f"{rig} is not a rig for lanes. Start from the preset lanes, or set tracking.subject.")
    footage = replace(settings.camera, driver="footage", source=str(source))
    pixels = first_frame(replace(settings, camera=footage) if source else settings)
    settings = plate.with_outlines(settings, pixels)
    found, blank = settings.lanes, [""] * len(settings.lanes.outlines)
    if not found.outlines:  # one to copy, for whoever has to draw them all
        found = replace(found, outlines=[plate.whole_frame(settings)])
        typer.echo("Warning: no lanes were found, so the whole frame stands for one.", err=True)
    settings = replace(settings, lanes=replace(found, ids=found.ids or blank, groups=found.groups or blank))
    if (folder := calibration_folder(settings, rig)).is_dir():
        settings = replace(settings, calibration=replace(settings.calibration, folder=str(folder.absolute())))
    heads_px = plate.heads_px(settings, pixels)
    image = cv2.cvtColor(draw_plate(pixels, found.outlines, heads_px), cv2.COLOR_RGB2BGR)
    with new_file(out), new_file(figure):
        out.write_text(rig_file_text(settings), encoding="utf-8")
        figure.write_bytes(cv2.imencode(".png", image)[1].tobytes())
    typer.echo(
        f"Lanes: {len(found.outlines)}, with a larva in view in {len(heads_px)}. Check them in {figure}."
    )
    typer.echo(f"Correct and name them under [lanes] in {out}, then: beastrig run {out}")
    if settings.lanes.plate:
        typer.echo(f"A pixel is {settings.camera.mm_per_px:g} mm.")
    for doubt in found.doubts.values():
        typer.echo(f"Warning: {doubt}", err=True)
    try:
        plate.check_lanes(settings)
        if found.map:
            with_plate_map(settings.lanes)
    except RigError as error:
        typer.echo(f"Warning: {error}", err=True)


COMMANDS = {"lanes": lanes}
