"""A model of your own: it tells gentle bouts from vigorous ones, by a threshold that it fits.

beastrig run --headless --duration 60 --out week1.h5
beastrig fit examples/vigour.py:Vigour week1.h5 --set share=0.25 --out examples/vigour.model.json
beastrig report examples/vigour.model.json --plugin examples/vigour.py    # likewise decode and compare
beastrig run examples/vigour.toml
"""

from typing import Annotated, Any

import msgspec
import numpy as np

import rig

FEATURE = "peak_speed_mm_s"


class VigourModel(rig.BoutModel, frozen=True):
    """Its fields are what the model file stores. `decode` and `check` follow from these three methods."""

    threshold_mm_s: float
    percentiles_mm_s: list[float]  # of the bouts that it was fitted to, from 0 to 100

    def features(self) -> list[str]:
        """The columns that it reads."""
        return [FEATURE]

    def live_labels(self) -> dict[str, list[str]]:
        """The labels that rules may fire on, by name."""
        return {"vigour": ["gentle", "vigorous"]}

    def step(self, bout: rig.Bouts) -> list[rig.Decoded]:
        """Label one bout, live or offline."""
        if np.isnan(speed_mm_s := bout[FEATURE][0]):
            return [rig.Decoded("vigour", "unknown")]
        return [rig.Decoded("vigour", "vigorous" if speed_mm_s > self.threshold_mm_s else "gentle")]


class Vigour(rig.ModelKind):
    """The kind, which `fit` and the rig file name."""

    title, compared_as = "Vigour", "vigour"

    class Settings(msgspec.Struct):
        """What `fit --set` takes."""

        share: Annotated[float, msgspec.Meta(gt=0, lt=1)] = 0.2  # of the bouts that count as vigorous

    def model_type(self) -> type:
        """The struct that its file stores."""
        return VigourModel

    def fit(self, bouts: rig.Bouts, settings: Settings, seed: int) -> tuple[VigourModel, dict[str, Any]]:
        """The model, and a summary to print."""
        bouts.require([FEATURE], "a fit of vigour")
        threshold_mm_s = float(np.nanquantile(bouts[FEATURE], 1 - settings.share))
        model = VigourModel(threshold_mm_s, np.nanpercentile(bouts[FEATURE], range(101)).tolist())
        return model, {"bouts": len(bouts), "threshold_mm_s": threshold_mm_s}

    def report(self, file: rig.ModelFile) -> "list[rig.Section]":  # in quotes, so a run loads no matplotlib
        """The figures of `beastrig report MODEL`."""
        figure, axes = rig.new_figure()
        axes.plot(file.model.percentiles_mm_s, range(101), color="black")
        axes.axvline(file.model.threshold_mm_s, color="red")
        axes.set(xlabel="peak speed (mm/s)", ylabel="bouts that are no faster (%)")
        return [rig.Section("The threshold", "Bouts to the right of the red line are vigorous.", figure)]
