"""The commands that match another instrument's clock, and the options by which `export` takes its frames."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from rig.files.outputs import new_file, require_new, require_suffix, unused_name
from rig.terminal.options import AsJson, RecordingArgument, print_json

FrameLine = Annotated[
    str | None, typer.Option(metavar="LINE", help="Imaging: the frame clock's line. Default: by its role.")
]
FrameTimes = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Imaging: the frames' times, or their clock's trace, by --clock."),
]
FrameColumn = Annotated[
    str | None, typer.Option(metavar="NAME", help="Imaging: the column of --frame-times.")
]
Clock = Annotated[Path | None, typer.Option(metavar="MAP.json", help="Imaging: what `beastrig align` wrote.")]
Planes = Annotated[
    int,
    typer.Option(min=1, max=10_000, metavar="N", help="Imaging: the frames in a volume, which is one row."),
]
FrameCount = Annotated[
    str | None,
    typer.Option("--frames", metavar="N|STACK.tif", help="Imaging: how many frames the microscope stored."),
]
FirstFrame = Annotated[
    int | None,
    typer.Option(
        min=0, metavar="N", help="Imaging: the first recorded edge's frame, if the run saw only some."
    ),
]
Activity = Annotated[
    Path | None, typer.Option(metavar="SPIKES.csv", help="Imaging: join this table, a column a neuron.")
]


def align(
    recording: RecordingArgument,
    other: Annotated[
        Path,
        typer.Argument(help="Pulse times or a sampled trace: a table, .npy, .npz, .mat, HDF5 or WAV file."),
    ],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column, dataset or channel. Default: try each.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Samples a second, of a trace or of sample numbers.")
    ] = None,
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help="The recording's line. Default: by its role, sync.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="MAP.json", help="The mapping, with a PNG beside it. Default: new.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Find a run's coded pulses in another instrument's record, and store the mapping between the clocks."""
    from rig.clocks.aligning import match_files
    from rig.clocks.match_figure import draw_match
    from rig.terminal.status import progress_bar

    out = out or unused_name(f"{recording.stem}-{other.stem}-clock", ".json")
    require_suffix(out, "A mapping", ".json")
    require_new(out)
    require_new(figure := out.with_suffix(".png"))
    with progress_bar("Matching") as progress:
        match = match_files(recording, other, column, rate, line, progress)
    draw_match(match, figure)
    match.clock_map.save(out)
    summary = {
        "path": str(out),
        "figure": str(figure),
        "unit": match.clock_map.unit,
    } | match.clock_map.summary
    if as_json:
        print_json(summary)
        return
    typer.echo(f"Wrote {out} and {figure}")
    for name, text in _lines(summary):
        typer.echo(f"  {name:<9} {text}")


def _lines(summary: dict[str, Any]) -> list[tuple[str, str]]:
    edges = {"rising": "rising edges", "falling": "falling edges (or an inverted line)", "both": "both edges"}
    drift = "{drift_ppm:+.1f} ppm in the other clock"
    texts = {
        "read": f"column {{column}} as {{read_as}}, which has the {edges[summary['edge']]}",
        "unit": "{unit}; the other record's times are given in this",
        "matched": "{matched:,} of {pulses:,} pulses, from {from_s:.1f} to {to_s:.1f} s of the run; "
        "{missed:,} missed, {spurious:,} spurious",
        "drift": "unknown without --rate; it counts {other_per_s:,.3f} a second"
        if summary["drift_ppm"] is None
        else drift,
        "residuals": "{residual_ms[rms]:.3f} ms RMS, at most {residual_ms[max]:.3f}; {outliers:,} set aside",
        "error": "about {error_ms:.2f} ms at worst, and any constant delay, which pulses cannot show",
    }
    lines = [(name, text.format(**summary)) for name, text in texts.items()]
    return lines + [("warning", text) for text in summary["warnings"]]


def convert_times(
    mapping: Annotated[Path, typer.Argument(metavar="MAP.json", help="What `beastrig align` wrote.")],
    table: Annotated[Path, typer.Argument(help="A table or array of times.")],
    to: Annotated[Literal["run", "other"], typer.Option(help="The clock to convert to.")],
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="NAME", help="Repeatable. Default: time_s, or the only column."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Default: a new name.")] = None,
    as_json: AsJson = False,
) -> None:
    """Copy a table, with its times also on the run's clock or on the other instrument's."""
    from rig.clocks.aligning import converted_table
    from rig.clocks.clock_map import open_clock_map
    from rig.files.tables import write_table

    out = out or unused_name(f"{table.name.partition('.')[0]}-{to}", ".csv")
    require_suffix(out, "A table", ".csv", ".csv.gz")
    with new_file(out):
        rows, unmapped = converted_table(open_clock_map(mapping), table, columns or [], to == "run")
        write_table(rows, out)
    if as_json:
        print_json({"path": str(out), "rows": len(rows), "unmapped": unmapped})
    else:
        left = f"\n  {unmapped:,} times lie outside the mapping, and are left empty." if unmapped else ""
        typer.echo(f"Wrote {len(rows):,} rows to {out}{left}")
