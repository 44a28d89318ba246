"""From frames to a model of syllables, with a checkpoint on the way."""

import hashlib
import time
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
import pandas as pd

from models.arhmm.changepoints import block_lengths
from models.arhmm.components import Projection, fit_picture_projection, fit_projection
from models.arhmm.fitting import FEWEST_BLOCKS, Checkpoint, Fit, fit_arhmm
from models.arhmm.gibbs import Chain
from models.arhmm.series import Integers, Series
from models.jobs import Map
from rig.errors import RigError
from rig.modelling.fit_command import as_rig_error
from rig.modelling.frame_features import ALIGNED
from rig.modelling.frames import Frames, column_names
from rig.modelling.model_file import ModelFile
from rig.modelling.syllables.model import SyllableModel, Usage, project
from rig.modelling.syllables.usage import ENTROPIES, Labelled
from rig.progress import Progress
from rig.terminal.status import progress_bar
from tracking.mouse.settings import ALIGNED_PX

CHECKPOINT_INTERVAL_S = 10.0
_CROPS_FOR_PCA = 20_000
_ENOUGH_MINUTES = 5


class FitOptions(NamedTuple):
    """The options of `fit arhmm`."""

    states: int
    lags: int
    components: int
    sweeps: int
    kappa: float | None


class CheckpointFile:
    """The saved state of a fit. `key` stands for its numbers and options, so that no other resumes it."""

    def __init__(self, path: Path, key: str) -> None:
        self._path, self._key, self._saved_s = path, key, time.monotonic()

    def load(self) -> Checkpoint | None:
        """The saved state, or None. Refuses another fit's file."""
        if not self._path.exists():
            return None
        try:
            with self._path.open("rb") as file, np.load(file) as saved:
                if str(saved["key"]) == self._key:
                    labels, popularity, relevance = saved["labels"], saved["popularity"], saved["relevance"]
                    chain = Chain(labels, popularity, relevance, float(saved["kappa"]), int(saved["sweeps"]))
                    return Checkpoint(chain, saved["scan"])
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            pass
        raise RigError(
            f"{self._path} is not from a fit with these inputs and options. Repeat that fit's command to "
            "resume it, or delete the file, or choose another --out."
        )

    def save(self, checkpoint: Checkpoint) -> None:
        """Save the state, at most once in CHECKPOINT_INTERVAL_S."""
        if time.monotonic() - self._saved_s < CHECKPOINT_INTERVAL_S:
            return
        partial = self._path.with_name(f"{self._path.name}.partial")
        try:
            with partial.open("wb") as file:
                np.savez_compressed(file, key=self._key, scan=checkpoint.scan, **checkpoint.chain._asdict())
            partial.replace(self._path)
        except OSError as error:
            raise RigError(f"{self._path} cannot be written: {error.strerror}. Free some space.") from error
        finally:
            partial.unlink(missing_ok=True)
        self._saved_s = time.monotonic()


def fit_syllables(
    frames: Frames, columns: list[str], settings: FitOptions, seed: int, checkpoint_path: Path, map_jobs: Map
) -> ModelFile:
    """Fit an AR-HMM to the frames, showing progress bars."""
    states, lags, components, sweeps, kappa = settings
    features, fps = frames.features_and_rate(column_names(columns))
    frames.require_for_fit(features, fps)
    numbers, groups = pd.factorize(frames.groups[frames.starts[:-1]])
    with as_rig_error(f"{', '.join(file.name for file in frames.files[:5])}: "):
        with progress_bar("Finding components") as progress:
            projection = _fit_projection(frames, features, components, progress)
            values = project(frames, features, projection, progress)
        series = Series(values, lags, frames.starts, numbers)
        # Rounded, so that a machine whose last digits differ resumes too.
        key = hashlib.sha256(repr((settings, seed, round(fps, 3))).encode())
        for array in (np.nan_to_num(values).round(2) + 0.0, series.starts, series.groups):
            key.update(array.tobytes())
        saved, blocks = CheckpointFile(checkpoint_path, key.hexdigest()), block_lengths(series, fps)
        resume = saved.load()
        with progress_bar("Resuming the fit" if resume else "Fitting") as progress:
            fit = fit_arhmm(
                series, states, sweeps, kappa, blocks, seed, resume, saved.save, progress, map_jobs
            )

    arhmm, sizes = fit.model, np.bincount(numbers, np.diff(frames.starts))
    named = [number for number, name in enumerate(groups) if name and len(groups) > 1]
    model = SyllableModel(
        fps,
        features,
        projection.matrix.tolist(),
        projection.offset.tolist(),
        arhmm.weights.tolist(),
        arhmm.covariances.tolist(),
        arhmm.initial.tolist(),
        [str(groups[number]) for number in named],
        [*arhmm.transitions[named].tolist(), np.average(arhmm.transitions, axis=0, weights=sizes).tolist()],
        np.bincount(blocks).tolist(),
    )
    usage = Labelled(model, frames, series, arhmm.decode(series)[0]).usage(seed=seed)
    summary = _summarise(fit, series, fps, projection, blocks, usage) | {
        "groups": model.groups,
        "resumed_at_sweep": resume.chain.sweeps if resume else None,
        "warnings": _warnings(fit, series, fps, blocks, settings),
    }
    model = msgspec.structs.replace(model, usage=usage)
    return ModelFile.of("arhmm", model, settings._asdict(), seed, frames.inputs(values), summary)


def _fit_projection(frames: Frames, features: list[str], components: int, progress: Progress) -> Projection:
    if features != [ALIGNED]:
        return fit_projection(frames.blocks(features), components)

    def sample() -> Any:
        every, done = max(1, len(frames) // _CROPS_FOR_PCA), 0
        for block in frames.blocks(features, every):
            yield block
            done += every * len(block)
            progress(min(done, len(frames)), len(frames))

    return fit_picture_projection(sample(), (ALIGNED_PX, ALIGNED_PX), components)


def _summarise(
    fit: Fit, series: Series, fps: float, projection: Projection, blocks: Integers, usage: Usage
) -> dict[str, Any]:
    frame_ms = 1000 / fps
    return {
        "frames": len(series),
        "frames_missing": int((~series.measured).sum()),
        "fps": fps,
        "components": series.dimensions,
        "explained_variance": projection.explained.sum(),
        "states": fit.model.states,
        "usage": np.array(usage.instances) / sum(usage.instances),
        "duration_ms": frame_ms * np.average(np.arange(len(usage.lengths)), weights=usage.lengths),
        "changepoint_duration_ms": frame_ms * blocks.mean() if len(blocks) else None,
        "kappa": fit.kappa,
        "kappa_scan": [
            {"kappa": kappa, "ks_distance": distance, "duration_ms": frame_ms * length}
            for kappa, distance, length in fit.scan
        ],
        "lag_relevance": fit.relevance,
        "held_out_loglik_per_frame": fit.held_out,
        **{name: getattr(usage, name) for name in ENTROPIES},
    }


def _warnings(fit: Fit, series: Series, fps: float, blocks: Integers, settings: FitOptions) -> list[str]:
    warnings = []
    if (minutes := series.usable.sum() / fps / 60) < _ENOUGH_MINUTES:
        warnings.append(
            f"{minutes:.1f} minutes show only the commonest syllables. Give more, if there is more."
        )
    if series.usable.mean() < 0.5:
        warnings.append(f"Only {series.usable.mean():.0%} of the frames were measured along with their lags.")
    if fit.model.states == settings.states > 1:
        warnings.append(f"All {settings.states} states are in use, so there may be more. Raise --states.")
    if settings.kappa is None and len(blocks) < FEWEST_BLOCKS:
        warnings.append("There are too few changepoints to choose kappa by. Give more frames, or --kappa.")
    if fit.held_out and (best := max(fit.held_out, key=fit.held_out.__getitem__)) != "arhmm":
        warnings.append(f"The simpler model {best} predicts held-out frames better. Distrust the syllables.")
    return warnings
