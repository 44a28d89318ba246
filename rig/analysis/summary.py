"""A recording in a few figures, and those figures in words."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from rig.clocks.photodiode import latency_in_words, projector_latency
from rig.naming import best_names_of
from rig.recording.compact import is_lossy
from rig.recording.pictures_beside import contact_sheet_of
from rig.recording.reader import Recording
from rig.recording.trials import in_trials
from rig.subjects.kinds import SubjectKind, Summary, kind_of, median_and_p99

MOST_WARNINGS = 10
_ROWS_AT_ONCE = 1 << 19
_PARTS = {  # of a pose, and the columns that show each to be measured
    "place": ("x_mm",),
    "heading": ("heading_deg",),
    "eyes": ("eye_left_deg", "eye_right_deg"),
    "tail": ("tail_09_deg",),  # at least its front half
}
_SELDOM_VALID = 0.05
_ONLY_PLACES = (
    "Only places were measured, and no heading. Check the pixel size and focus, or film from closer. "
    "If only the tail or the eyes of a head-fixed larva are in view, use --rig head-fixed."
)
_MISSED = (
    "Moving stimuli stood still for {missed:,} of the display's refreshes, at most {most_in_a_row:,} in a "
    "row. The table projections tells when. Close other programs, and see what `beastrig doctor` says."
)
_TIMINGS = (  # each line's label, its figure, and what that measures
    ("tracking", "track_ms", "a frame"),
    ("loop", "loop_ms", "a frame"),
    ("frame age", "age_ms", "on arrival"),
    ("command", "command_ms", "from frame to port"),
    ("feedback", "feedback_ms", "from exposure to display"),
)


def summarise(recording: Recording) -> Summary:
    """A recording's figures, ready for JSON. One that was not measured is None."""
    header = recording.header
    poses = recording.columns("poses", "frame", "time_s", "valid")
    timing = recording.columns("frames", "track_ms", "loop_ms", "age_ms")
    commands = recording.columns("commands", "command_ms", "waited")
    bouts, events = recording.bouts, recording.table("events")
    lost = recording.table("drops").groupby("what")["count"].sum()
    is_damage = lost.index.astype(str).str.contains("/")  # `recover` lists TABLE/COLUMN
    damaged, lost = lost[is_damage], lost[~is_damage]
    frames = _distinct(poses.pop("frame"))
    trials, firings = recording.trials, recording.table("firings")
    counted = np.ones(len(poses["valid"]), bool) if trials.empty else in_trials(trials, poses["time_s"])
    trouble = events[events["level"] != "info"]
    sheet = contact_sheet_of(recording.path) if header.made_by == "track" else None
    summary = {
        "path": str(recording.path),
        "contact_sheet": sheet and str(sheet),
        "size_mb": round(sum(path.stat().st_size for path in recording.paths) / 1e6, 2),
        "format_version": recording.format_version,
        "complete": recording.complete,
        "parts": [str(path) for path in recording.paths],
        "created": recording.created,
        "made_by": header.made_by,
        "simulated": header.settings.films_virtual_arena and header.camera is not None,
        "fps": header.fps,
        "duration_s": float(np.ptp(poses["time_s"]) + 1 / header.fps) if frames else 0.0,
        "frames": frames,
        "frames_dropped": int(lost.get("camera", 0)),
        "pictures": {kind: recording.count(f"video/{kind}") for kind in header.video_shapes},
        "video_lossy": is_lossy(header),
        "pictures_dropped": int(lost.get("video", 0)),
        "messages_dropped": int(lost.drop(["camera", "video"], errors="ignore").sum()),
        "damaged_rows": {str(what): int(count) for what, count in damaged.items()},
        "valid_fraction": float(poses["valid"][counted].mean()) if counted.any() else 0.0,
        "measured_fraction": {part: _measured(recording, names, counted) for part, names in _PARTS.items()},
        "bouts": len(bouts),
        "bout_types": _counts(bouts["bout_type"]),
        "bout_names": _counts(pd.Series([name.stem for name in best_names_of(bouts)], dtype=str)),
        "swim_classes": _counts(bouts["swim_class"][bouts["swim_class"] != ""]),
        "half_beats": recording.count("half_beats"),
        "saccades": _counts(recording.saccades["kind"]),
        "trials": len(trials),
        "trials_ended_by": _counts(trials["ended_by"]),
        "trials_faulty": int((trials["fault"] != "").sum()),
        "firings": _counts(firings["rule"]),
        "firing_outcomes": _counts(firings["outcome"]),
        "stimulus_ms": median_and_p99(_stimulus_delays_ms(recording)),
        "refreshes": _refreshes(recording),
        "projector_latency": projector_latency(recording),
        "feedback_ms": median_and_p99(_feedback_delays_ms(recording)),
        "track_ms": median_and_p99(timing["track_ms"]),
        "loop_ms": median_and_p99(timing["loop_ms"]),
        "age_ms": median_and_p99(timing["age_ms"]),
        "command_ms": median_and_p99(commands["command_ms"][~commands["waited"]]),
        "all_commands_ms": median_and_p99(commands["command_ms"]),
        "commands_waited_fraction": float(commands["waited"].mean()) if len(commands["waited"]) else None,
        **_label_delays(recording, bouts),
        "warnings": [f"{row.time_s:.1f} s: {row.text}" for row in trouble.itertuples()],
    }
    if (refreshes := summary["refreshes"]) and refreshes["missed"]:
        summary["warnings"].insert(0, _MISSED.format(**refreshes))
    kind = kind_of(header.settings)
    summary |= kind.summary(recording)
    summary["result_warnings"] = _result_warnings(summary, kind)
    if recording.count("gantry"):
        summary |= _following(recording, trials)
    return summary


def _distinct(numbers: NDArray[np.int64]) -> int:
    """How many there are. They are sorted in place, as `np.unique` takes several times their memory."""
    numbers.sort()
    return int(np.count_nonzero(numbers[1:] != numbers[:-1])) + bool(len(numbers))


def _measured(recording: Recording, names: tuple[str, ...], counted: NDArray[np.bool_]) -> float:
    """The share of the counted poses that have all these columns. The recording may have grown since."""
    measured = 0
    for start in range(0, len(counted), _ROWS_AT_ONCE):
        own = counted[start : start + _ROWS_AT_ONCE]
        columns = recording.columns("poses", *names, rows=slice(start, start + len(own)))
        measured += int(np.isfinite(sum(columns.values()))[own].sum())
    return measured / max(int(counted.sum()), 1)


def _counts(labels: pd.Series) -> dict[str, int]:
    return {str(name): int(n) for name, n in labels.value_counts().items()}


def _refreshes(recording: Recording) -> Summary | None:
    """How many refreshes of a window got a new image, and how many repeated one that should have moved on."""
    missed = recording.columns("projections", "missed_refreshes")["missed_refreshes"]
    if not len(missed := missed[missed >= 0]):
        return None
    synced = "no_vertical_sync" not in set(recording.table("events")["kind"])
    return {
        "drawn": len(missed),
        "missed": int(missed.sum()),
        "most_in_a_row": int(missed.max()),
        "synced": synced,
    }


def _stimulus_delays_ms(recording: Recording) -> ArrayLike:
    """From a frame's arrival to the first stimulus image that used its pose being handed to the display."""
    frames = pd.DataFrame(recording.columns("frames", "frame", "time_s", "age_ms"))
    shown = recording.table("projections").drop_duplicates("frame")[["frame", "handed_s"]].merge(frames)
    return 1e3 * (shown["handed_s"] - shown["time_s"]) - shown["age_ms"]


def _feedback_delays_ms(recording: Recording) -> ArrayLike:
    """For each frame under a gain: from its exposure until the display took an image that knew of it."""
    rows = recording.columns("feedback", "frame", "time_s", "gain")
    images = recording.columns("projections", "frame", "shown_s")
    was_shown, had_gain = np.isfinite(images["shown_s"]), np.isfinite(rows["gain"])
    first = np.searchsorted(images["frame"][was_shown], rows["frame"][had_gain])
    shown_s: NDArray[np.float64] = np.append(images["shown_s"][was_shown], np.nan)[first]
    return 1e3 * np.subtract(shown_s, rows["time_s"][had_gain])


def _following(recording: Recording, trials: pd.DataFrame) -> Summary:
    camera = recording.header.camera
    assert camera is not None
    head = recording.columns("poses", "time_s", "x_px", "y_px")
    # From the head to the image's centre, which needs no estimate of where the gantry was.
    errors_mm = camera.mm_per_px * np.hypot(
        head["x_px"] - (camera.width_px - 1) / 2, head["y_px"] - (camera.height_px - 1) / 2
    )
    errors_mm = errors_mm[np.isfinite(errors_mm) & in_trials(trials, head["time_s"])]
    gantry = recording.columns("gantry", "time_s", "moving", "stage_source", "stage_error_mm")
    counted = in_trials(trials, gantry["time_s"])
    moving, in_motion = gantry["moving"][counted], gantry["moving"] & counted
    by_floor = gantry["stage_source"][in_motion] == "floor"
    models = recording.table("gantry_models").drop(columns="time_s")
    return {
        "follow_error_mm": {
            "rms": math.sqrt(np.mean(errors_mm**2)) if len(errors_mm) else None,
            "p99": median_and_p99(errors_mm)["p99"],
        },
        "gantry_rest_fraction": float(1 - moving.mean()) if len(moving) else 1.0,
        "floor_fraction": float(by_floor.mean()) if moving.any() else None,
        "stage_error_mm": median_and_p99(gantry["stage_error_mm"][in_motion]),
        "gantry_model": models.iloc[-1].round(1).to_dict() if len(models) else None,
    }


def _label_delays(recording: Recording, bouts: pd.DataFrame) -> Summary:
    """How late the labels of the bouts that were seen whole went on the bus."""
    whole = bouts[~bouts["truncated"]].set_index(["animal", "bout"])
    was_live = np.isfinite(recording.columns("labels", "published_s")["published_s"]).any()
    rows = slice(None if was_live else 0)  # stored data has no delays, and may have millions of labels
    labels = pd.DataFrame(recording.columns("labels", "animal", "bout", "name", "published_s", rows=rows))

    def delays_ms(names: list[str], which: str, since_s: ArrayLike) -> Summary:
        times_s = labels[labels["name"].isin(names)].groupby(["animal", "bout"])["published_s"].agg(which)
        return median_and_p99(1e3 * (times_s.reindex(whole.index).to_numpy() - np.asarray(since_s)))

    posture_ends_s = np.maximum(whole["offset_s"], whole["onset_s"] + 10 / 60)
    return {
        "label_delay_ms": delays_ms(["bout_type", "turn_state", "motif"], "max", posture_ends_s),
        "swim_class_delay_ms": delays_ms(["swim_class"], "max", whole["offset_s"]),
        "swim_guess_delay_ms": delays_ms(["swim_guess"], "min", whole["onset_s"]),
    }


def summary_lines(summary: Summary, kind: SubjectKind, each_animal: bool = True) -> list[tuple[str, str]]:
    """A label and a text for each line, with warnings last. `kind` is the recording's subject."""
    video = ", ".join(f"{count:,} {kind}" for kind, count in summary["pictures"].items() if count)
    frames = "{frames:,} in {duration_s:.1f} s at {fps:.4g} fps, {frames_dropped:,} dropped".format(**summary)
    measured = ", ".join(f"{part} {share:.1%}" for part, share in summary["measured_fraction"].items())
    saccades = ", ".join(f"{count:,} {name}" for name, count in summary["saccades"].items())
    lines = [
        ("frames", frames),
        ("tracked", f"{summary['valid_fraction']:.1%}"),
        *[("measured", measured)] * kind.has_tail,
        *filter(None, [kind.behaviour_line(summary)]),
        *[("saccades", saccades)] * bool(saccades),
        ("video", (video or "none") + " (crops are lossy)" * summary["video_lossy"]),
        *(kind.animal_lines(summary) if each_animal else ()),
    ]
    if summary["trials"]:
        endings = ", ".join(f"{count} by {cause}" for cause, count in summary["trials_ended_by"].items())
        text = f"{summary['trials']}, ended: {endings}".replace("by stopped", "with the run")
        faulty = f"; {summary['trials_faulty']} with a fault" if summary["trials_faulty"] else ""
        lines.insert(1, ("trials", text + faulty))
    if summary["firings"]:
        text = ", ".join(f"{count} of {rule}" for rule, count in summary["firings"].items())
        for outcome, words in (("sham", "withheld as shams"), ("late", "dropped as late")):
            if count := summary["firing_outcomes"].get(outcome):
                text += f"; {count} {words}"
        lines.append(("firings", text))
    if refreshes := summary.get("refreshes"):
        text = "{drawn:,} images, {missed:,} refreshes missed".format(**refreshes)
        lines.append(("display", text + " (by a timer, without vertical sync)" * (not refreshes["synced"])))
    if latency := summary.get("projector_latency"):
        lines.append(("projector", latency_in_words(latency)))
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
    if sheet := summary["contact_sheet"]:
        lines.append(("check", f"the least sure frames are in {sheet}"))
    warnings = summary["warnings"][:MOST_WARNINGS]
    if more := len(summary["warnings"]) - len(warnings):
        warnings.append(f"and {more} more: `beastrig export --table events` lists them.")
    return lines + [("warning", text) for text in warnings + summary["result_warnings"]]


def _result_warnings(summary: Summary, kind: SubjectKind) -> list[str]:
    """What the figures show to be wrong. These are no events of the run, and have no time."""
    warnings = []
    if len(parts := summary["parts"]) > 1:
        warnings.append(f"This is all {len(parts)} parts of a run. To join them: beastrig recover {parts[0]}")
    if not summary["complete"]:
        warnings.append("Incomplete: still being written, or cut off. `beastrig recover` makes a clean copy.")
    if damaged := summary["damaged_rows"]:
        named = ", ".join(f"{what} ({count:,})" for what, count in list(damaged.items())[:6])
        warnings.append(
            f"Damage cost rows of {named}{', and more' * (len(damaged) > 6)}. Those values are NaN; where "
            "the name ends in *, the rows are gone. `beastrig export --table drops` lists them."
        )
    if summary["pictures_dropped"] or summary["messages_dropped"]:
        warnings.append(
            f"It lacks {summary['pictures_dropped']:,} frames or crops and {summary['messages_dropped']:,} "
            "messages, as the recorder fell behind or the file was damaged. Record to a fast, local disk."
        )
    if summary["frames"] and not summary["valid_fraction"]:
        warnings.append(_ONLY_PLACES if summary["measured_fraction"]["place"] else kind.never_found_warning)
    elif summary["frames"] and summary["valid_fraction"] < _SELDOM_VALID:
        warnings.append(
            f"Only {summary['valid_fraction']:.1%} of the poses are valid. Look at the pictures, and check "
            "the pixel size and that the animal is in view."
        )
    return warnings
