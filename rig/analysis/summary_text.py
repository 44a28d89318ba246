"""A recording's summary in words."""

from rig.subjects.kinds import SubjectKind, Summary

MOST_WARNINGS = 10
_TIMINGS = (  # each line's label, its figure, and what that measures
    ("tracking", "track_ms", "a frame"),
    ("loop", "loop_ms", "a frame"),
    ("frame age", "age_ms", "on arrival"),
    ("command", "command_ms", "from frame to port"),
)


def summary_lines(summary: Summary, kind: SubjectKind, each_animal: bool = True) -> list[tuple[str, str]]:
    """A label and a text for each line, with warnings last. `kind` is the recording's subject."""
    video = ", ".join(f"{count:,} {kind}" for kind, count in summary["pictures"].items() if count)
    frames = "{frames:,} in {duration_s:.1f} s at {fps:.4g} fps, {frames_dropped:,} dropped".format(**summary)
    lines = [
        ("frames", frames),
        ("tracked", f"{summary['valid_fraction']:.1%}"),
        *filter(None, [kind.behaviour_line(summary)]),
        ("video", video or "none"),
        *(kind.animal_lines(summary) if each_animal else ()),
    ]
    if summary["trials"]:
        endings = ", ".join(f"{count} by {cause}" for cause, count in summary["trials_ended_by"].items())
        text = f"{summary['trials']}, ended: {endings}".replace("by stopped", "with the run")
        lines.insert(1, ("trials", text))
    if summary["firings"]:
        text = ", ".join(f"{count} of {rule}" for rule, count in summary["firings"].items())
        lines.append(("firings", text))
    for name, key, text in _TIMINGS:
        if (ms := summary[key])["median"] is not None:
            lines.append((name, f"{ms['median']:.2f} ms {text}, 99% within {ms['p99']:.2f} ms"))
    if waited := summary["commands_waited_fraction"]:
        text = "with those, {median:.1f} ms, 99% within {p99:.0f} ms".format(**summary["all_commands_ms"])
        lines.append(("waiting", f"{waited:.0%} of commands waited for the gantry; {text}"))
    if summary.get("follow_error_mm", {}).get("rms") is not None:
        error_mm, at_rest = summary["follow_error_mm"]["rms"], summary["gantry_rest_fraction"]
        text = f"{error_mm:.2f} mm RMS from the {kind.noun}, at rest {at_rest:.0%} of the time"
        lines.append(("gantry", text))
    if (error_mm := summary.get("stage_error_mm", {}).get("median")) is not None:
        by_floor = summary["floor_fraction"]
        text = f"by the floor in {by_floor:.0%} of moving frames, to a median {error_mm:.3f} mm"
        lines.append(("positions", text))
    return lines + [("warning", text) for text in _warnings(summary, kind)]


def _warnings(summary: Summary, kind: SubjectKind) -> list[str]:
    warnings = summary["warnings"][:MOST_WARNINGS]
    if more := len(summary["warnings"]) - len(warnings):
        warnings.append(f"and {more} more: `beastrig export --table events` lists them.")
    if len(parts := summary["parts"]) > 1:
        warnings.append(f"This is one of {len(parts)} parts. To join them: beastrig recover {parts[0]}")
    elif not summary["complete"]:
        warnings.append("Incomplete: still being written, or cut off. `beastrig recover` makes a clean copy.")
    if summary["pictures_dropped"] or summary["messages_dropped"]:
        warnings.append(
            f"The recorder fell behind, and lost {summary['pictures_dropped']:,} frames or crops and "
            f"{summary['messages_dropped']:,} messages. Record to a faster, local disk."
        )
    if summary["frames"] and not summary["valid_fraction"]:
        warnings.append(kind.never_found_warning)
    return warnings
