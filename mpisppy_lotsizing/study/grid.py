"""A study of one's own: every combination of some options' values, on some instances."""

import itertools
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mpisppy_lotsizing.study.averages import averages
from mpisppy_lotsizing.study.designs import Design
from mpisppy_lotsizing.study.presets import IMPLICIT, Comparison, distinct_trials
from mpisppy_lotsizing.study.records import Records
from mpisppy_lotsizing.study.trials import Case, Settings, Trial, settings_text

TREE_OPTIONS = ("paths", "branches", "seed")
REFERENCES = ("implicit", "auto")
_DELTAS = ["Δ (%)", "Pruned Δ (%)", "Best Δ (%)"]
COLUMNS = ["Runs", "Failed (%)", "Converged (%)", "Time (s)", *_DELTAS, "Best cost", "Optima"]
UNPROVED_COLUMNS = ["Δ* (%)", "Pruned Δ* (%)", "Best Δ* (%)"]


class Grid:
    """Each run is measured `against` the implicit model on the same tree or, where that is out of reach, auto."""

    def __init__(
        self, design: Design, cases: Sequence[Case], axes: dict[str, list[Any]], against: str = "implicit"
    ) -> None:
        self.design, self.against = design, against
        self.rows: dict[str, list[Comparison]] = {}
        for values in itertools.product(*axes.values()):
            settings = dict(zip(axes, values, strict=True))
            self.rows[settings_text(settings) or "defaults"] = [
                Comparison(design.trial(case, design.seconds, settings), self._reference(case, settings))
                for case in cases
            ]

    def _reference(self, case: Case, settings: Settings) -> Trial:
        """Its time does not follow the limits that are being compared."""
        design = self.design
        tree = {name: value for name, value in (design.extra | settings).items() if name in TREE_OPTIONS}
        if self.against == "implicit":
            return design.trial(case, design.seconds, tree | IMPLICIT)
        return design.auto_trial(case, tree)

    def trials(self) -> list[Trial]:
        return distinct_trials(itertools.chain(*zip(*self.rows.values(), strict=True)))

    def figures(self, records: Records) -> pd.DataFrame:
        rows = {label: averages(comparisons, records) for label, comparisons in self.rows.items()}
        figures = pd.DataFrame.from_dict(rows, orient="index")
        is_proved = (figures["Optima"] == figures["Runs"]).all()
        return figures[COLUMNS if is_proved else COLUMNS + UNPROVED_COLUMNS]
