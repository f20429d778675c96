"""The ladder: stock PH, then each extension added in turn, then ours, all on the same instances for the same time."""

import math
from itertools import chain

import pandas as pd

from mpisppy_lotsizing.budget import SMALL_TREE_PRICING_SHARE
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.study.averages import best_known
from mpisppy_lotsizing.study.designs import Design
from mpisppy_lotsizing.study.presets import UNADJUSTED, VOTING
from mpisppy_lotsizing.study.records import Record, Records
from mpisppy_lotsizing.study.trace import Point, read_trace, traced_iterations
from mpisppy_lotsizing.study.trials import Case, Settings, Trial, distinct

# The ladder takes at most so many of the design's instances.
INSTANCES = 8
# Its runs get this share of the time that those of the tables get.
TIME_SHARE = 0.5

# Stock PH's choices of ρ are tried on so many of the instances. The first gave the cheapest plans, and goes on to all.
TUNING_INSTANCES = 2
STOCK_RHOS: dict[str, Settings] = {
    "ρ = 30": {"default_rho": 30},
    "ρ = 3": {"default_rho": 3},
    "ρ = 300": {"default_rho": 300},
    "ρ = 10 × coefficient": {"coeff_rho": True, "rho_multiplier": 10},
}
_BEST_STOCK_RHO = STOCK_RHOS["ρ = 30"]
_STOCK_PH = {"method": "stock-ph"}

# Each of the paper's steps keeps those before it. A step without a method is a change to `paper-ph`.
STEPS: dict[str, Settings] = {
    "stock PH": _STOCK_PH | _BEST_STOCK_RHO,
    # This step keeps the first extension from getting the credit for our faster subproblems.
    "+ our subproblems": UNADJUSTED | _BEST_STOCK_RHO | {"cost_rho": False},
    "+ ρ by cost": UNADJUSTED,
    "+ setup-cost rescaling": UNADJUSTED | {"global_adjustment": True},
    # This is paper-ph, so it also breaks cycles.
    "+ local ρ inflation": {},
    "+ majority vote": VOTING,
    "ours": {"method": "ph"},
}
# These steps solve the same subproblems in the same way. The first has another way, and the last other subproblems.
ALIKE_STEPS = list(STEPS)[1:-1]
# The tables make these runs anyway, and their first seconds are those of a shorter run.
_SHARED_WITH_TABLES: tuple[Settings, ...] = (UNADJUSTED, {}, VOTING)

COLUMNS = ["Converged (%)", "Time (s)", "Disputed", "Last Δ (%)", "Pruned Δ (%)", "Best Δ (%)"]


class Ladder:
    """The ladder's runs in a design, and its figures. Costs are in percent above the best known plan.

    Every finished run counts in every mean. One that did not agree has its last majority's setups for a plan.

    Attributes:
        seconds: All runs are read as they stood after this time, for which the ladder's own runs iterate.
        steps: The runs of each step, by instance.
        tuning: The runs of each of stock PH's choices of ρ. With `tuning`, methods show these in place of the steps.
    """

    def __init__(self, design: Design) -> None:
        if design.extra:
            raise InputError("--set: the ladder's steps choose their own options; vary others with --grid")
        cells = design.cells(min(INSTANCES, design.instances))
        cases = [design.case(cell.name, design.periods) for cell in cells]
        self.seconds = TIME_SHARE * design.seconds * (1 - SMALL_TREE_PRICING_SHARE)
        self.steps = {name: _trials(design, cases, settings) for name, settings in STEPS.items()}
        tuning_cases = cases[:TUNING_INSTANCES]
        self.tuning = {name: _trials(design, tuning_cases, _STOCK_PH | rho) for name, rho in STOCK_RHOS.items()}
        self._references = [design.auto_trial(case, {}) for case in cases]

    def trials(self) -> list[Trial]:
        """Returns all the runs, with those of `auto` that provide a best known plan."""
        return distinct(chain(*self.tuning.values(), self._references, *self.steps.values()))

    def runs(self, records: Records, *, tuning: bool = False) -> pd.DataFrame:
        """Returns the figures of each run, by step and instance."""
        rows = {}
        for step, record in self._finished(records, tuning):
            best = best_known(record, records) or math.nan
            rows[step, record.instance] = _figures_after(self.seconds, record, best)
        index = pd.MultiIndex.from_tuples(list(rows), names=["step", "instance"])
        return pd.DataFrame(list(rows.values()), index, COLUMNS, dtype=float)

    def figures(self, records: Records, *, tuning: bool = False) -> pd.DataFrame:
        """Returns the means of `runs` by step."""
        by_step = self.runs(records, tuning=tuning).groupby("step")
        steps = list(self.tuning if tuning else self.steps)
        return by_step.mean().assign(Runs=by_step.size()).reindex(steps)

    def traces(self, records: Records) -> pd.DataFrame:
        """Returns a row for each recorded iteration of each step and instance, with the fields of a `Point`."""
        rows = []
        for step, record in self._finished(records, tuning=False):
            best = best_known(record, records) or math.nan
            iterations = traced_iterations(int(record.iterations or 0))
            for iteration, point in zip(iterations, read_trace(record.trace), strict=False):
                in_percent = point._replace(
                    majority_cost=_percent_above(point.majority_cost, best),
                    best_cost=_percent_above(point.best_cost, best),
                )
                rows.append([step, record.instance, iteration, *in_percent])
        return pd.DataFrame(rows, columns=["step", "instance", "iteration", *Point._fields])

    def at_iteration(self, records: Records, iteration: int) -> pd.DataFrame:
        """Returns the means after so many iterations, for the steps that solve the same subproblems in the same way.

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
        """Returns each record that has a plan, after the name of its step."""
        steps = self.tuning if tuning else self.steps
        finished = []
        for step, trials in steps.items():
            for trial in trials:
                record = records.get(trial.key)
                if record and record.best_cost is not None:
                    finished.append((step, record))
        return finished


def _trials(design: Design, cases: list[Case], settings: Settings) -> list[Trial]:
    seconds = design.seconds if settings in _SHARED_WITH_TABLES else design.seconds * TIME_SHARE
    return [design.trial(case, seconds, settings) for case in cases]


def _figures_after(seconds: float, record: Record, best: float) -> list[float | None]:
    """Returns the `COLUMNS` of a run as it stood after `seconds`, with its costs in percent above `best`."""
    points = [point for point in read_trace(record.trace) if point.seconds <= seconds]
    if record.has_converged and (record.seconds or 0) <= seconds:
        progress = [100, record.seconds, 0]
        costs = [record.converged_cost, record.pruned_cost, record.best_cost]
    elif points:
        last = points[-1]
        progress = [0, seconds, last.setups_not_agreed]
        costs = [last.majority_cost, last.majority_cost, last.best_cost]
    else:
        # A run that finished no iteration has only the plan that `solve` opens with.
        progress = [0, seconds, None]
        costs = [record.best_cost, record.best_cost, record.best_cost]
    return [*progress, *(None if cost is None else _percent_above(cost, best) for cost in costs)]


def _percent_above(cost: float, best: float) -> float:
    return 100 * (cost / best - 1)
