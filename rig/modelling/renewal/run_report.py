"""The forecasts and surprises that a run recorded, against what the animal then did."""

import numpy as np
import pandas as pd

from rig.colours import BLUE, GREY, VERMILION
from rig.recording.reader import Recording
from rig.report.page import Section, new_figure, rgb

_BINS, _FEWEST_IN_A_BIN = 10, 20
_MOST_POINTS = 20_000
_LISTED = 10


def forecast_section(recording: Recording) -> Section:
    """Each bout's surprise, and how often a bout came beside how often one was forecast."""
    keys, bouts = ["animal", "bout"], recording.bouts
    scored = recording.table("surprises").merge(bouts[[*keys, "onset_s", "interbout_s"]], on=keys)
    scored = scored.dropna(subset="surprise_bits")
    figure, (surprises, calibration) = new_figure(1, 2, 3.2, width_ratios=(2.2, 1))
    usual, odd = scored[~scored["surprising"]], scored[scored["surprising"]]
    for rows, colour in ((usual, GREY), (odd, VERMILION)):
        shown = rows.iloc[:: len(rows) // _MOST_POINTS + 1]
        surprises.plot(shown["onset_s"], shown["surprise_bits"], ".", color=rgb(colour), markersize=4)
    surprises.set(xlabel="time (s)", ylabel="surprise (bits)")
    surprises.set_ylim(bottom=0)
    outcomes = _outcomes(recording, bouts)
    bins = outcomes.groupby((outcomes["chance"] * _BINS).clip(upper=_BINS - 1).astype(int))
    means = 100 * bins.mean()[bins.size() >= _FEWEST_IN_A_BIN]
    calibration.plot([0, 100], [0, 100], color=rgb(GREY), linewidth=0.8)
    calibration.plot(means["chance"], means["came"], "o-", color=rgb(BLUE), markersize=4, clip_on=False)
    within_s = recording.settings.decoders.forecast_s
    calibration.set(xlabel=f"forecast of a bout within {within_s:g} s (%)", ylabel="a bout came (%)")
    calibration.set(xlim=(0, 100), ylim=(0, 100))
    text = (
        f"Left: each bout's surprise. {len(odd):,} of {len(scored):,} were surprising (orange), where the "
        "model expects one in a hundred. Right: forecasts that can be trusted lie on the diagonal. "
        "The table has the most surprising bouts."
    )
    listed = [*keys, "onset_s", "interbout_s", "bout_type", "interval_surprise_bits", "type_surprise_bits"]
    return Section("Forecasts", text, figure, scored.nlargest(_LISTED, "surprise_bits")[listed])


def _outcomes(recording: Recording, bouts: pd.DataFrame) -> pd.DataFrame:
    """Each forecast's chance, and whether its bout came in time. Only rests that were seen whole count."""
    forecasts = pd.DataFrame(recording.columns("forecasts", "animal", "bout", "rest_s", "within_s", "chance"))
    forecasts = forecasts.merge(bouts[["animal", "bout", "interbout_s"]], on=["animal", "bout"])
    left_s = forecasts["interbout_s"] - forecasts["rest_s"]
    came = (left_s <= forecasts["within_s"]).astype(np.float64)
    # A bout is announced some frames after it began, and what was forecast in those does not count.
    return pd.DataFrame({"chance": forecasts["chance"], "came": came})[left_s > 0]
