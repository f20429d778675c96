"""The step from one period's instance to the next, where all went as planned. It reads no file and solves nothing.

A backtest takes the whole step. `advance.py` closes the books in its own way, and shares the calendar and the rule for
lots that no longer fit.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.flow import without_solver_noise
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.consistency import why_no_lot_fits
from mpisppy_lotsizing.model.instance.scaling import for_solvers
from mpisppy_lotsizing.model.instance.schema import Demand, Instance, Item, Resource
from mpisppy_lotsizing.model.instance.stock_ages import youngest
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.rules import lead_times


def remaining_instance(instance: Instance, path: Plan, done: int, demand: Demand) -> Instance:
    """Returns the plant as it stands after `done` periods, with the given `demand` for the rest.

    `path` is the instance's plan on the demand that came.
    """
    carried = compress(instance.operations, path.carry_over[done])
    held = {operation.resource: operation.item.name for operation in carried}
    resources = tuple(
        replace(resource_within(resource, slice(done, None)), initial_setup=held.get(resource.name))
        for resource in instance.resources
    )
    items = _items_after(instance, path, done)
    return replace(later_periods(instance, done), resources=resources, items=items, demand=demand)


def resource_within(resource: Resource, periods: slice) -> Resource:
    """Returns the resource with its capacity, and its other numbers by period, cut to these periods."""
    return resource.with_series(**{key: series[periods] for key, series in resource.series.items()})


def as_usual(resource: Resource, periods: int) -> Resource:
    """Returns the resource with its usual capacity, and its other usual numbers, in so many periods."""
    return resource.with_series(**{key: (resource.usual_of(key),) * periods for key in resource.series})


def _items_after(instance: Instance, path: Plan, done: int) -> tuple[Item, ...]:
    """Returns the items with the stock, the backlog and the open orders that they have after `done` periods."""
    plant = path.plant
    period = np.arange(plant.periods)[:, None]
    made = plant.produced(path.quantity) * (period < done)
    arrivals = lead_times.by_arrival(made, plant.lead_time)
    arrived = (plant.receipts + arrivals)[:done]
    # What arrives in the new first period is in progress, and what arrives later is an open order.
    on_order = (plant.receipts + arrivals * (period > done))[done:]
    delivered = _recallable_after(path, done)

    items = []
    for number, item in enumerate(instance.items):
        receipts = on_order[:, number]
        items.append(
            replace(
                item,
                initial_inventory=path.inventory[done, number].item(),
                initial_backlog=path.backlog[done, number].item(),
                in_progress=arrivals[done, number].item(),
                delivered=delivered[number].item(),
                receipts=tuple(receipts.tolist()) if receipts.any() else None,
                stock_ages=_ages(item, arrived[:, number], path.inventory[done, number]),
            )
        )
    return tuple(items)


def _recallable_after(path: Plan, done: int) -> Floats:
    """Returns, by item, what customers have had that parents may still take back, under the cumulative rule."""
    plant = path.plant
    shipped = plant.recallable + plant.initial_backlog + path.tree.demand[: done + 1].sum(axis=0) - path.backlog[done]
    # Rounding noise is told from a quantity in the solvers' units.
    largest = np.maximum(path.tree.demand.max(axis=0), plant.produced(path.quantity).max(axis=0))
    unit = for_solvers(plant, largest).units.quantity
    return without_solver_noise(shipped / unit * plant.is_component * plant.may_recall) * unit


def _ages(item: Item, arrived: Floats, stock: float) -> tuple[float, ...] | None:
    """Returns the `stock` by age, newest first, that is left after the periods in which so much has `arrived`."""
    if not item.shelf_life:
        return None
    older = item.stock_ages or ()
    of_first_period = arrived[0] + item.initial_inventory - sum(older) + item.in_progress
    newest_first = [*reversed(arrived[1:].tolist()), of_first_period, *older]
    return youngest(newest_first[: item.shelf_life - 1], stock)


def with_lots_under_way(following: Instance) -> Instance:
    """Returns the instance with its lots in progress as open orders for the first period, and no part of the stock."""
    items = []
    for item in following.items:
        first, *later = item.receipts or (0.0,) * following.periods
        items.append(replace(item, in_progress=0.0, receipts=(first + item.in_progress, *later)))
    return replace(following, items=tuple(items))


def later_periods(instance: Instance, done: int) -> Instance:
    """Returns the instance with the name and the calendar of the periods after the `done` ones.

    It has no frozen setups or firm lots. Its other data are not yet cut to those periods.
    """
    calendar = Calendar.of(instance)
    rest = Calendar(calendar.labels[done:], length=calendar.length)
    if calendar.first_day:
        rest = replace(rest, first_day=calendar.spans[done].first)
    # Fewer labels may no longer show a period's length, or whether the day or the month comes first.
    is_misread = rest.spans != calendar.spans[done:]
    first_day = None
    if instance.first_day or is_misread:
        first_day = str(calendar.spans[done].first)
    period_length = instance.period_length
    if is_misread:
        period_length = calendar.unit or None

    plain_name = instance.name.removesuffix(f" from {instance.labels[0]}")
    return replace(
        instance,
        name=f"{plain_name} from {instance.labels[done]}",
        periods=instance.periods - done,
        period_labels=tuple(instance.labels[done:]),
        first_day=first_day,
        period_length=period_length,
        frozen_setups=None,
        firm_lots=None,
    )


def without_unfit_lots(instance: Instance) -> tuple[Instance, list[str]]:
    """Returns the instance with firm lots of 0 for each item whose smallest lot fits no period, and remarks on that.

    That happens in a shutdown. The item's rules stay as they are, for the periods after it.
    """
    resources = {resource.name: resource for resource in instance.resources}
    firm = dict(instance.firm_lots or {})
    notes = []
    for item in instance.items:
        cause = why_no_lot_fits(item, resources)
        if cause:
            firm |= {operation.name: (0.0,) * instance.periods for operation in item.operations}
            notes.append(
                f"No more {item.name} can be made until {instance.labels[-1]}: {cause}. Its lots are firm at 0."
            )
    return replace(instance, firm_lots=firm or None), notes


def is_kept_from_being_made(instance: Instance, name: str) -> bool:
    """Returns whether the firm lots of the named operation are those of `without_unfit_lots`, and not the planner's."""
    lots = (instance.firm_lots or {}).get(name, ())
    if set(lots) != {0}:
        return False
    item = instance.operations[instance.operation_names.index(name)].item
    return bool(why_no_lot_fits(item, {resource.name: resource for resource in instance.resources}))
