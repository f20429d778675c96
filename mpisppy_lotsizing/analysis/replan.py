"""From a plan and the demand seen so far to the instance for the remaining periods."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.demand_seen import demand_seen, padded
from mpisppy_lotsizing.analysis.given_plan import DEPENDENT_PERIODS, check_time_limit, given_plan
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.loading import InstanceSource, input_paths, load
from mpisppy_lotsizing.instance.consistency import why_no_lot_fits
from mpisppy_lotsizing.instance.schema import Demand, DemandPath, Instance
from mpisppy_lotsizing.model.flow import tidy
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.pricing.sampling import tree_of_draws
from mpisppy_lotsizing.result.summary import quantity_text, text_table
from mpisppy_lotsizing.tables.saving import check_destination, save

DEFAULT_SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class Replan:
    """`instance` and the plan's `setups` cover the remaining periods. `make_next` has a row an item.

    `made` holds the lots that were assumed for the periods seen, as items by periods.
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


def replan(
    instance: InstanceSource,
    plan: Any,
    demand: Any,
    *,
    time_limit: float = DEFAULT_SECONDS,
    branches: int | None = None,
    seed: int = 0,
) -> Replan:
    """Where the plant stands after `demand`, if it followed `plan`, and what the plan makes next."""
    instance = load(instance)
    check_time_limit(time_limit)
    seen = demand_seen(demand, instance)
    paths, done, _ = seen.shape
    if paths > 1:
        raise InputError(f"--demand: has {paths:,} paths, but re-planning needs the one that came about")
    if done == instance.periods:
        raise InputError(f"--demand: covers all {done} periods, so none is left to plan")
    given = given_plan(instance, plan, branches, seed)
    # On a single path, node t is the end of period t.
    path = given.policy.run(tree_of_draws(padded(seen, instance.periods)), follow=given.decisions)
    demand_left, notes = _remaining_demand(instance, seen[0])
    remaining = _remaining_instance(
        instance, path, done, demand_left, given.problem.in_solver_units.plant.units.quantity
    )
    remaining, unmade = _without_unfit_lots(remaining)
    names = pd.Index(instance.item_names, name="item")
    make_next = {
        "inventory": path.inventory[done],
        "backlog": path.backlog[done],
        "in_progress": [item.in_progress + sum(item.receipts or ()) for item in remaining.items],
        "setup": path.setups[done],
        "carry_over": path.carry_over[done],
        "quantity": path.quantity[done],
    }
    return Replan(
        remaining,
        dict(zip(names, path.setups[done:].T.astype(int).tolist(), strict=True)),
        pd.DataFrame(make_next, index=names),
        pd.DataFrame(path.quantity[:done].T, index=names, columns=instance.labels[:done]),
        float(sum(costs[: done + 1].sum() for costs in path.node_costs.values())),
        (*given.notes, *notes, *unmade),
        input_paths(instance, plan, demand),
    )


def _remaining_instance(instance: Instance, path: Plan, done: int, demand: Demand, unit: Floats) -> Instance:
    """`unit` is the scale of each item's rounding noise."""
    plant = path.plant
    shipped = plant.recallable + plant.initial_backlog + path.tree.demand[: done + 1].sum(axis=0) - path.backlog[done]
    arrivals = lead_times.by_arrival(path.quantity * (np.arange(plant.periods) < done)[:, None], plant.lead_time)
    receipts = plant.receipts + arrivals * (np.arange(plant.periods) > done)[:, None]
    state = {
        "initial_inventory": path.inventory[done],
        "initial_backlog": path.backlog[done],
        "in_progress": arrivals[done],
        "delivered": tidy(shipped / unit * plant.is_component * plant.may_recall) * unit,
    }
    items = [
        replace(
            item,
            receipts=tuple(receipts[done:, number].tolist()) if receipts[done:, number].any() else None,
            **{key: values[number].item() for key, values in state.items()},
        )
        for number, item in enumerate(instance.items)
    ]
    held = {item.resource: item.name for item, is_held in zip(items, path.carry_over[done], strict=True) if is_held}
    resources = [
        replace(
            resource,
            capacity=resource.capacity[done:],
            initial_setup=held.get(resource.name),
            overtime_cost=resource.overtime_cost and resource.overtime_cost[done:],
            overtime_limit=resource.overtime_limit and resource.overtime_limit[done:],
        )
        for resource in instance.resources
    ]
    return replace(
        instance,
        name=f"{instance.name} from {instance.labels[done]}",
        periods=instance.periods - done,
        resources=tuple(resources),
        items=tuple(items),
        demand=demand,
        period_labels=tuple(instance.labels[done:]),
    )


def _without_unfit_lots(instance: Instance) -> tuple[Instance, list[str]]:
    """An instance may not have a smallest lot that fits no period, so such an item is kept from being made instead."""
    resources, items, notes = {resource.name: resource for resource in instance.resources}, list(instance.items), []
    for number, item in enumerate(items):
        if item.resource and (cause := why_no_lot_fits(item, resources[item.resource])):
            items[number] = replace(item, min_lot=0.0, batch_size=None, lead_time=instance.periods)
            notes.append(
                f"No more {item.name} can be made: {cause}. The remaining instance says so by a lead time past its "
                "horizon, in place of the rules on that item's lots."
            )
    return replace(instance, items=tuple(items)), notes


def _remaining_demand(instance: Instance, seen: Floats) -> tuple[Demand, list[str]]:
    demand, done = instance.demand, len(seen)

    def rest(series: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        return {name: values[done:] for name, values in series.items() if any(values[done:])}

    def begins_as_seen(path: DemandPath) -> bool:
        start = [path.demand.get(name, (0.0,) * done)[:done] for name in instance.item_names]
        return path.probability > 0 and np.allclose(np.array(start).T, seen, rtol=1e-9, atol=0)

    forecast = None if demand.forecast is None else rest(demand.forecast)
    cv = {name: values[done:] for name, values in demand.cv.items()} if isinstance(demand.cv, dict) else demand.cv
    demand = replace(demand, forecast=forecast, cv=cv, outcomes=demand.outcomes and demand.outcomes[done:])
    if demand.paths is None:
        return demand, []
    matching = list(filter(begins_as_seen, demand.paths))
    kept = matching or demand.paths
    total = sum(path.probability for path in kept)
    paths = tuple(DemandPath(path.probability / total, rest(path.demand)) for path in kept)
    unmatched = ["No path begins with this demand, so the remaining instance keeps the rest of every path."]
    return replace(demand, paths=paths), [*([] if matching else unmatched), DEPENDENT_PERIODS]
