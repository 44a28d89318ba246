"""A recording in a few figures."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rig.recording.reader import Recording, parts_of
from rig.recording.trials import in_trials
from rig.subjects.kinds import Summary, kind_of, median_and_p99


def summarise(recording: Recording) -> Summary:
    """A recording's figures, ready for JSON. One that was not measured is None."""
    header = recording.header
    poses = recording.columns("poses", "frame", "time_s", "valid")
    timing = recording.columns("frames", "track_ms", "loop_ms", "age_ms")
    commands = recording.columns("commands", "command_ms", "waited")
    bouts, events = recording.bouts, recording.table("events")
    lost = recording.table("drops").groupby("what")["count"].sum()
    frames = len(np.unique(poses["frame"]))
    trials = recording.trials
    counted = in_trials(trials, poses["time_s"])
    trouble = events[events["level"] != "info"]
    summary = {
        "path": str(recording.path),
        "size_mb": round(recording.path.stat().st_size / 1e6, 2),
        "format_version": recording.format_version,
        "complete": recording.complete,
        "parts": [str(path) for path in parts_of(recording)],
        "created": recording.created,
        "made_by": header.made_by,
        "simulated": header.settings.films_virtual_arena and header.camera is not None,
        "fps": header.fps,
        "duration_s": float(np.ptp(poses["time_s"]) + 1 / header.fps) if frames else 0.0,
        "frames": frames,
        "frames_dropped": int(lost.get("camera", 0)),
        "pictures": {kind: recording.count(f"video/{kind}") for kind in header.video_shapes},
        "pictures_dropped": int(lost.get("video", 0)),
        "messages_dropped": int(lost.drop(["camera", "video"], errors="ignore").sum()),
        "valid_fraction": float(poses["valid"][counted].mean()) if counted.any() else 0.0,
        "bouts": len(bouts),
        "bout_types": _counts(bouts["bout_type"]),
        "trials": len(trials),
        "trials_ended_by": _counts(trials["ended_by"]),
        "firings": _counts(recording.table("firings")["rule"]),
        "stimulus_ms": median_and_p99(_stimulus_delays_ms(recording)),
        "track_ms": median_and_p99(timing["track_ms"]),
        "loop_ms": median_and_p99(timing["loop_ms"]),
        "age_ms": median_and_p99(timing["age_ms"]),
        "command_ms": median_and_p99(commands["command_ms"][~commands["waited"]]),
        "all_commands_ms": median_and_p99(commands["command_ms"]),
        "commands_waited_fraction": float(commands["waited"].mean()) if len(commands["waited"]) else None,
        "label_delay_ms": median_and_p99(_label_delays_ms(recording)),
        "warnings": [f"{row.time_s:.1f} s: {row.text}" for row in trouble.itertuples()],
    }
    summary |= kind_of(header.settings).summary(recording)
    if recording.count("gantry"):
        summary |= _following(recording, trials)
    return summary


def _counts(labels: pd.Series) -> dict[str, int]:
    return {str(name): int(n) for name, n in labels.value_counts().items()}


def _stimulus_delays_ms(recording: Recording) -> ArrayLike:
    """From a frame's arrival to the first stimulus image that used its pose being handed to the display."""
    frames = pd.DataFrame(recording.columns("frames", "frame", "time_s", "age_ms"))
    shown = recording.table("projections").drop_duplicates("frame")[["frame", "handed_s"]].merge(frames)
    return 1e3 * (shown["handed_s"] - shown["time_s"]) - shown["age_ms"]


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


def _label_delays_ms(recording: Recording) -> ArrayLike:
    """From a bout's end, or the end of the posture that the classifier needs, to its last prompt label."""
    labels = recording.table("labels")
    prompt = labels[labels["name"].isin(["bout_type", "turn_state", "motif"])]
    labelled = prompt.groupby(["animal", "bout"], as_index=False)["published_s"].max()
    bouts = recording.table("bouts").merge(labelled, on=["animal", "bout"])
    ready_s = np.maximum(bouts["offset_s"], bouts["onset_s"] + 10 / 60)
    return (1e3 * (bouts["published_s"] - ready_s))[~bouts["truncated"]]
