"""Stock PH, then each extension added in turn, then ours: all on the same instances and with the same time."""

import math
from itertools import chain

import pandas as pd

from mpisppy_lotsizing.budget import SMALL_TREE_SHARE
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.study.averages import best_known
from mpisppy_lotsizing.study.designs import Design
from mpisppy_lotsizing.study.presets import UNADJUSTED, VOTING
from mpisppy_lotsizing.study.records import Record, Records
from mpisppy_lotsizing.study.trace import Point, read_trace, traced_iterations
from mpisppy_lotsizing.study.trials import Case, Settings, Trial, distinct

INSTANCES = 8
# Of the time that the tables' runs get.
TIME_SHARE = 0.5
# Stock PH's choices of ρ are tried on so many of them. The first gave the cheapest plans, and goes on to all.
TUNING_INSTANCES = 2
STOCK_RHOS: dict[str, Settings] = {
    "ρ = 30": {"default_rho": 30},
    "ρ = 3": {"default_rho": 3},
    "ρ = 300": {"default_rho": 300},
    "ρ = 10 × coefficient": {"coeff_rho": True, "rho_multiplier": 10},
}
_STOCK, _BEST_RHO = {"method": "stock-ph"}, next(iter(STOCK_RHOS.values()))
# Each of the paper's steps keeps those before it.
STEPS: dict[str, Settings] = {
    "stock PH": _STOCK | _BEST_RHO,
    # So that the first extension gets no credit for our faster subproblems.
    "+ our subproblems": UNADJUSTED | _BEST_RHO | {"cost_rho": False},
    "+ ρ by cost": UNADJUSTED,
    "+ setup-cost rescaling": UNADJUSTED | {"global_adjustment": True},
    # This is paper-ph, so it also breaks cycles.
    "+ local ρ inflation": {},
    "+ majority vote": VOTING,
    "ours": {"method": "ph"},
}
# The first step solves its subproblems in another way, and the last has other subproblems.
ALIKE_STEPS = list(STEPS)[1:-1]
# The tables make these runs anyway, and their first seconds are those of a shorter run.
_OF_THE_TABLES: tuple[Settings, ...] = (UNADJUSTED, {}, VOTING)
COLUMNS = ["Converged (%)", "Time (s)", "Disputed", "Last Δ (%)", "Pruned Δ (%)", "Best Δ (%)"]


class Ladder:
    """Every finished run counts in every mean. One that did not agree has its last majority's setups for a plan.

    All are read as they stood after `seconds`: the part of their limit that the ladder's own runs iterate for.
    """

    def __init__(self, design: Design) -> None:
        if design.extra:
            raise InputError("--set: the ladder's steps choose their own options; vary others with --grid")
        cases = [design.case(cell.name, design.periods, 2) for cell in design.cells(min(INSTANCES, design.instances))]
        self.seconds = TIME_SHARE * design.seconds * (1 - SMALL_TREE_SHARE)

        def on(chosen: list[Case], settings: Settings) -> list[Trial]:
            limit = design.seconds * (1 if settings in _OF_THE_TABLES else TIME_SHARE)
            return [design.trial(case, limit, settings) for case in chosen]

        self.steps = {name: on(cases, settings) for name, settings in STEPS.items()}
        self.tuning = {name: on(cases[:TUNING_INSTANCES], _STOCK | rho) for name, rho in STOCK_RHOS.items()}
        self._references = [design.auto_trial(case, {}) for case in cases]

    def trials(self) -> list[Trial]:
        return distinct(chain(*self.tuning.values(), self._references, *self.steps.values()))

    def runs(self, records: Records, *, tuning: bool = False) -> pd.DataFrame:
        """By step and instance."""
        rows = {
            (name, record.instance): _figures(record, best_known(record, records) or math.nan, self.seconds)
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
            iterations = traced_iterations(int(record.iterations or 0))
            for iteration, (seconds, disputed, *costs) in zip(iterations, read_trace(record.trace), strict=False):
                excess = [100 * (cost / best - 1) for cost in costs]
                rows.append([name, record.instance, iteration, seconds, disputed, *excess])
        return pd.DataFrame(rows, columns=["step", "instance", "iteration", *Point._fields])

    def at_iteration(self, records: Records, iteration: int) -> pd.DataFrame:
        """The means after so many iterations, for the steps that solve the same subproblems in the same way.

        A run that has agreed before counts with its agreed setups. A long run's trace lacks some iterations, and then
        the one before stands in.
        """
        traces = self.traces(records)
        last = traces[traces["iteration"] <= iteration].groupby(["step", "instance"]).last()
        figures = {
            "Converged (%)": 100 * (last["setups_not_agreed"] == 0),
            "Disputed": last["setups_not_agreed"],
            "Last Δ (%)": last["majority_cost"],
        }
        return pd.DataFrame(figures).groupby("step").mean().reindex(ALIKE_STEPS)

    def _finished(self, records: Records, tuning: bool) -> list[tuple[str, Record]]:
        rows = self.tuning if tuning else self.steps
        found = [(name, records.get(trial.key)) for name, trials in rows.items() for trial in trials]
        return [(name, record) for name, record in found if record and record.best_cost is not None]


def _figures(record: Record, best: float, seconds: float) -> list[float | None]:
    """A run that finished no iteration has only the plan that `solve` opens with."""
    points = [point for point in read_trace(record.trace) if point.seconds <= seconds]
    if record.converged_cost is not None and (record.seconds or 0) <= seconds:
        state, costs = [100, record.seconds, 0], [record.converged_cost, record.pruned_cost, record.best_cost]
    elif points:
        last = points[-1]
        state, costs = [0, seconds, last.setups_not_agreed], [last.majority_cost, last.majority_cost, last.best_cost]
    else:
        state, costs = [0, seconds, None], [record.best_cost] * 3
    return [*state, *(cost and 100 * (cost / best - 1) for cost in costs)]
