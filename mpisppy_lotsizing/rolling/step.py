"""The instance for the periods that are left."""

from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.analysis.given_plan import DEPENDENT_PERIODS
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.consistency import why_no_lot_fits
from mpisppy_lotsizing.instance.schema import Demand, DemandPath, Instance
from mpisppy_lotsizing.model.flow import tidy
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times
from mpisppy_lotsizing.rolling.past import units_of


def remaining_instance(instance: Instance, path: Plan, done: int, demand: Demand) -> Instance:
    """`path` is the instance's own, on the demand that came."""
    plant, unit = path.plant, units_of(path)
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
        name=f"{instance.name.removesuffix(f' from {instance.labels[0]}')} from {instance.labels[done]}",
        periods=instance.periods - done,
        resources=tuple(resources),
        items=tuple(items),
        demand=demand,
        period_labels=tuple(instance.labels[done:]),
        frozen_setups={name: setups[done:] for name, setups in (instance.frozen_setups or {}).items() if setups[done:]}
        or None,
    )


def without_unfit_lots(instance: Instance) -> tuple[Instance, list[str]]:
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


def remaining_demand(instance: Instance, seen: Floats) -> tuple[Demand, list[str]]:
    demand, done = instance.demand, len(seen)

    def rest(series: dict[str, tuple[float, ...]]) -> dict[str, tuple[float, ...]]:
        return {name: values[done:] for name, values in series.items() if any(values[done:])}

    def begins_as_seen(path: DemandPath) -> bool:
        start = [path.demand.get(name, (0.0,) * done)[:done] for name in instance.item_names]
        return path.probability > 0 and np.allclose(np.array(start).T, seen, rtol=1e-9, atol=0)

    forecast = None if demand.forecast is None else rest(demand.forecast)
    cv = {name: values[done:] for name, values in demand.cv.items()} if isinstance(demand.cv, dict) else demand.cv
    demand = replace(demand, forecast=forecast, cv=cv, outcomes=demand.outcomes and demand.outcomes[done:])
    demand = replace(demand, samples=demand.samples and tuple(map(rest, demand.samples)))
    if demand.paths is None:
        return demand, []
    matching = list(filter(begins_as_seen, demand.paths))
    kept = matching or demand.paths
    total = sum(path.probability for path in kept)
    paths = tuple(DemandPath(path.probability / total, rest(path.demand)) for path in kept)
    unmatched = ["No path begins with this demand, so the remaining instance keeps the rest of every path."]
    return replace(demand, paths=paths), [*([] if matching else unmatched), DEPENDENT_PERIODS]
