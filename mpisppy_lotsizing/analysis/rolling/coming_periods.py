"""The plant for the periods that are still to come, before its stock and orders are known."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mpisppy_lotsizing.analysis.rolling.longer_horizon import with_labels
from mpisppy_lotsizing.analysis.rolling.step import is_kept_from_being_made, resource_within
from mpisppy_lotsizing.analysis.rolling.versions import Version, Versions
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.distributions import DEFAULT_CV
from mpisppy_lotsizing.model.instance.notes import WARNING
from mpisppy_lotsizing.model.instance.order_book import FIRM_LOTS
from mpisppy_lotsizing.model.instance.schema import RESOURCE_SERIES, Demand, History, Instance
from mpisppy_lotsizing.model.instance.wording import listed

# From an instance, a name and one of its own periods to what it holds there.
Cell = Callable[[Instance, str, int], Any]


def demand_outlook(versions: Versions, *, has_new_forecast: bool) -> tuple[Instance, list[str]]:
    """Returns the file's items with the periods and the demand from the old plan's first period on, and remarks.

    Only its periods and its demand count: the rest is put in by `with_plant_data`.
    """
    plant = versions.now.instance
    planned = versions.planned
    outlook = replace(plant, resources=(), beyond_horizon=None, firm_lots=None, frozen_setups=None)
    if versions.file_is_the_plans:
        return outlook, []
    outlook = replace(
        outlook,
        items=tuple(replace(item, receipts=None) for item in plant.items),
        periods=planned.periods,
        period_labels=planned.period_labels,
        first_day=planned.first_day,
        period_length=planned.period_length or plant.period_length,
        demand=_of_items(planned.demand, set(plant.item_names)),
    )
    if plant.demand.history and outlook.demand.history:
        history = _joined(outlook.demand.history, plant.demand.history)
        return replace(outlook, demand=replace(plant.demand, history=history, sales_orders=None)), []
    if _is_forecast(plant.demand) and _is_forecast(planned.demand):
        return _with_edited_forecast(outlook, versions, has_new_forecast=has_new_forecast)
    if versions.before is None or has_new_forecast:
        return outlook, []
    if replace(versions.before.instance.demand, sales_orders=None) != replace(plant.demand, sales_orders=None):
        raise InputError(
            f"the demand in {plant.name} has changed, and cannot be joined to that of the plan, which begins in period "
            f"{planned.labels[0]}; give the new one with --forecast"
        )
    return outlook, []


def _is_forecast(demand: Demand) -> bool:
    return demand.forecast is not None and not (demand.outcomes or demand.paths or demand.samples or demand.history)


def _of_items(demand: Demand, names: set[str]) -> Demand:
    """Returns the demand without its sales orders, and for the items with these `names` alone."""

    def kept(by_item: Any) -> Any:
        return {name: values for name, values in by_item.items() if name in names}

    if demand.forecast:
        demand = replace(demand, forecast=kept(demand.forecast))
    if isinstance(demand.cv, dict):
        demand = replace(demand, cv=kept(demand.cv))
    if demand.samples:
        demand = replace(demand, samples=tuple(kept(sample) for sample in demand.samples))
    if demand.history:
        demand = replace(demand, history=History(demand.history.periods, kept(demand.history.sales)))
    events = tuple(event for event in demand.events or () if event.item is None or event.item in names)
    return replace(demand, sales_orders=None, events=events or None)


def _joined(rolled: History, own: History) -> History:
    """Returns the sales that the rolls have gathered. Wherever the planner's `own` has a figure, that stands."""
    sales = {}
    for name in {**rolled.sales, **own.sales}:
        known = dict(zip(rolled.periods, rolled.sales.get(name, ()), strict=False))
        for period, sold in zip(own.periods, own.sales.get(name, ()), strict=False):
            if sold is not None:
                known[period] = sold
        sales[name] = tuple(known.get(period) for period in rolled.periods)
    return History(rolled.periods, sales)


def _mean(instance: Instance, name: str, period: int) -> float:
    means = (instance.demand.forecast or {}).get(name)
    return means[period] if means else 0.0


def _cv(instance: Instance, name: str, period: int) -> float | None:
    cv = instance.demand.cv
    if isinstance(cv, dict):
        return cv[name][period] if name in cv else None
    return cv


def _latest(versions: Versions, cell: Cell, name: str, period: int) -> Any:
    """Returns the file's cell if it is new or has been changed there, else the old plan's, and else None."""
    position = versions.now.position(period)
    is_planned = period < versions.planned.periods
    planned = cell(versions.planned, name, period) if is_planned else None
    if position is None:
        return planned
    own = cell(versions.now.instance, name, position)
    if not is_planned or name not in (*versions.planned.item_names, *versions.planned.operation_names):
        return own
    if versions.before is None:
        return planned
    earlier = versions.before.position(period)
    if earlier is not None and cell(versions.before.instance, name, earlier) == own:
        return planned
    return own


def _latest_series(versions: Versions, cell: Cell, name: str, periods: range) -> tuple[Any, ...]:
    return tuple(_latest(versions, cell, name, period) for period in periods)


def _with_edited_forecast(
    outlook: Instance, versions: Versions, *, has_new_forecast: bool
) -> tuple[Instance, list[str]]:
    """Returns the outlook with the means and cv that were changed or added in the planner's file, and remarks."""
    now = versions.now
    own = now.instance.demand
    further = now.instance.labels[max(outlook.periods - now.start, 0) :]
    labels = [*outlook.labels, *Calendar.of(outlook).spelt_alike(further)]
    periods = range(len(labels))
    forecast = {}
    for name in outlook.item_names:
        means = tuple(_latest(versions, _mean, name, period) or 0.0 for period in periods)
        if any(means):
            forecast[name] = means
    cv = own.cv
    if isinstance(cv, dict) or isinstance(outlook.demand.cv, dict):
        has_record = outlook.demand.past_forecasts or own.past_forecasts
        otherwise = None if has_record else DEFAULT_CV
        cv = {name: _cv_series(versions, name, periods, otherwise) for name in forecast}
    record = outlook.demand.past_forecasts
    if versions.before and versions.before.instance.demand.past_forecasts != own.past_forecasts:
        record = own.past_forecasts
    demand = replace(own, forecast=forecast, cv=cv, past_forecasts=record, sales_orders=None)
    outlook = replace(outlook, periods=len(labels), period_labels=tuple(labels), demand=demand)
    if versions.before or has_new_forecast:
        return outlook, []
    differing = [name for name in outlook.item_names if _differs(now, outlook, name)]
    if not differing:
        return outlook, []
    return outlook, [
        f"{WARNING}{now.instance.name} and the old plan have different forecasts for {listed(differing)}. The plan's "
        "is used; give the other with --forecast."
    ]


def _cv_series(versions: Versions, name: str, periods: range, otherwise: float | None) -> tuple[float | None, ...]:
    """Returns an item's cv by period. Unless `otherwise` is None, a gap gets the cv before it, or at first that."""
    series: list[float | None] = []
    for period in periods:
        cv = _latest(versions, _cv, name, period)
        if cv is None and otherwise is not None:
            cv = series[-1] if series else otherwise
        series.append(cv)
    return tuple(series)


def _differs(now: Version, outlook: Instance, name: str) -> bool:
    """Returns whether the file and the outlook have different means for the item, after the first period."""
    positions = {period: now.position(period) for period in range(1, outlook.periods)}
    return any(
        _mean(now.instance, name, position) != _mean(outlook, name, period)
        for period, position in positions.items()
        if position is not None
    )


def with_plant_data(future: Instance, versions: Versions, done: int) -> Instance:
    """Returns `future`, which begins after the `done` periods, with the file's resources, firm lots and setups."""
    plant = versions.now.instance
    first = done - versions.now.start
    last = first + future.periods
    calendar = Calendar.of(plant)
    labels = [*plant.labels, *calendar.following(max(last - plant.periods, 0))]
    if not calendar.spans or calendar.unit == "day":
        # Only the new forecast knows how such labels go on, and which days are left out.
        labels[first:last] = future.labels
    longer = with_labels(plant, labels)
    resources = tuple(resource_within(resource, slice(first, last)) for resource in longer.resources)
    later = [entry for entry in longer.beyond_horizon or () if entry.table in (*RESOURCE_SERIES, FIRM_LOTS)]
    versions = _with_dated_lots(versions, longer)
    periods = range(done, done + future.periods)
    firm = {name: _latest_series(versions, _firm, name, periods) for name in plant.operation_names}
    frozen = {name: _latest_series(versions, _frozen, name, periods) for name in plant.operation_names}
    return replace(
        future,
        resources=resources,
        orders=tuple(line for line in plant.orders or () if line.table == FIRM_LOTS),
        beyond_horizon=tuple(later) or None,
        firm_lots={name: lots for name, lots in firm.items() if any(lot is not None for lot in lots)} or None,
        frozen_setups=_up_to_the_last_frozen(frozen),
    )


def _with_dated_lots(versions: Versions, longer: Instance) -> Versions:
    """Returns the versions with the file made `longer`, so that firm lots dated after its own horizon show."""
    now = Version(longer, versions.now.start)
    before = versions.before
    if before and not versions.plan_is_from_the_file:
        count = max(longer.periods + now.start - before.start - before.instance.periods, 0)
        labels = [*before.instance.labels, *Calendar.of(before.instance).following(count)]
        before = Version(with_labels(before.instance, labels), before.start)
    return replace(versions, now=now, before=before)


def _firm(instance: Instance, name: str, period: int) -> float | None:
    lots = (instance.firm_lots or {}).get(name)
    if not lots or is_kept_from_being_made(instance, name):
        return None
    return lots[period]


def _frozen(instance: Instance, name: str, period: int) -> int | None:
    if period >= instance.frozen_periods:
        return None
    setups = (instance.frozen_setups or {}).get(name)
    return setups[period] if setups else 0


def _up_to_the_last_frozen(frozen: dict[str, tuple[int | None, ...]]) -> dict[str, tuple[int | None, ...]] | None:
    """Returns the setups as far as the last period in which any is frozen, or None if none is."""
    filled = [period for setups in frozen.values() for period, setup in enumerate(setups) if setup is not None]
    if not filled:
        return None
    return {name: setups[: max(filled) + 1] for name, setups in frozen.items()}
