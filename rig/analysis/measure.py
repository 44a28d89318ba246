"""One number for each animal, by which groups can be compared."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Measure:
    """A measure's values, indexed by the animals' ids. NaN is for an animal that cannot give it."""

    name: str  # its column in a study's table of animals
    title: str  # its name in words
    units: str  # the unit of its values
    values: pd.Series  # one for each animal
    primary: bool = False  # it is what the experiment is about, so the verdict rests on it
    control: bool = False  # it is taken in shams, where groups should not differ
    # The rows that the values are means of, with the columns `animal` and `name`. Shares of few trials
    # are tested better from these.
    rows: pd.DataFrame | None = None
