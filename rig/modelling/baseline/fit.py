"""From frames to a baseline's model file."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from models.jobs import Map
from models.smap.baseline import rms
from models.smap.body import REGIONS, region_errors
from models.smap.embedding import Flags, Floats, measured
from models.smap.fitting import FEWEST_POINTS, Candidates, Fit, fit_baseline, scan
from rig.errors import RigError
from rig.files.text import open_text, require_file
from rig.modelling.baseline.model import BaselineModel, default_settings, feature_kind, values_of
from rig.modelling.fit_command import as_rig_error
from rig.modelling.frames import Frames, column_names
from rig.modelling.model_file import ModelFile
from rig.recording.layout import TAIL_COLUMNS
from rig.terminal.status import progress_bar

_ENOUGH_MOVEMENT_S = 10


class BaselineOptions(NamedTuple):
    """The options of `fit smap`. None takes the default for the kind of features."""

    lags: int | None
    theta: float | None
    tune: bool
    components: int | None
    library_size: int | None
    library_s: float | None
    eigenworms: Path | None


def fit_library(frames: Frames, columns: list[str], options: BaselineOptions, map_jobs: Map) -> ModelFile:
    """Fit a baseline to `columns`, or to what the frames offer, showing progress bars."""
    features, fps = frames.features_and_rate(column_names(columns))
    if not columns:  # of a posture, only the tail: gait is in it, and the eyes are more often unmeasured
        features = [name for name in features if name in TAIL_COLUMNS] or features
    frames.require_for_fit(features, fps)
    eigenworms = _read_eigenworms(options.eigenworms, features) if options.eigenworms else []
    defaults = default_settings(features, fps)
    given = {name: value for name, value in options._asdict().items() if value is not None}
    settings = defaults._replace(**{name: given[name] for name in given if name in defaults._fields})
    with progress_bar("Reading") as progress:
        values = values_of(frames, features, progress)
    inputs, early = frames.inputs(values), _early(frames, fps, options.library_s)
    missing = int((early & ~measured(values)).sum())
    values[~early] = np.nan
    with as_rig_error(f"{', '.join(file.name for file in frames.files[:5])}: "):
        candidates = Candidates(values, frames.starts, fps, settings)
        with progress_bar("Scanning E and theta") as progress:
            scanned = scan(candidates, progress, map_jobs)
        if options.tune:
            lags, theta, _ = scanned[scanned[:, 2].argmin()]
            settings = settings._replace(lags=int(lags), theta=float(theta))
            candidates = Candidates(values, frames.starts, fps, settings)
        fit = fit_baseline(candidates)
    held_out = (fit.smoothed / fit.baseline.alarm_level).round(3).tolist()
    model = BaselineModel.of(fit.baseline, fps, features, eigenworms=eigenworms, held_out=held_out)
    summary = {"frames": int(early.sum()), "frames_missing": missing, **_summarise(model, fit, scanned)}
    used = {name: getattr(settings, name) for name in ("lags", "theta", "components", "library_size")}
    return ModelFile.of("smap", model, options._asdict() | used, 0, inputs, summary)


def _early(frames: Frames, fps: float, library_s: float | None) -> Flags:
    """Each animal's first frames in each file."""
    if library_s is None:
        return np.ones(len(frames), bool)
    files = np.repeat(np.arange(len(frames.files)), [len(file.rows) for file in frames.files])
    places = pd.DataFrame({"file": files, "animal": frames.animals}).groupby(["file", "animal"]).cumcount()
    return places.to_numpy() < library_s * fps - 0.5


def _read_eigenworms(path: Path, features: list[str]) -> list[list[float]]:
    if feature_kind(features) != "table":
        raise RigError("--eigenworms is for a table of a worm's coefficients. Leave it out.")
    require_file(path)
    try:
        with open_text(path) as text:
            basis = pd.read_csv(text, header=None).to_numpy(float)
    except ValueError:
        basis = np.empty((0, 0))
    if len(basis) < REGIONS or basis.shape[1] < len(features) or not measured(basis).all():
        raise RigError(
            f"{path} is not a basis for {len(features)} coefficients. Give a CSV file of numbers alone, with "
            "a row for each body angle and a column for each eigenworm."
        )
    return basis[:, : len(features)].tolist()


def _summarise(model: BaselineModel, fit: Fit, scanned: Floats) -> dict[str, Any]:
    smap, body = fit.baseline.smap, model.along_body(fit.misses)
    error, constant = rms(fit.misses).mean(), fit.constant_errors.mean()
    moving_s, is_still = fit.moving_frames / model.fps, fit.moving_frames < FEWEST_POINTS
    is_brief = not is_still and moving_s < _ENOUGH_MOVEMENT_S
    warnings = {
        "The animal hardly moves in the library, so any movement will raise the alarm.": is_still,
        f"{moving_s:.1f} s of movement make an uncertain alarm level. Give more, if there is.": is_brief,
        "Assuming no change predicts held-out frames better. Give more frames, or --tune.": error >= constant,
    }
    return {
        "fps": model.fps,
        "moving_s": moving_s,
        "library_size": len(smap.library),
        "components": smap.library.shape[2],
        "lags": smap.lags,
        "theta": smap.theta,
        "delay_frames": model.delay_frames,
        "error": error,
        "constant_error": constant,
        "region_errors": [] if body is None else region_errors(body).mean(axis=0),
        "alarm_level": model.alarm_level,
        "scan": [{"lags": int(lags), "theta": theta, "error": each} for lags, theta, each in scanned],
        "warnings": [text for text, applies in warnings.items() if applies],
    }
