"""Figures of labels that recordings and comparisons share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rig.colours import label_colour
from rig.report.page import rgb


def colour_of(label: str) -> tuple[float, float, float]:
    """A label's colour, as matplotlib takes it."""
    return rgb(label_colour(label))


def draw_counts(axes: Axes, labels: pd.Series, unit: str = "bouts", most: int = 40) -> None:
    """Draw a bar for each of the `most` commonest labels."""
    counts = labels.value_counts().head(most).sort_index(ascending=False)
    names = [str(name) for name in counts.index]
    axes.bar_label(
        axes.barh(names, counts.to_numpy(), color=[colour_of(name) for name in names]), padding=2, fontsize=8
    )
    axes.set(xlabel=unit, ylim=(-0.6, len(names) - 0.4))
    axes.margins(x=0.12)


def draw_matrix(axes: Axes, matrix: pd.DataFrame, meaning: str, **colouring: Any) -> None:
    """Draw a matrix with a colour bar of its `meaning`. Rows are a bout's label, columns the next one's."""
    image = axes.imshow(np.ma.masked_invalid(matrix.to_numpy(float)), **colouring)
    size = 8 if len(matrix) <= 20 else 5
    axes.set_xticks(range(matrix.shape[1]), matrix.columns, rotation=90, fontsize=size)
    axes.set_yticks(range(len(matrix)), matrix.index, fontsize=size)
    axes.set(xlabel="next bout", ylabel="bout")
    axes.figure.colorbar(image, ax=axes, label=meaning, shrink=0.7)
