"""From an instance's history, events and forecast cells to the arrays of the fit."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.dates import DAY, DAYS
from mpisppy_lotsizing.model.instance.demand_plan import ONE_OFF, is_one_off, past_calendar, place_in_time
from mpisppy_lotsizing.model.instance.fit.history_fit import HistoryFit, Knowledge, Periods, fit_history
from mpisppy_lotsizing.model.instance.schema import History, Instance
from mpisppy_lotsizing.model.instance.series import by_period_and_item

# The periods in a season's cycle, by their length.
CYCLES = {DAYS["day"]: 7, DAYS["week"]: 52, DAYS["month"]: 12, DAYS["quarter"]: 4}
WEEKDAY_SHARE = 5 / 7


def fit_of(instance: Instance) -> HistoryFit:
    """Returns the fit of an instance that has a history. Its arrays are shared, and must not be changed."""
    return _fit(_Request(_all_that_is_fitted(instance), instance))


@dataclass(frozen=True)
class _Request:
    """One run asks for the same fit many times, through copies of an instance. So fits are remembered by a `key`."""

    key: tuple[object, ...]
    instance: Instance = field(compare=False)


def _all_that_is_fitted(instance: Instance) -> tuple[object, ...]:
    demand = instance.demand
    history = history_of(instance)
    items = tuple((item.name, item.sells_like, item.sales_ratio) for item in instance.items)
    cv = tuple(demand.cv.items()) if isinstance(demand.cv, dict) else demand.cv
    sales = tuple(history.sales.items())
    forecast = tuple((demand.forecast or {}).items())
    return (items, Calendar.of(instance), history.periods, sales, demand.events, forecast, cv)


@lru_cache(maxsize=2)
def _fit(request: _Request) -> HistoryFit:
    instance = request.instance
    events = event_amounts(instance)
    forecast = by_period_and_item(instance, instance.demand.forecast or {}, np.nan)
    one_offs = events.pop(ONE_OFF, None)
    knowledge = Knowledge(events=events, one_offs=one_offs, forecast=forecast, models=_models(instance))
    fit = fit_history(past_sales(instance), _periods(instance), knowledge)

    cv = instance.demand.cv
    if cv is None:
        return fit
    given_cv = by_period_and_item(instance, cv, np.nan) if isinstance(cv, dict) else np.full(forecast.shape, cv)
    return replace(fit, cv=np.where(np.isnan(forecast + given_cv), fit.cv, given_cv))


def history_of(instance: Instance) -> History:
    assert instance.demand.history is not None
    return instance.demand.history


def past_sales(instance: Instance) -> Floats:
    """Returns the history as it was given, by period and item, with NaN where it is not known."""
    history = history_of(instance)
    unknown = (None,) * len(history.periods)
    return np.array([history.sales.get(name, unknown) for name in instance.item_names], dtype=float).T


def event_amounts(instance: Instance) -> dict[str, Floats]:
    """Returns each event's amounts, by past and coming period and by item.

    Rows of different days in one period add up. An item's own row replaces the one that is for all items.
    """
    history = history_of(instance)
    events = instance.demand.events or ()
    shape = (len(history.periods) + instance.periods, len(instance.items))
    period_of = place_in_time(instance, history, {event.period for event in events})
    number_of = {name: number for number, name in enumerate(instance.item_names)}
    name_of = _names_of_events(instance)
    of_all: dict[str, Floats] = defaultdict(lambda: np.zeros((shape[0], 1)))
    own: dict[str, dict[tuple[int, int], float]] = defaultdict(lambda: defaultdict(float))
    for event in events:
        period = period_of[event.period]
        if isinstance(period, str) or not 0 <= period < shape[0]:
            continue
        if event.item is None:
            of_all[name_of[event.event]][period] += event.amount
        else:
            own[name_of[event.event]][period, number_of[event.item]] += event.amount
    amounts = {}
    for name in sorted({*of_all, *own}):
        amounts[name] = of_all[name] * np.ones(shape)
        for cell, amount in own[name].items():
            amounts[name][cell] = amount
    return amounts


def _names_of_events(instance: Instance) -> dict[str, str]:
    """Returns for each spelling of an event the first one that differs from it only in capitals and spaces."""
    first_spellings: dict[str, str] = {}
    names = {}
    for spelling in dict.fromkeys(event.event for event in instance.demand.events or ()):
        first = first_spellings.setdefault("".join(spelling.casefold().split()), spelling)
        names[spelling] = ONE_OFF if is_one_off(spelling) else first
    return names


def _models(instance: Instance) -> dict[int, tuple[int, float]]:
    names = instance.item_names
    models = {}
    for number, item in enumerate(instance.items):
        if item.sells_like:
            sales_ratio = 1.0 if item.sales_ratio is None else item.sales_ratio
            models[number] = (names.index(item.sells_like), sales_ratio)
    return models


def _periods(instance: Instance) -> Periods:
    past = past_calendar(instance, history_of(instance))
    # Periods of unknown length have no season, and their pauses are judged as those of weeks.
    periods = Periods(instance.periods, CYCLES.get(past.days or 0.0, 1), DAYS["year"] / (past.days or DAYS["week"]))
    spans = (*past.spans, *Calendar.of(instance).spans)
    if past.unit != "month" or len(spans) < len(past) + instance.periods:
        return periods
    shares = [np.busday_count(span.first, span.last + DAY) / (span.last + DAY - span.first).days for span in spans]
    return replace(periods, working_days=np.array(shares) / WEEKDAY_SHARE)
