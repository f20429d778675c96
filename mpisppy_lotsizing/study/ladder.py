"""Stock PH, then each extension added in turn, then ours: all on the same instances and with the same time."""

import math

import pandas as pd

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.study.averages import best_known
from mpisppy_lotsizing.study.designs import Design
from mpisppy_lotsizing.study.presets import UNADJUSTED, VOTING
from mpisppy_lotsizing.study.records import Record, Records
from mpisppy_lotsizing.study.trace import Point, read_trace
from mpisppy_lotsizing.study.trials import Case, Settings, Trial

INSTANCES = 8
# Stock PH's choices of ρ are tried on so many of them. The first gave the cheapest plans, and goes on to all.
TUNING_INSTANCES = 2
STOCK_RHOS: dict[str, Settings] = {
    "ρ = 30": {"default_rho": 30},
    "ρ = 300": {"default_rho": 300},
    "ρ = 10 × coefficient": {"coeff_rho": True, "rho_multiplier": 10},
}
_STOCK, _BEST_RHO = {"method": "stock-ph"}, next(iter(STOCK_RHOS.values()))
# Each of the paper's steps keeps those before it.
STEPS: dict[str, Settings] = {
    "stock PH": _STOCK | _BEST_RHO,
    "+ local search": UNADJUSTED | {"cost_rho": False} | _BEST_RHO,
    "+ ρ by cost": UNADJUSTED,
    "+ setup-cost rescaling": UNADJUSTED | {"global_adjustment": True},
    "+ local ρ inflation": {},
    "+ majority vote": VOTING,
    "ours": {"method": "ph"},
}
COLUMNS = ["Converged (%)", "Iterations", "Time (s)", "Disputed", "Last Δ (%)", "Pruned Δ (%)", "Best Δ (%)"]


class Ladder:
    """Every finished run counts in every mean. One that did not agree has its last majority's setups for a plan."""

    def __init__(self, design: Design) -> None:
        if design.extra:
            raise InputError("--set: the ladder's steps choose their own options; vary others with --grid")
        cases = [Case.of(cell.name, design.periods, 2) for cell in design.cells(min(INSTANCES, design.instances))]

        def on(chosen: list[Case], settings: Settings) -> list[Trial]:
            return [design.trial(case, design.seconds, settings) for case in chosen]

        self.steps = {name: on(cases, settings) for name, settings in STEPS.items()}
        self.tuning = {name: on(cases[:TUNING_INSTANCES], _STOCK | rho) for name, rho in STOCK_RHOS.items()}
        self._references = [design.auto_trial(case, {}) for case in cases]

    def trials(self) -> list[Trial]:
        rows = (*self.tuning.values(), self._references, *self.steps.values())
        return list({trial.key: trial for row in rows for trial in row}.values())

    def runs(self, records: Records, *, tuning: bool = False) -> pd.DataFrame:
        """By step and instance."""
        rows = {
            (name, record.instance): _figures(record, best_known(record, records) or math.nan)
            for name, record in self._finished(records, tuning)
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["step", "instance"])
        return pd.DataFrame(list(rows.values()), index, COLUMNS, dtype=float)

    def figures(self, records: Records, *, tuning: bool = False) -> pd.DataFrame:
        """The means by step."""
        by_step = self.runs(records, tuning=tuning).groupby("step")
        return by_step.mean().assign(Runs=by_step.size()).reindex(list(self.tuning if tuning else self.steps))

    def traces(self, records: Records) -> pd.DataFrame:
        """A row for each recorded iteration, with costs in percent above the best known."""
        rows = []
        for name, record in self._finished(records, tuning=False):
            best = best_known(record, records) or math.nan
            for seconds, disputed, *costs in read_trace(record.trace):
                rows.append([name, record.instance, seconds, disputed, *(100 * (cost / best - 1) for cost in costs)])
        return pd.DataFrame(rows, columns=["step", "instance", *Point._fields])

    def _finished(self, records: Records, tuning: bool) -> list[tuple[str, Record]]:
        rows = self.tuning if tuning else self.steps
        found = [(name, records.get(trial.key)) for name, trials in rows.items() for trial in trials]
        return [(name, record) for name, record in found if record and record.best_cost is not None]


def _figures(record: Record, best: float) -> list[float | None]:
    """A run that finished no iteration has only the plan that `solve` opens with."""
    last = next(reversed(read_trace(record.trace)), None)
    own = record.converged_cost or (last.majority_cost if last else record.best_cost)
    excess = [cost and 100 * (cost / best - 1) for cost in (own, record.pruned_cost or own, record.best_cost)]
    is_agreed = record.converged_cost is not None
    return [100 * is_agreed, record.iterations or 0, record.seconds, last.setups_not_agreed if last else None, *excess]
