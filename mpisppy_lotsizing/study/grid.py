"""A study of one's own: every combination of some options' values, on some instances."""

import itertools
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mpisppy_lotsizing.study.averages import averages
from mpisppy_lotsizing.study.designs import Design
from mpisppy_lotsizing.study.presets import IMPLICIT, Comparison, distinct_trials
from mpisppy_lotsizing.study.records import Records
from mpisppy_lotsizing.study.trials import Case, Trial, settings_text

TREE_OPTIONS = ("paths", "branches", "seed")
COLUMNS = ["Runs", "Failed (%)", "Converged (%)", "Time (s)", "Δ (%)", "Best Δ (%)", "Best cost", "Optima"]


class Grid:
    """Each run is measured against the implicit model on the same tree."""

    def __init__(self, design: Design, cases: Sequence[Case], axes: dict[str, list[Any]]) -> None:
        self.rows: dict[str, list[Comparison]] = {}
        for values in itertools.product(*axes.values()):
            settings = dict(zip(axes, values, strict=True))
            # The optimum is given the design's time, whatever limits are being compared.
            reference = {name: settings[name] for name in TREE_OPTIONS if name in settings} | IMPLICIT
            self.rows[settings_text(settings) or "defaults"] = [
                Comparison(*(design.trial(case, design.seconds, own) for own in (settings, reference)))
                for case in cases
            ]

    def trials(self) -> list[Trial]:
        return distinct_trials(itertools.chain(*zip(*self.rows.values(), strict=True)))

    def figures(self, records: Records) -> pd.DataFrame:
        rows = {label: averages(comparisons, records) for label, comparisons in self.rows.items()}
        return pd.DataFrame.from_dict(rows, orient="index")[COLUMNS]
