"""Shows that a change has left results alone: `python benchmarks/guard.py [--store] [CASE ...]`.

Each case runs under a limit on work, so on one machine it gives the same figures to the last digit. Store them before
a change that should move none, and run again after it. Other processors and libraries may round differently, which is
why this is no test.
"""

import argparse
import hashlib
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.tables.template import template_instance

STORED = Path(__file__).with_suffix(".json")
CELL = "general-spares-u90-short-b4-steep"
PAST_WEEKS = 70

Figures = dict[str, Any]


def digest(*frames: pd.DataFrame) -> str:
    return hashlib.sha256("".join(frame.to_csv() for frame in frames).encode()).hexdigest()[:12]


def figures_of(result: ls.Result) -> Figures:
    return {"cost": result.expected_cost, "bound": result.lower_bound, "decisions": digest(result.decisions)}


def small_tree() -> ls.Instance:
    return ls.generate(CELL, periods=4)


def history() -> ls.Instance:
    """Returns the template's plant with fill-rate targets, and with promoted sales in place of its forecast."""
    plant = template_instance()
    rng = np.random.default_rng(0)
    weeks = [f"{day:%Y-%m-%d}" for day in pd.date_range("2025-01-06", periods=PAST_WEEKS + plant.periods, freq="7D")]
    promoted = np.arange(len(weeks)) % 9 == 0
    sales = {
        name: rng.poisson(np.mean(means) * (1 + promoted[:PAST_WEEKS])).tolist()
        for name, means in (plant.demand.forecast or {}).items()
    }
    unpriced: dict[str, Any] = {"backlog_cost": None, "lost_sale_cost": None, "fill_rate": 0.97}
    items = tuple(replace(item, **unpriced) if item.name in sales else item for item in plant.items)
    data = replace(plant, items=items, first_day=None, orders=None, beyond_horizon=None).to_dict()
    data["period_labels"] = weeks[PAST_WEEKS:]
    data["demand"] = {
        "history": {"periods": weeks[:PAST_WEEKS], "sales": sales},
        "events": [{"period": week, "event": "advert"} for week in np.array(weeks)[promoted].tolist()],
    }
    return ls.instance_from_dict(data)


@cache
def tree_plan() -> ls.Result:
    return ls.solve(small_tree(), work_limit=3)


@cache
def forecast_plan() -> ls.Result:
    return ls.solve(template_instance(), work_limit=2)


def evaluated() -> Figures:
    plans = {"tree": tree_plan(), "forecast": forecast_plan()}
    return {name: figures_of(ls.evaluate(plan.instance, plan.setups, work_limit=1)) for name, plan in plans.items()}


def simulated() -> Figures:
    simulation = ls.simulate(template_instance(), forecast_plan(), work_limit=1)
    return {name: plan.expected_cost for name, plan in simulation.plans.items()}


def valued() -> Figures:
    return {"summary": ls.value_of_information(small_tree(), tree_plan(), work_limit=2).summary().splitlines()}


def reported() -> Figures:
    frames = forecast_plan().frames
    lists = (frames.to_make, frames.to_buy, frames.to_reschedule)
    return {"lists": digest(*lists), "explanations": digest(frames.grids, frames.reasons, frames.limits)}


def questions() -> Figures:
    plan = forecast_plan()
    item = min(plan.instance.sold_items)
    comparison = ls.compare(plan, what_if="demand +10%", work_limit=0.3, draws=200)
    return {"promise": ls.promise(plan, item, 300, "period 3").asked.extra_cost, "compare": digest(comparison.table)}


def rolled() -> Figures:
    plan = forecast_plan()
    sold = 1.1 * ls.forecast(plan.instance).to_numpy().T[:1]
    return figures_of(ls.roll(plan.instance, plan, sold, work_limit=0.5).result)


CASES: dict[str, Callable[[], Figures]] = {
    "tree": lambda: figures_of(tree_plan()),
    "large-tree": lambda: figures_of(ls.solve(ls.generate(CELL, periods=6, branches=4), work_limit=3)),
    "implicit": lambda: figures_of(ls.solve(ls.generate(CELL, periods=3), "implicit", work_limit=1)),
    "ph": lambda: figures_of(
        ls.solve(ls.generate(CELL, periods=3), "ph", work_limit=3, bundle_paths=2, lagrangian=True)
    ),
    "paper-ph": lambda: figures_of(ls.solve(ls.generate(CELL, periods=3), "paper-ph", work_limit=3)),
    "forecast": lambda: figures_of(forecast_plan()),
    "history": lambda: figures_of(ls.solve(history(), work_limit=2)),
    "report": reported,
    "evaluate": evaluated,
    "simulate": simulated,
    "value": valued,
    "questions": questions,
    "roll": rolled,
    "backtest": lambda: {"table": digest(ls.backtest(template_instance(), 2, work_limit=0.2).table)},
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)} (default: all)")
    parser.add_argument("--store", action="store_true", help=f"write the figures to {STORED.name}")
    arguments = parser.parse_args()
    stored = json.loads(STORED.read_text()) if STORED.exists() else {}
    changed = []
    for name in arguments.cases or CASES:
        figures = CASES[name]()
        if figures == stored.get(name):
            print(f"{name}: unchanged", flush=True)
        else:
            print(f"{name}: {figures}, and was {stored.get(name)}", flush=True)
            changed.append(name)
        stored[name] = figures
    if arguments.store:
        STORED.write_text(json.dumps(stored, indent=1) + "\n")
        return 0
    return 1 if changed else 0


if __name__ == "__main__":
    sys.exit(main())
