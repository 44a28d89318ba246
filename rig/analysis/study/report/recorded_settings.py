"""The settings that a study's runs were really made with, and where they differ."""

import pandas as pd

from rig.analysis.study.report.grouping import Grouping
from rig.analysis.study.report.settings_table import LATENCY
from rig.analysis.study.study import Study
from rig.statistics.levels import counted, in_order, listed

_NOT_SET = "not set"


class RecordedSettings:
    """The table `settings` of the runs that count."""

    def __init__(self, study: Study, grouping: Grouping) -> None:
        self._groups = grouping.grouped(study.tables.members)[["run", "group"]].drop_duplicates()
        rows = study.table("settings").drop_duplicates(["run", "setting"])
        by_run = rows.pivot(index="run", columns="setting", values="value")
        self._by_run = by_run[list(rows["setting"].unique())].astype(object)
        # It is measured, so it differs a little in every run. NaN in those without a photodiode.
        self.latencies_ms = self._by_run.reindex(columns=[LATENCY])[LATENCY].astype(float)
        self._by_run = self._by_run.drop(columns=LATENCY, errors="ignore")

    def values(self, setting: str) -> list[str]:
        """The values that a setting had, the commonest first."""
        return list(self._by_run[setting].value_counts().index) if setting in self._by_run else []

    def said(self, setting: str, units: str = "") -> str:
        """A setting's value for a sentence or, where runs differ, each value with its count of runs."""
        counts = self._by_run[setting].value_counts() if setting in self._by_run else pd.Series()
        if len(counts) == 1 and counts.sum() == len(self._by_run):
            return f"{counts.index[0]}{units}"
        return " or ".join(f"{value}{units} ({counted(count, 'run')})" for value, count in counts.items())

    def differing(self) -> list[str]:
        """The settings that are not the same in every run."""
        return list(self._by_run.columns[self._by_run.nunique(dropna=False) > 1])

    def table(self) -> pd.DataFrame:
        """A row for each value of each setting, with its runs. Those that differ come first."""
        rows, differing = [], self.differing()
        for setting in sorted(self._by_run.columns, key=lambda name: name not in differing):
            for value, own in self._by_run.groupby(self._by_run[setting].fillna(_NOT_SET)):
                groups = self._groups["group"][self._groups["run"].isin(own.index)].value_counts()
                where = ", ".join(f"{groups[name]} of {name}" for name in in_order(groups.index) if name)
                runs = f"{where}: " * bool(where) + listed(in_order(own.index), 6)
                rows.append((setting, value, runs if setting in differing else "all"))
        return pd.DataFrame(rows, columns=["setting", "value", "runs"])
