"""From the old plan, the planner's file and what has happened since, to the next instance. It solves nothing."""

from dataclasses import dataclass, fields, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpisppy_lotsizing.analysis.demand_seen import one_path
from mpisppy_lotsizing.analysis.given_plan import GivenPlan, load_plan
from mpisppy_lotsizing.analysis.rolling.closing import Closing, reaching_calendar
from mpisppy_lotsizing.analysis.rolling.coming_periods import demand_outlook, with_plant_data
from mpisppy_lotsizing.analysis.rolling.demand_plan import with_demand_plan, with_one_offs
from mpisppy_lotsizing.analysis.rolling.edited_lots import EditedLots
from mpisppy_lotsizing.analysis.rolling.facts import Facts
from mpisppy_lotsizing.analysis.rolling.ledger import Account, ledger_frame
from mpisppy_lotsizing.analysis.rolling.longer_horizon import with_more_periods
from mpisppy_lotsizing.analysis.rolling.new_forecast import with_forecast
from mpisppy_lotsizing.analysis.rolling.order_lines import placed_lines, with_orders
from mpisppy_lotsizing.analysis.rolling.past import Past, by_name, plant_as_it_was
from mpisppy_lotsizing.analysis.rolling.remaining_demand import remaining_demand, with_record_of
from mpisppy_lotsizing.analysis.rolling.step import later_periods, without_unfit_lots
from mpisppy_lotsizing.analysis.rolling.versions import Version, Versions, is_plan_for
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.order_book import RECEIPTS, SALES_ORDERS
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.instance.schema import Demand, Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.instance.wording import listed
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
        """Returns the files that are read, which nothing may replace."""
        tables = [getattr(self, key.name) for key in fields(self) if key.name != "forecast_column"]
        return input_paths(plant, plan, *tables)


@dataclass(frozen=True, eq=False)
class Advance:
    """The next instance, and how it came about.

    Attributes:
        instance: The next instance.
        ledger: By item, the books of the periods that are over.
        given: The old plan.
        past: The lots of those periods.
        cost: What they have cost.
        remarks: Those of this step alone, without the plant's own.
    """

    instance: Instance
    ledger: pd.DataFrame
    given: GivenPlan
    past: Past
    cost: float
    remarks: tuple[str, ...]

    @property
    def periods_over(self) -> list[str]:
        """The labels of the periods that are over."""
        return self.past.plant.instance.labels[: self.past.done]


def advanced(
    plant: Instance, plan: Any, result: Result | None, told: Told, *, seed: int, branches: int | None = None
) -> Advance:
    """Closes the books of the periods that are over, and returns the instance of those to come.

    Args:
        plant: The planner's file as it is now.
        plan: The old plan, in the form in which the user gave it.
        result: The same as a whole result, if it is one.
        told: What the planner tells of the periods that are over, and of the outlook.
        seed: For any draws that following the old plan takes.
        branches: For a forecast: follow the old plan on a tree with so many outcomes a period.
    """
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
    if sold is None:
        seen = by_name(given.problem.mean_demand[:done], versions.planned.item_names, then.item_names)
    else:
        seen = np.nan_to_num(sold)
    past = Past.of(given, Plant(then), seen, made)

    # Orders are placed on the calendar of the periods to come, so that is needed before the books can be closed.
    outlook, new_forecast, notes = _outlook(versions, told, done)
    backlog = new_forecast.past_due if new_forecast else {}
    calendar = reaching_calendar(outlook, max(item.lead_time for item in then.items))
    future = later_periods(outlook, done)
    facts, reading = _facts(told, Version(replace(future, items=items), done), calendar, backlog)
    closing = Closing(versions, past, facts, calendar, sold)

    # The accounts after the file's own items are those of the items that it has dropped.
    count = len(plant.items)
    demand, on_paths = _demand_to_come(outlook, sold, closing)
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
    """Returns the demand that came (period, item), with NaN for an empty cell, and remarks on it.

    It is None if the planner gives a count of the stock instead.
    """
    now = versions.now
    history = now.instance.demand.history
    sold: Floats | None = None
    remarks: list[str] = []
    if told.demand is not None:
        sold, remarks = one_path(told.demand, instance)
    elif history and 0 < now.start <= min(len(history.periods), instance.periods):
        no_sales = (0.0,) * now.start
        latest = [history.sales.get(name, no_sales)[-now.start :] for name in instance.item_names]
        sold = np.array(latest, dtype=float).T
        remarks.append(f"The demand that came is that of the history in {now.instance.name}.")

    if sold is None and told.stock is None and now.start <= 0:
        raise InputError("--demand: is needed, unless --stock has a count of each item that is sold")
    booked = instance.periods if sold is None else len(sold)
    if now.start > booked:
        raise InputError(
            f"{now.instance.name} begins in period {now.instance.labels[0]}, but the books would end with "
            f"{instance.labels[booked - 1]}; give the demand of every period in between with --demand, or start afresh "
            "with solve"
        )
    return sold, [*remarks, *_on_missing_demand(sold, instance, versions.planned)]


def _on_missing_demand(sold: Floats | None, instance: Instance, planned: Instance) -> list[str]:
    """Returns remarks on sales that a history will lack, or on items for which no demand came though some was due."""
    if sold is None and instance.demand.history:
        return ["Without --demand, the history has the sales of the periods that are over as not known."]
    if sold is None or instance.demand.history:
        return []
    totals = zip(instance.item_names, np.nansum(sold, axis=0), strict=True)
    unsold = [name for name, total in totals if name in planned.sold_items and not total]
    if not unsold:
        return []
    return [f"No demand came for {listed(unsold)}."]


def _demand_to_come(outlook: Instance, sold: Floats | None, closing: Closing) -> tuple[Demand, list[str]]:
    """Returns the demand of the `outlook` after the periods that are over, and remarks on it."""
    count = len(outlook.items)
    if sold is not None:
        sales = sold[:, :count]
        demand, remarks = remaining_demand(outlook, sales)
        return with_record_of(demand, closing.versions.planned, outlook, sales), remarks
    if outlook.demand.history:
        # A count shows what was shipped in all, and not what was asked for in each period.
        return remaining_demand(outlook, np.full((closing.done, count), np.nan))
    return remaining_demand(outlook, closing.demand[:, :count])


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
    """Returns the count and the lists of open orders, placed on the `calendar`, and remarks on how they were read."""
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
    """Returns `future` with the stock, the orders and the setups that the books close with."""
    items = tuple(account.stocked(item) for account, item in zip(closing.accounts, future.items, strict=False))
    # A setup is of no use if the resource no longer makes that item.
    possible = {(operation.resource, operation.item.name) for operation in future.operations}
    left = {resource: item for resource, item in closing.past.left_set_up().items() if (resource, item) in possible}
    resources = tuple(replace(resource, initial_setup=left.get(resource.name)) for resource in future.resources)
    return with_orders(replace(future, items=items, resources=resources), closing.open_lines, closing.done)


def _on_dropped_items(accounts: list[Account]) -> list[str]:
    """Returns a warning if these accounts, of items that the plant no longer has, are not empty."""
    names = [each.item.name for each in accounts if each.stock or each.on_order or each.owed or each.ordered]
    if not names:
        return []
    return [f"{WARNING}the plant no longer has {listed(names)}, whose stock and open orders leave the books here."]


def with_frozen(instance: Instance, old: Result, done: int, periods: int) -> Instance:
    """Returns the instance with the old plan's setups frozen in so many periods, where it has not frozen others."""
    most = min(old.instance.periods - done, instance.periods)
    if isinstance(periods, bool) or not isinstance(periods, int) or not 0 <= periods <= most:
        raise InputError(f"--freeze: must be from 0 to {most}, the periods that the old plan has left, not {periods}")
    if not periods:
        return instance
    count = max(periods, instance.frozen_periods)
    frozen = {}
    for name in instance.operation_names:
        own = (instance.frozen_setups or {}).get(name, (0,) * instance.frozen_periods)
        kept = old.setups.get(name, [])[done : done + periods]
        cells = zip_longest(own, kept, range(count))
        frozen[name] = tuple(planned if given is None else given for given, planned, _ in cells)
    return validated(replace(instance, frozen_setups=frozen))
