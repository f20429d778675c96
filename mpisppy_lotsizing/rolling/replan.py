"""From a plan and the demand seen so far to the instance for the remaining periods."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.demand_seen import one_path
from mpisppy_lotsizing.analysis.given_plan import check_time_limit
from mpisppy_lotsizing.analysis.policies import trained_policy
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.loading import InstanceSource, input_paths, load
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.model.linear import own_threads
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.pricing.rounding import opening_schedule
from mpisppy_lotsizing.result.summary import quantity_text, text_table
from mpisppy_lotsizing.rolling.past import Past
from mpisppy_lotsizing.rolling.step import remaining_demand, remaining_instance, without_unfit_lots
from mpisppy_lotsizing.solving.start import Start
from mpisppy_lotsizing.solving.task import fully_priced
from mpisppy_lotsizing.tables.saving import check_destination, save
from mpisppy_lotsizing.tree.problem import Problem
from mpisppy_lotsizing.tree.scenario_tree import single_path

DEFAULT_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Replan:
    """`instance` and the plan's `setups` cover the remaining periods. `make_next` has a row an operation.

    `made` holds the lots that were assumed for the periods seen, as operations by periods.
    """

    instance: Instance
    setups: dict[str, list[int]]
    make_next: pd.DataFrame
    made: pd.DataFrame
    cost_so_far: float
    notes: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()

    def summary(self) -> str:
        rows = [["item", "stock", "backlog", "under way", "setup", "make"]]
        purchased = {item.name for item in self.instance.items if item.resource is None}
        for name, row in self.make_next.iterrows():
            amounts = [quantity_text(row[key]) for key in ("inventory", "backlog", "in_progress")]
            setup = "order" if name in purchased else "set up"
            setup = setup if row["setup"] else "carried over" if row["carry_over"] else "-"
            rows.append([name, *amounts, setup, quantity_text(row["quantity"])])
        return "\n".join(
            [
                f"Following the plan through period {self.made.columns[-1]} has cost {self.cost_so_far:,.2f}.",
                f"What to make in period {self.instance.labels[0]}:",
                text_table(rows),
                *self.notes,
            ]
        )

    def write(self, path: str | PathLike[str]) -> None:
        """Write the remaining instance as .json, .xlsx or a folder, but never over one of the `inputs`."""
        check_destination(Path(path), self.inputs)
        save(self.instance, path)


@own_threads()
def replan(
    instance: InstanceSource,
    plan: Any,
    demand: Any,
    *,
    time_limit: float = DEFAULT_SECONDS,
    branches: int | None = None,
    seed: int = 0,
) -> Replan:
    """Where the plant stands after `demand`, if it followed `plan`, and what the plan makes next.

    Args:
        instance: An `Instance`, or anything that `load` takes.
        plan: A `Result`, its folder, or setups in any form that `read_setups` takes.
        demand: The demand that came in the first periods: a table, a frame, or an array of periods by items.
        time_limit: In seconds. It has no effect, as nothing is searched for.
        branches: For a forecast: use a tree with so many outcomes a period, drawn from it.
        seed: The seed of every random draw.
    """
    instance = load(instance)
    check_time_limit(time_limit)
    sold, remarks = one_path(demand, instance)
    seen = np.nan_to_num(sold)
    if (done := len(seen)) == instance.periods:
        raise InputError(f"--demand: covers all {done} periods, so none is left to plan")
    past = Past.of(instance, plan, seen, branches, seed)
    past.refuse_if_impossible("use roll, and give the lots that were really made with --made")
    path, (demand_left, notes) = past.path, remaining_demand(instance, sold)
    remaining, unmade = without_unfit_lots(remaining_instance(instance, path, done, demand_left))
    ahead, now = (_on_new_data(past, remaining, seed), 0) if past.has_changed else (path, done)
    names, item = pd.Index(instance.operation_names, name="item"), path.plant.item_of
    make_next = {
        "inventory": path.inventory[done, item],
        "backlog": path.backlog[done, item],
        "in_progress": [way.item.in_progress + sum(way.item.receipts or ()) for way in remaining.operations],
        "setup": ahead.setups[now],
        "carry_over": ahead.carry_over[now],
        "quantity": ahead.quantity[now],
    }
    return Replan(
        remaining,
        dict(zip(names, ahead.setups[now:].T.astype(int).tolist(), strict=True)),
        pd.DataFrame(make_next, index=names),
        pd.DataFrame(path.quantity[:done].T, index=names, columns=instance.labels[:done]),
        past.cost,
        (*remarks, *past.notes, *notes, *unmade),
        input_paths(instance, plan, demand),
    )


def _on_new_data(past: Past, remaining: Instance, seed: int) -> Plan:
    """The plan's setups for the remaining periods, as far as they still fit, with lots for the new data."""
    problem, path = Problem(fully_priced(remaining, seed), seed=seed), past.path
    setups, plant = path.setups[past.done :], problem.plant
    is_known = np.arange(past.done, path.plant.periods)[:, None] < past.given.problem.plant.periods
    is_known = is_known & np.isin(remaining.operation_names, past.given.problem.instance.operation_names)
    start = Start(setups, (setups | path.carry_over[past.done :]).astype(float), is_known)
    policy = trained_policy(problem, start.schedule(plant, opening_schedule(plant, problem.mean_demand)), seed)
    return policy.run(single_path(problem.mean_demand))
