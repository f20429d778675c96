"""From the records of some runs to the figures of one cell of a table."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean

from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.options import HEDGING_METHODS
from mpisppy_lotsizing.study.presets import Comparison
from mpisppy_lotsizing.study.records import Record, Records, State

Pair = tuple[Record, Record]


def averages(comparisons: Sequence[Comparison], records: Records, *, to_best_known: bool = False) -> dict[str, float]:
    """Every figure that a table may show; NaN where no record gives it. docs/study.md defines them."""
    recorded = [records[each.trial.key] for each in comparisons if each.trial.key in records]
    done = [run for run in recorded if run.state == State.DONE]
    found = [(records.get(each.trial.key), records.get(each.reference.key)) for each in comparisons]
    pairs = [(run, model) for run, model in found if run and model and run.state == model.state == State.DONE]
    agreed = [(run, model) for run, model in pairs if run.converged_cost is not None]
    proved = [(run, model) for run, model in pairs if model.status == Status.OPTIMAL]
    measured = proved
    if to_best_known:
        measured = [(run, replace(model, best_cost=best_known(run, records))) for run, model in pairs]
    is_hedging = any(each.trial.settings.get("method") in HEDGING_METHODS for each in comparisons)
    converged = [run.converged_cost is not None for run in recorded] if is_hedging else []
    return {
        "Runs": len(recorded),
        "Optima": len(proved),
        "Failed (%)": 100 * _mean(run.state != State.DONE for run in recorded),
        "Limit (%)": 100 * _mean(run.status == Status.TIME_LIMIT for run in recorded),
        "Converged (%)": 100 * _mean(converged),
        "Gap (%)": 100 * _mean(run.gap for run in done),
        "Time (s)": _mean(run.seconds for run in done if run.converged_cost is not None or not is_hedging),
        "Iterations": _mean(run.iterations for run in done if run.converged_cost is not None),
        "Best cost": _mean(run.best_cost for run in done),
        "Δ (%)": _excess(measured, "converged_cost"),
        "Pruned Δ (%)": _pruned_excess(measured),
        "Best Δ (%)": _excess(measured, "best_cost"),
        # PH and the partial model are averaged over the same instances.
        "PH time (s)": _mean(run.seconds for run, _ in agreed),
        "PH cost": _mean(run.converged_cost for run, _ in agreed),
        "Model time (s)": _mean(model.seconds for _, model in agreed),
        "Model cost": _mean(model.best_cost for _, model in agreed),
        "Model limit (%)": 100 * _mean(model.status == Status.TIME_LIMIT for _, model in pairs),
        "Δ* (%)": _excess(pairs, "converged_cost"),
        "Pruned Δ* (%)": _pruned_excess(pairs),
        "Best Δ* (%)": _excess(pairs, "best_cost"),
    }


def best_known(run: Record, records: Records) -> float | None:
    """The least cost that any record has for the run's instance, on that instance's own tree."""
    alike = (other for key, other in records.items() if key[:2] == run.key[:2] and "branches=" not in other.options)
    return min((other.best_cost for other in alike if other.best_cost is not None and not other.note), default=None)


def _pruned_excess(pairs: list[Pair]) -> float:
    """Records of format 1 have no pruned cost, and a mean over the others would not compare with Δ."""
    is_whole = all(run.pruned_cost is not None for run, _ in pairs if run.converged_cost is not None)
    return _excess(pairs, "pruned_cost") if is_whole else math.nan


def _excess(pairs: list[Pair], column: str) -> float:
    costs = [(getattr(run, column), model.best_cost) for run, model in pairs]
    return 100 * _mean(cost / base - 1 for cost, base in costs if cost is not None and base)


def _mean(values: Iterable[float | None]) -> float:
    known = [value for value in values if value is not None]
    return fmean(known) if known else math.nan
