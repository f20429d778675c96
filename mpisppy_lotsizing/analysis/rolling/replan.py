"""From a plan and the demand seen so far to the instance for the remaining periods."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.given_plan import check_time_limit
from mpisppy_lotsizing.analysis.policies import trained_policy
from mpisppy_lotsizing.analysis.rolling.advance import Advance, Told, advanced
from mpisppy_lotsizing.analysis.rolling.ledger import ledger_text
from mpisppy_lotsizing.analysis.rolling.past import by_name
from mpisppy_lotsizing.model.instance.implied_prices import as_priced_in
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.model.tree.scenario_tree import single_path
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.result.result import result_given_as
from mpisppy_lotsizing.result.summary import quantity_text, text_table
from mpisppy_lotsizing.solving.preparing import fully_priced
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.tables.loading import InstanceSource, load
from mpisppy_lotsizing.tables.saving import check_destination, save

# Lots within this share of the plan's leave its later lots as they are.
SAME_LOT_SHARE = 1e-4
DEFAULT_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Replan:
    """Where a plant stands after some periods, and what the old plan's setups make next.

    Attributes:
        instance: That of the remaining periods.
        setups: By operation, the old plan's setups in those periods.
        make_next: By operation, its item's stock and backlog, and its setup and lot in the next period.
        made: The lots that were booked for the periods that are over, as operations by periods.
        cost_so_far: What those periods have cost.
        ledger: By item, their books.
        notes: Remarks on how the planner's tables were read, and on what was assumed.
        inputs: The files that were read, which `write` does not replace.
    """

    instance: Instance
    setups: dict[str, list[int]]
    make_next: pd.DataFrame
    made: pd.DataFrame
    cost_so_far: float
    ledger: pd.DataFrame
    notes: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()

    def summary(self) -> str:
        """Returns the ledger, the cost so far and what to make next, as they are printed."""
        rows = [["item", "stock", "backlog", "under way", "setup", "make"]]
        purchased = {item.name for item in self.instance.items if item.resource is None}
        for name, row in self.make_next.iterrows():
            amounts = [quantity_text(row[key]) for key in ("inventory", "backlog", "in_progress")]
            if row["setup"]:
                setup = "order" if name in purchased else "set up"
            elif row["carry_over"]:
                setup = "carried over"
            else:
                setup = "-"
            rows.append([name, *amounts, setup, quantity_text(row["quantity"])])
        return "\n".join(
            [
                ledger_text(self.ledger, list(self.made.columns)),
                f"Following the plan through period {self.made.columns[-1]} has cost {self.cost_so_far:,.2f}.",
                f"What to make in period {self.instance.labels[0]}:",
                text_table(rows),
                *self.notes,
            ]
        )

    def write(self, path: str | PathLike[str]) -> None:
        """Writes the remaining instance as .json, .xlsx or a folder, but never over one of the `inputs`."""
        check_destination(Path(path), self.inputs)
        save(self.instance, path)


@own_threads()
def replan(
    instance: InstanceSource,
    plan: Any,
    demand: Any = None,
    *,
    time_limit: float = DEFAULT_SECONDS,
    branches: int | None = None,
    seed: int = 0,
    **tables: Any,
) -> Replan:
    """Does what `roll` does, but keeps the old plan's setups in place of solving again.

    Args:
        instance: An `Instance`, or anything that `load` takes.
        plan: A `Result`, its folder, or setups in any form that `read_setups` takes.
        demand: The demand that came in the first periods: a table, a frame, or an array of periods by items.
        time_limit: In seconds. It has no effect, as nothing is searched for.
        branches: For a forecast: use a tree with so many outcomes a period, drawn from it.
        seed: The seed of every random draw.
        tables: `forecast`, `made`, `stock`, `receipts`, `sales_orders`, `forecast_column` and `interval`, as in `roll`.

    Returns:
        Where the plant stands after `demand`, and what those setups make next.
    """
    plant = load(instance)
    check_time_limit(time_limit)
    told = Told(demand=demand, **tables)
    step = advanced(plant, plan, result_given_as(plan), told, seed=seed, branches=branches)
    remaining = step.instance
    # `ahead` is a plan on one path, in which the next period has the number `now`.
    is_told_more = any(table is not None for table in tables.values())
    if not is_told_more and _is_as_planned(step, plant):
        ahead = step.past.path
        now = step.past.done
    else:
        ahead = _on_new_data(step, seed)
        now = 0
    names = pd.Index(remaining.operation_names, name="item")
    items = [operation.item for operation in remaining.operations]
    make_next = {
        "inventory": [item.initial_inventory for item in items],
        "backlog": [item.initial_backlog for item in items],
        "in_progress": [step.ledger.loc[item.name, "on_order"] for item in items],
        "setup": ahead.setups[now],
        "carry_over": ahead.carry_over[now],
        "quantity": ahead.quantity[now],
    }
    lots = by_name(step.past.lots, step.past.plant.instance.operation_names, remaining.operation_names)
    return Replan(
        remaining,
        dict(zip(names, ahead.setups[now:].T.astype(int).tolist(), strict=True)),
        pd.DataFrame(make_next, index=names),
        pd.DataFrame(lots.T, index=names, columns=step.periods_over),
        step.cost,
        step.ledger,
        step.remarks,
        told.inputs(plant, plan),
    )


def _is_as_planned(step: Advance, plant: Instance) -> bool:
    """Returns whether the plant, its horizon and the books are those that the old plan goes on from."""
    path = step.past.path
    done = step.past.done
    if not as_priced_in(plant, path.plant.instance) or done + step.instance.periods != path.plant.periods:
        return False
    backlog = [item.initial_backlog for item in step.instance.items]
    noise = SAME_LOT_SHARE * (path.plant.produced(path.quantity) + path.tree.demand[1:]).max(axis=0)
    is_same_backlog = np.allclose(backlog, path.backlog[done], atol=noise)
    return is_same_backlog and np.allclose(step.past.lots, path.quantity[:done], rtol=SAME_LOT_SHARE)


def _on_new_data(step: Advance, seed: int) -> Plan:
    """Returns a plan for the remaining mean demand, with the old plan's setups as far as they still fit."""
    problem = Problem(fully_priced(step.instance, seed), seed=seed)
    plant = problem.plant
    path = step.past.path

    def moved(values: np.ndarray) -> np.ndarray:
        """Returns the old plan's values (period, operation) for the new periods and operations, with 0 for others."""
        rest = values[step.past.done :][: plant.periods]
        rest = by_name(rest, path.plant.instance.operation_names, step.instance.operation_names)
        return np.pad(rest, ((0, plant.periods - len(rest)), (0, 0)))

    making = moved(path.setups | path.carry_over).astype(float)
    start = Start(moved(path.setups), making, is_known=moved(np.ones_like(path.setups)))
    schedule = start.schedule(plant, opening_schedule(plant, problem.mean_demand))
    policy = trained_policy(problem, schedule, seed)
    return policy.run(single_path(problem.mean_demand))
