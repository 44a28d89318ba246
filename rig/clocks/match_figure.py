"""The figure by which a match of two clocks is checked."""

from pathlib import Path

import matplotlib
import numpy as np

from rig.clocks.matching import Match
from rig.colours import BLUE, GREY, VERMILION
from rig.files.outputs import new_file
from rig.report.fonts import fit_fonts, quiet_about_letters
from rig.report.page import STYLE, new_figure, rgb


def draw_match(match: Match, path: Path) -> None:
    """Write a PNG of the drift and the residuals. Each piece's drift starts from 0."""
    summary = match.clock_map.summary
    per_s = summary["other_per_s"] / (1 + 1e-6 * (summary["drift_ppm"] or 0))
    with matplotlib.rc_context(STYLE):
        figure, (drift, residuals) = new_figure(2, height_in=5, sharex=True)
        for curve in match.curves:
            zero, zero_s = curve.their_knots[0], curve.our_knots_s[0]
            for theirs, ours_s, style, colour in (
                (curve.theirs, curve.ours_s, ".", BLUE),
                (curve.their_knots, curve.our_knots_s, "-", VERMILION),
            ):
                gained_ms = 1e3 * ((theirs - zero) / per_s - (ours_s - zero_s))
                drift.plot(ours_s, gained_ms, style, color=rgb(colour), markersize=3, linewidth=1)
            residuals.plot(curve.ours_s, -1e3 * curve.residuals_s, ".", color=rgb(BLUE), markersize=3)
        unused_s = np.setdiff1d(match.sent_s, np.concatenate([curve.ours_s for curve in match.curves]))
        along = residuals.get_xaxis_transform()
        ticks = residuals.plot(unused_s, 0 * unused_s + 0.02, "|", color=rgb(GREY), transform=along)
        for jump in summary["jumps"]:
            drift.axvspan(jump["from_s"], jump["to_s"], color=rgb(GREY), alpha=0.5)
        labels = ["pulses", "the mapping", "missed or set aside"]
        figure.legend([*drift.lines[:2], *ticks], labels, loc="outside lower center", ncols=3)
        title = f"{match.clock_map.other} against {match.clock_map.recording}"
        drift.set(title=title, ylabel="gained by the other clock (ms)")
        residuals.set(xlabel="time in the run (s)", ylabel="off the mapping (ms)")
        fit_fonts(figure)
        with new_file(path), quiet_about_letters():
            figure.savefig(path, format="png", dpi=130)
