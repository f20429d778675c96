"""From the records of some runs to the figures of one row of a table. docs/research/study.md defines the figures."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from statistics import fmean

from mpisppy_lotsizing.result.record import Status
from mpisppy_lotsizing.solving.options import HEDGING_METHODS
from mpisppy_lotsizing.study.records import Record, Records
from mpisppy_lotsizing.study.trials import Comparison

# The records of a run and of its reference, both of which have finished.
Pair = tuple[Record, Record]


def averages(comparisons: Sequence[Comparison], records: Records, *, to_best_known: bool = False) -> dict[str, float]:
    """Returns every figure that a table may show, by its heading. It is NaN where no record gives it.

    Δ is measured against the references that are proved optimal or, with `to_best_known`, against the best known plans.
    Δ* is measured against every reference.
    """
    runs = [records[comparison.trial.key] for comparison in comparisons if comparison.trial.key in records]
    is_hedging = any(comparison.trial.settings.get("method") in HEDGING_METHODS for comparison in comparisons)
    pairs = _finished_pairs(comparisons, records)
    proved = [(run, reference) for run, reference in pairs if reference.status == Status.OPTIMAL]
    against_best = proved
    if to_best_known:
        against_best = [(run, replace(reference, best_cost=best_known(run, records))) for run, reference in pairs]
    return {
        "Runs": len(runs),
        "Optima": len(proved),
        **_run_figures(runs, is_hedging),
        **_deltas(against_best, "Δ"),
        **_side_by_side_figures(pairs),
        **_deltas(pairs, "Δ*"),
    }


def best_known(run: Record, records: Records) -> float | None:
    """Returns the least exact cost that any record has for the run's instance, on that instance's own tree."""
    costs = []
    for other in records.values():
        is_same_instance = other.instance == run.instance and other.version == run.version
        is_on_own_tree = "branches=" not in other.options
        # A finished run has a note only if its costs are simulated.
        if is_same_instance and is_on_own_tree and other.best_cost is not None and not other.note:
            costs.append(other.best_cost)
    return min(costs, default=None)


def _finished_pairs(comparisons: Sequence[Comparison], records: Records) -> list[Pair]:
    pairs = []
    for comparison in comparisons:
        run = records.get(comparison.trial.key)
        reference = records.get(comparison.reference.key)
        if run and reference and run.is_done and reference.is_done:
            pairs.append((run, reference))
    return pairs


def _run_figures(runs: list[Record], is_hedging: bool) -> dict[str, float]:
    """Returns the figures that need no reference. PH's time and iterations cover only the runs that converged."""
    done = [run for run in runs if run.is_done]
    converged = [run for run in done if run.has_converged]
    timed = converged if is_hedging else done
    return {
        "Failed (%)": 100 * _mean(not run.is_done for run in runs),
        "Limit (%)": 100 * _mean(run.status == Status.TIME_LIMIT for run in runs),
        "Converged (%)": 100 * _mean(run.has_converged for run in runs) if is_hedging else math.nan,
        "Gap (%)": 100 * _mean(run.gap for run in done),
        "Time (s)": _mean(run.seconds for run in timed),
        "Iterations": _mean(run.iterations for run in converged),
        "Best cost": _mean(run.best_cost for run in done),
    }


def _side_by_side_figures(pairs: list[Pair]) -> dict[str, float]:
    """Returns the figures of PH and of the partial model. Times and costs cover the instances on which PH converged."""
    converged = [(run, model) for run, model in pairs if run.has_converged]
    return {
        "PH time (s)": _mean(run.seconds for run, _ in converged),
        "PH cost": _mean(run.converged_cost for run, _ in converged),
        "Model time (s)": _mean(model.seconds for _, model in converged),
        "Model cost": _mean(model.best_cost for _, model in converged),
        "Model limit (%)": 100 * _mean(model.status == Status.TIME_LIMIT for _, model in pairs),
    }


def _deltas(pairs: list[Pair], symbol: str) -> dict[str, float]:
    """Returns how far the converged, the pruned and the best plans lie above their references, under `symbol`."""
    # Records of format 1 have no pruned cost, and a mean over the others would not compare with the converged plans'.
    all_are_pruned = all(run.pruned_cost is not None for run, _ in pairs if run.has_converged)
    return {
        f"{symbol} (%)": _mean_excess(pairs, "converged_cost"),
        f"Pruned {symbol} (%)": _mean_excess(pairs, "pruned_cost") if all_are_pruned else math.nan,
        f"Best {symbol} (%)": _mean_excess(pairs, "best_cost"),
    }


def _mean_excess(pairs: list[Pair], column: str) -> float:
    """Returns by how many percent the cost in the runs' `column` lies above the references' best, on average."""
    excesses = []
    for run, reference in pairs:
        cost = getattr(run, column)
        if cost is not None and reference.best_cost:
            excesses.append(cost / reference.best_cost - 1)
    return 100 * _mean(excesses)


def _mean(values: Iterable[float | None]) -> float:
    """Returns the mean of the values that are not None, and NaN if there are none."""
    known = [value for value in values if value is not None]
    return fmean(known) if known else math.nan
