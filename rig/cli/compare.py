"""The command that compares groups or conditions."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rig.errors import RigError
from rig.files.outputs import require_new, require_suffix
from rig.modelling.fit_command import KeepFaulty, SkipBad, read_usable
from rig.terminal.options import AsJson, Plugins, Scheduler, Workers, print_json

if TYPE_CHECKING:
    import pandas as pd

    from rig.modelling.comparison import Comparison

_ROWS_PRINTED = 16
_WIDTH = 110
_NO_BLOCK = "none"
_EFFECT = ["reference_share", "share", "difference", "low", "high", "effect_size", "q"]


def _design(*names: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="Design")


def compare(
    inputs: Annotated[
        list[str],
        typer.Argument(
            metavar="[MODEL] [GROUP=]INPUT...",
            help="Recordings, tables or folders of them, and any models to label them with.",
        ),
    ],
    models: Annotated[
        list[Path] | None,
        typer.Option("--model", help="A model, as among the inputs; or a kind, for its default."),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option("--label", metavar="COLUMN", help="Compare this column of labels; repeatable."),
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option("--measure", metavar="COLUMN", help="Compare this column of numbers; repeatable."),
    ] = None,
    median: Annotated[
        bool, typer.Option("--median", help="Take each animal's median, not its mean.")
    ] = False,
    by: Annotated[str, _design(metavar="COLUMN", help="The column that gives the groups.")] = "group",
    reference: Annotated[
        str | None, _design(metavar="GROUP", help="The control group. Default: the first that you name.")
    ] = None,
    paired: Annotated[bool, _design("--paired", help="The same animals were in several groups.")] = False,
    condition: Annotated[
        str, _design(metavar="COLUMN", help="Compare each animal's change between these conditions.")
    ] = "",
    reference_condition: Annotated[
        str | None, _design(metavar="NAME", help="The condition that the change is from.")
    ] = None,
    blocks: Annotated[
        list[str] | None,
        _design("--block", metavar="COLUMN", help="Such as day; repeatable, or none. Default: clutch."),
    ] = None,
    all_pairs: Annotated[bool, _design("--all-pairs", help="Compare each group with every other.")] = False,
    sheet: Annotated[Path | None, _design(metavar="FILE", help="A sheet of animals: CSV or Excel.")] = None,
    animal: Annotated[
        list[str] | None, _design(metavar="COLUMN", help="What names a table's animals; repeatable.")
    ] = None,
    where: Annotated[
        list[str] | None, _design(metavar="COLUMN=VALUE", help="Keep only such rows; repeatable.")
    ] = None,
    stretches: Annotated[
        bool, _design("--stretches", help="Test stretches of rows. This says nothing of other animals.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="PAGE.html|T.csv", help="Also write the figures, or the tables.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds syllables' error bars. No test depends on it.")] = 0,
    skip_bad: SkipBad = False,
    keep_faulty: KeepFaulty = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugin: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """Compare groups or conditions by their numbers, labels and motifs, with the animal as the unit.

    With no option it compares the recorded `bout_type` and `turn_state`: each label's share of an animal's
    bouts, and the chances of the next label. `abs_COLUMN` is a column's size, and a column of true and false
    is a proportion. The exit code is 0 even where there is no verdict.

    A row's group is the one before `=`, else the sheet's, else its own `group`, else its folder's or file's
    name. One name in several tables is one animal, unless it is a plain number in a column other than
    `animal_id`. A table with no column of animals is one animal if its group has several such tables. Copies
    count once. With `--paired`, animals without ids pair by their files' names. Whatever is left out or taken
    for granted is said in a note.
    """
    from rig.jobs.pool import Pool
    from rig.modelling.compared.request import ComparisonRequest
    from rig.modelling.comparing import compare_groups
    from rig.modelling.defaults import file_or_default
    from rig.modelling.inputs import parse_inputs, read_rows
    from rig.modelling.model_file import is_model

    if out:
        require_suffix(out, "A comparison", ".html", ".csv", ".csv.gz")
        require_new(out)
    if bare := [each for each in where or () if "=" not in each]:
        raise RigError(f"--where {bare[0]} lacks a value. Write it as in --where sham=false.")
    given = parse_inputs(inputs, keep_copies=True)
    model_paths = [*(models or ()), *(each.path for each in given if is_model(each.path))]
    no_data = {path.resolve() for path in (*model_paths, sheet) if path}
    if not (given := [each for each in given if each.path.resolve() not in no_data]):
        raise RigError("There is nothing to compare. Also name the recordings or tables of two groups.")
    with Pool(workers, scheduler) as pool:
        request = ComparisonRequest(
            given,
            [file_or_default(path) for path in model_paths],
            _columns(labels),
            reference,
            seed,
            pool.map,
            keep_faulty,
            measures=_columns(measures),
            summary="median" if median else "mean",
            by=by.strip().lower() or "group",
            paired=paired,
            condition=condition.strip().lower(),
            reference_condition=reference_condition,
            blocks=[name for name in _columns(blocks) if name != _NO_BLOCK] if blocks else None,
            animal=_columns(animal),
            where=[(name.strip().lower(), value) for name, value in (x.split("=", 1) for x in where or ())],
            sheet=sheet,
            all_pairs=all_pairs,
            stretches=stretches,
        )
        comparison, skipped = read_usable(
            given,
            lambda some: compare_groups(request._replace(inputs=some)),
            lambda each: read_rows(each.path, warn=lambda _: None),
            skip_bad,
        )
    if out:
        from rig.analysis.comparison_report import write_comparison

        write_comparison(comparison, out)
    if as_json:
        left_out = {"skipped": skipped} if skipped else {}
        print_json({"path": str(out) if out else None, **comparison.to_json(), **left_out})
        for note in comparison.cautions():
            typer.echo(f"Warning: {note}", err=True)
    else:
        _print(comparison)
        typer.echo(
            f"\nWrote {out}" if out else "\nFor the figures and the method, add: --out comparison.html"
        )


def _columns(names: list[str] | None) -> list[str]:
    return list(dict.fromkeys(name.strip().lower() for name in names or ()))


def _print(comparison: "Comparison") -> None:
    groups = comparison.groups.fillna("unknown").rename(columns={"bouts": comparison.unit})
    typer.echo(groups.drop(columns=["sequences"] * (comparison.unit == "rows")).to_string(index=False))
    tests = [table["test"] for table in comparison.tables().values() if "test" in table and len(table)]
    test = next((f" Test: {name}." for own in tests for name in own if name), "")
    typer.echo(f"\nThe reference is {comparison.reference}. The unit is the {comparison.resampled}.{test}")
    lines = [f"Note: {note}" for note in comparison.cautions()]
    lines += ["", *comparison.measures.sentences()] if comparison.measures else []
    for line in lines:
        typer.echo(
            textwrap.fill(
                line, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
        )
    for title, table in (each for part in comparison.parts for each in part.findings.items()):
        _print_table(f"{title}: {len(table) or 'none'}", table)
    for name, table in (("usage", comparison.usage), ("transitions", comparison.transitions)):
        if len(table):
            count = "no verdict" if table["q"].isna().all() else table["significant"].sum() or "none"
            shown = table if name == "usage" else table[table["significant"]]
            order = ". Every label, the clearest first:" * (name == "usage")
            _print_table(f"Differences in {name}: {count}{order}", _shares(shown, comparison))
    if len(table := comparison.overall_usage) and table["q"].notna().any():
        shown = table[table["significant"]].sort_values("q")[["measure", "animals", "explained", "p", "q"]]
        _print_table(f"Labels in which any of the groups differ: {len(shown) or 'none'}", shown)


def _shares(table: "pd.DataFrame", comparison: "Comparison") -> "pd.DataFrame":
    """The clearest differences first, each with its interval and counts."""
    table = table.assign(size=-table["difference"].abs()).sort_values(["q", "size"])
    keys = ["group", *["reference"] * bool((table["reference"] != comparison.reference).any())]
    shown = table.filter([*keys, "condition", "name", "label", "from", "to", *_EFFECT])
    counts = table["reference_animals"].astype(str) + ", " + table["animals"].astype(str)
    shown["animals" if comparison.resampled == "animal" else "stretches"] = counts.where(counts != "0, 0")
    shown[""] = table["verdict"].where(table["significant"])
    return shown.rename(columns={"effect_size": "g"}).dropna(axis=1, how="all")


def _print_table(title: str, table: "pd.DataFrame") -> None:
    typer.echo(f"\n{title}")
    if len(table):
        typer.echo(table.head(_ROWS_PRINTED).to_string(index=False, float_format="{:.3g}".format, na_rep=""))
    if len(table) > _ROWS_PRINTED:
        typer.echo(f"and {len(table) - _ROWS_PRINTED:,} more, which --out writes.")
