"""A study of one's own: every combination of some options' values, on some instances."""

import itertools
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mpisppy_lotsizing.study.averages import averages
from mpisppy_lotsizing.study.designs import Design
from mpisppy_lotsizing.study.presets import IMPLICIT
from mpisppy_lotsizing.study.records import Records
from mpisppy_lotsizing.study.trials import Case, Comparison, Settings, Trial, settings_text, trials_of

# These options choose the tree, so a run's reference has them too.
TREE_OPTIONS = ("paths", "branches", "seed")
# A run can be measured against these methods.
REFERENCES = ("implicit", "auto")
COLUMNS = [
    "Runs",
    "Failed (%)",
    "Converged (%)",
    "Time (s)",
    "Δ (%)",
    "Pruned Δ (%)",
    "Best Δ (%)",
    "Best cost",
    "Optima",
]
# These are shown too if some reference is no proved optimum.
UNPROVED_COLUMNS = ["Δ* (%)", "Pruned Δ* (%)", "Best Δ* (%)"]


class ParameterGrid:
    """A table with a row for each combination of the options' values, averaged over the instances.

    Args:
        design: It gives the limits, and the options for every run.
        cases: The instances.
        axes: The values to try for each option.
        against: The method that each run is measured against, on the same tree. `auto` is for where the implicit model
            can prove no optimum.
    """

    def __init__(
        self, design: Design, cases: Sequence[Case], axes: dict[str, list[Any]], against: str = "implicit"
    ) -> None:
        self.design = design
        self.against = against
        self.rows: dict[str, list[Comparison]] = {}
        for values in itertools.product(*axes.values()):
            settings = dict(zip(axes, values, strict=True))
            label = settings_text(settings) or "defaults"
            self.rows[label] = [self._comparison(case, settings) for case in cases]

    def trials(self) -> list[Trial]:
        """Returns the runs, instance by instance, so that a study that is cut short is balanced."""
        by_instance = zip(*self.rows.values(), strict=True)
        return trials_of(itertools.chain.from_iterable(by_instance))

    def figures(self, records: Records) -> pd.DataFrame:
        """Returns the table as numbers."""
        rows = {label: averages(comparisons, records) for label, comparisons in self.rows.items()}
        figures = pd.DataFrame.from_dict(rows, orient="index")
        if (figures["Optima"] == figures["Runs"]).all():
            return figures[COLUMNS]
        return figures[COLUMNS + UNPROVED_COLUMNS]

    def _comparison(self, case: Case, settings: Settings) -> Comparison:
        """Returns a run with its reference, which takes no limit from the `settings` that are being compared."""
        design = self.design
        trial = design.trial(case, design.seconds, settings)
        tree = {name: value for name, value in (design.extra | settings).items() if name in TREE_OPTIONS}
        if self.against == "implicit":
            return Comparison(trial, design.trial(case, design.seconds, tree | IMPLICIT))
        return Comparison(trial, design.auto_trial(case, tree))
