"""From the old plan, the planner's file and what has happened since, to the next instance. It solves nothing."""

from dataclasses import dataclass, fields, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.demand_seen import one_path
from mpisppy_lotsizing.analysis.given_plan import GivenPlan, load_plan
from mpisppy_lotsizing.analysis.rolling.closing import Closing, Facts, reaching_calendar
from mpisppy_lotsizing.analysis.rolling.coming_periods import demand_outlook, with_plant_data
from mpisppy_lotsizing.analysis.rolling.demand_plan import with_demand_plan, with_one_offs
from mpisppy_lotsizing.analysis.rolling.edited_lots import EditedLots
from mpisppy_lotsizing.analysis.rolling.ledger import Account, ledger_frame
from mpisppy_lotsizing.analysis.rolling.new_forecast import with_forecast, with_more_periods
from mpisppy_lotsizing.analysis.rolling.order_lines import placed_lines, with_orders
from mpisppy_lotsizing.analysis.rolling.past import Past, by_name, plant_as_it_was
from mpisppy_lotsizing.analysis.rolling.step import later_periods, remaining_demand, with_record_of, without_unfit_lots
from mpisppy_lotsizing.analysis.rolling.versions import Version, Versions, is_plan_for
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.order_book import RECEIPTS, SALES_ORDERS
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.reader import listed
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.result.result import Result
from mpisppy_lotsizing.tables.loading import input_paths
from mpisppy_lotsizing.tables.weekly_tables import (
    NewForecast,
    read_count,
    read_forecast,
    read_lots_made,
    read_open_orders,
)


@dataclass(frozen=True, kw_only=True)
class Told:
    """The planner's tables, each as a path or a frame, and how to read the forecast. `roll` describes them."""

    demand: Any = None
    forecast: Any = None
    made: Any = None
    stock: Any = None
    receipts: Any = None
    sales_orders: Any = None
    forecast_column: str | None = None
    interval: float | None = None

    def inputs(self, plant: Instance, plan: Any) -> tuple[Path, ...]:
        """The files that are read, which nothing may replace."""
        tables = [getattr(self, key.name) for key in fields(self) if key.name != "forecast_column"]
        return input_paths(plant, plan, *tables)


@dataclass(frozen=True, eq=False)
class Advance:
    """The next `instance`, and how it came about. `remarks` are those of this step alone."""

    instance: Instance
    ledger: pd.DataFrame
    given: GivenPlan
    past: Past
    cost: float
    remarks: tuple[str, ...]

    @property
    def periods_over(self) -> list[str]:
        return self.past.plant.instance.labels[: self.past.done]


def advanced(
    plant: Instance, plan: Any, result: Result | None, told: Told, *, seed: int, branches: int | None = None
) -> Advance:
    """`plan` is what the user gave, and `result` the same as a whole result, if it is one."""
    planned_for = result.instance if result and is_plan_for(result, plant) else plant
    given = load_plan(result or plan, planned_for, branches=branches, seed=seed)
    versions = Versions.of(given.problem.instance, plant)
    then = plant_as_it_was(versions)
    # The tables may name an item that is new, or one that has been dropped. The file says how to read them.
    items = (*plant.items, *then.items[len(plant.items) :])
    sold, remarks = _demand_seen(told, replace(then, items=items, demand=plant.demand, columns=plant.columns), versions)
    done = max(versions.now.start, 1) if sold is None else len(sold)

    edited = EditedLots.of(plan, result, versions)
    made = edited.made(then, done)
    if told.made is not None:
        made |= read_lots_made(told.made, replace(then, columns=plant.columns), done)
    seen = by_name(given.problem.mean_demand[:done], versions.planned.item_names, then.item_names)
    past = Past.of(given, Plant(then), seen if sold is None else np.nan_to_num(sold), made)

    outlook, new_forecast, notes = _outlook(versions, told, done)
    backlog = new_forecast.past_due if new_forecast else {}
    calendar = reaching_calendar(outlook, max(item.lead_time for item in then.items))
    future = later_periods(outlook, done)
    facts, reading = _facts(told, Version(replace(future, items=items), done), calendar, backlog)
    closing = Closing(versions, past, facts, calendar, sold)

    count = len(plant.items)
    is_unknown = sold is None and outlook.demand.history
    sales = np.full((done, count), np.nan) if is_unknown else (closing.demand if sold is None else sold)[:, :count]
    demand, on_paths = remaining_demand(outlook, sales)
    if sold is not None:
        demand = with_record_of(demand, versions.planned, outlook, sales)
    future = edited.made_firm(with_plant_data(replace(future, demand=demand), versions, done), done)
    future, unmade = without_unfit_lots(_with_state(future, closing))
    if future.demand.history:
        ordered = np.array([account.known_demand for account in closing.accounts[:count]]).T
        future, one_offs = with_one_offs(with_demand_plan(future, versions, new_forecast), versions.planned, ordered)
        notes += one_offs

    remarks += [*given.notes, *edited.notes, *notes, *reading, *closing.notes, *on_paths, *unmade]
    remarks += _on_dropped_items(closing.accounts[count:])
    future = replace(future, last_roll=versions.record(list(facts.stock), done), source=None)
    future = validated(replace(future, remarks=(*plant.remarks, *remarks)))
    return Advance(future, ledger_frame(closing.accounts), given, past, closing.cost, tuple(remarks))


def _demand_seen(told: Told, instance: Instance, versions: Versions) -> tuple[Floats | None, list[str]]:
    """(period, item), with NaN for an empty cell, and remarks on it. None if the planner gives a count instead."""
    now = versions.now
    history = now.instance.demand.history
    sold: Floats | None = None
    remarks: list[str] = []
    if told.demand is not None:
        sold, remarks = one_path(told.demand, instance)
    elif history and 0 < now.start <= min(len(history.periods), instance.periods):
        none = (0.0,) * now.start
        sold = np.array([history.sales.get(name, none)[-now.start :] for name in instance.item_names], dtype=float).T
        remarks.append(f"The demand that came is that of the history in {now.instance.name}.")
    if sold is None and told.stock is None and now.start <= 0:
        raise InputError("--demand: is needed, unless --stock has a count of each item that is sold")
    if now.start > (instance.periods if sold is None else len(sold)):
        last = instance.labels[-1 if sold is None else len(sold) - 1]
        raise InputError(
            f"{now.instance.name} begins in period {now.instance.labels[0]}, but the books would end with {last}; give "
            "the demand of every period in between with --demand, or start afresh with solve"
        )
    if sold is None:
        if instance.demand.history:
            remarks.append("Without --demand, the history has the sales of the periods that are over as not known.")
    elif not instance.demand.history:
        totals = dict(zip(instance.item_names, np.nansum(sold, axis=0), strict=True))
        if unsold := [name for name in totals if name in versions.planned.sold_items and not totals[name]]:
            remarks.append(f"No demand came for {listed(unsold)}.")
    return sold, remarks


def _outlook(versions: Versions, told: Told, done: int) -> tuple[Instance, NewForecast | None, list[str]]:
    """Returns the demand from the old plan's first period to the new horizon, any new forecast, and remarks."""
    plant = versions.now.instance
    outlook, notes = demand_outlook(versions, has_new_forecast=told.forecast is not None)
    new = None
    if told.forecast is not None:
        new = read_forecast(told.forecast, outlook, forecast_column=told.forecast_column, interval=told.interval)
        notes = [*new.remarks, *notes]
        if new.past_due:
            notes.append("The new forecast's past-due demand replaces the backlog that was worked out.")

    if outlook.demand.history and not (new and new.samples):
        # The cells of a forecast are put in once the history has its new periods.
        outlook = replace(outlook, demand=replace(outlook.demand, forecast=None, cv=None))
        return with_more_periods(outlook, max(done + plant.periods - outlook.periods, 0)), new, notes
    if new:
        longer, on_forecast = with_forecast(outlook, new, done)
        notes += on_forecast
        if longer.periods > outlook.periods and plant.resources:
            first = longer.labels[outlook.periods]
            notes.append(f"From period {first}, each resource has its usual capacity, unless one is dated there.")
        return longer, new, notes
    if done >= outlook.periods:
        raise InputError(f"--demand: covers all {done} periods, so none is left to plan without a new --forecast")
    return outlook, None, notes


def _facts(told: Told, future: Version, calendar: Calendar, backlog: dict[str, float]) -> tuple[Facts, list[str]]:
    """The count and the lists of open orders, and how they were read. The lines are placed on the `calendar`."""
    facts = Facts(backlog=dict(backlog))
    remarks: list[str] = []
    if told.stock is not None:
        counted, remarks = read_count(told.stock, future.instance)
        for name, figures in counted.items():
            if "initial_inventory" in figures:
                facts.stock[name] = figures["initial_inventory"]
            if "initial_backlog" in figures:
                facts.backlog[name] = figures["initial_backlog"]
        if not any(counted.values()):
            raise InputError("--stock: has no figure for any item; write 0 for an item that is out of stock")
    for table, source in ((RECEIPTS, told.receipts), (SALES_ORDERS, told.sales_orders)):
        if source is not None:
            orders, reading = read_open_orders(source, future.instance, table)
            facts.orders[table] = placed_lines(orders, future, calendar)
            remarks += reading
    return facts, remarks


def _with_state(future: Instance, closing: Closing) -> Instance:
    """With the stock, the orders and the setups that the books close with."""
    items = tuple(account.stocked(item) for account, item in zip(closing.accounts, future.items, strict=False))
    left = closing.past.left_set_up()
    ways = {(operation.resource, operation.item.name) for operation in future.operations}
    resources = tuple(
        replace(resource, initial_setup=left[resource.name] if (resource.name, left[resource.name]) in ways else None)
        for resource in future.resources
    )
    return with_orders(replace(future, items=items, resources=resources), closing.open_lines, closing.done)


def _on_dropped_items(accounts: list[Account]) -> list[str]:
    names = [each.item.name for each in accounts if each.stock or each.on_order or each.owed or each.ordered]
    if not names:
        return []
    return [f"{WARNING}the plant no longer has {listed(names)}, whose stock and open orders leave the books here."]


def with_frozen(instance: Instance, old: Result, done: int, periods: int) -> Instance:
    """With the old plan's setups frozen in so many periods, where the instance has not frozen others."""
    most = min(old.instance.periods - done, instance.periods)
    if isinstance(periods, bool) or not isinstance(periods, int) or not 0 <= periods <= most:
        raise InputError(f"--freeze: must be from 0 to {most}, the periods that the old plan has left, not {periods}")
    if not periods:
        return instance
    count = max(periods, instance.frozen_periods)
    frozen = {}
    for name in instance.operation_names:
        own = instance.frozen_setups.get(name, (0,) * instance.frozen_periods) if instance.frozen_setups else ()
        kept = old.setups.get(name, [])[done : done + periods]
        cells = zip_longest(own, kept, range(count))
        frozen[name] = tuple(planned if given is None else given for given, planned, _ in cells)
    return validated(replace(instance, frozen_setups=frozen))
