"""What the planner knows beside a history, carried into the next instance: events, and the cells of a forecast."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from mpisppy_lotsizing.analysis.rolling.versions import Versions
from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.demand_plan import ONE_OFF, is_one_off, place_in_time
from mpisppy_lotsizing.model.instance.fit.of_instance import fit_of, history_of, past_sales
from mpisppy_lotsizing.model.instance.schema import Event, Instance, LaterEntry
from mpisppy_lotsizing.tables.weekly_tables import NewForecast

FORECAST = "forecast"
# Orders are a one-off if they lift their period's sales so many standard deviations above its forecast,
UNUSUAL_DEVIATIONS = 3.0
# unless the sales were that high in so many periods before it too. They are then the new level.
PERIODS_OF_A_NEW_LEVEL = 2

Key = TypeVar("Key")
Value = TypeVar("Value")


class Cell(NamedTuple):
    """The planner's mean for one item and period, with its cv if that is given too."""

    mean: float
    cv: float | None = None


# By item, and by the label or date of the period.
Cells = dict[tuple[str, str], Cell]


def with_demand_plan(future: Instance, versions: Versions, new: NewForecast | None) -> Instance:
    """Returns `future`, which has a history, with the old plan's events and cells as the planner has changed them."""
    before = versions.before.instance if versions.before else None
    now = versions.now.instance
    events = _with_edits(_events(versions.planned), _events(before), _events(now))
    cells = _with_edits(_cells(versions.planned), _cells(before), _cells(now))
    names = {None, *future.item_names}
    kept_events = tuple(event for event in events.values() if event.item in names)
    future = replace(future, demand=replace(future.demand, events=kept_events or None))
    kept_cells = {key: cell for key, cell in cells.items() if key[0] in names}
    return _with_cells(future, [kept_cells, _told_cells(new)], now.demand.cv)


def _with_edits(planned: dict[Key, Value], before: dict[Key, Value], now: dict[Key, Value]) -> dict[Key, Value]:
    """Returns the old plan's entries, with what has been added, changed or removed in the planner's file since."""
    removed = before.keys() - now.keys()
    edited = {key: value for key, value in planned.items() if key not in removed}
    edited.update({key: value for key, value in now.items() if before.get(key) != value})
    return edited


def _events(instance: Instance | None) -> dict[tuple[str | None, str, str], Event]:
    events = instance.demand.events if instance else None
    return {(event.item, event.period, event.event): event for event in events or ()}


def _cells(instance: Instance | None) -> Cells:
    if not (instance and instance.demand.history):
        return {}
    cv = instance.demand.cv if isinstance(instance.demand.cv, dict) else {}
    cells = _filled_cells(instance.labels, instance.demand.forecast or {}, cv)
    for entry in instance.beyond_horizon or ():
        if entry.table == FORECAST:
            cells[entry.name, entry.date] = Cell(entry.value)
    return cells


def _told_cells(new: NewForecast | None) -> Cells:
    return _filled_cells(new.labels, new.means, new.cv) if new else {}


def _filled_cells(
    labels: list[str], means: Mapping[str, Sequence[float | None]], cv: Mapping[str, Sequence[float | None]]
) -> Cells:
    cells = {}
    for name, series in means.items():
        for period, mean in enumerate(series):
            if mean is not None:
                cells[name, labels[period]] = Cell(mean, cv[name][period] if name in cv else None)
    return cells


def _with_cells(future: Instance, layers: list[Cells], usual_cv: object) -> Instance:
    """Returns the instance with the cells as its forecast. A later layer overrules an earlier one."""
    history = history_of(future)
    period_of = place_in_time(future, history, {when for cells in layers for _, when in cells})
    means: dict[str, list[float | None]] = defaultdict(lambda: [None] * future.periods)
    cvs: dict[str, list[float | None]] = defaultdict(lambda: [None] * future.periods)
    later: dict[tuple[str, str], LaterEntry] = {}
    one_cv = usual_cv if isinstance(usual_cv, float) else None
    for cells in layers:
        for (name, when), cell in cells.items():
            place = period_of[when]
            if isinstance(place, str):
                raise InputError(f"the forecast of {name!r}: {place}")
            period = place - len(history.periods)
            if period >= future.periods:
                later[name, when] = LaterEntry(FORECAST, name, when, cell.mean)
            elif period >= 0:
                means[name][period] = cell.mean
                cvs[name][period] = one_cv if cell.cv is None else cell.cv

    demand = replace(future.demand, forecast={name: tuple(series) for name, series in means.items()} or None, cv=None)
    if any(cell.cv is not None for cells in layers for cell in cells.values()) and means:
        demand = replace(demand, cv={name: tuple(series) for name, series in cvs.items()})
    elif means:
        demand = replace(demand, cv=one_cv)
    entries = (*(future.beyond_horizon or ()), *later.values())
    return replace(future, demand=demand, beyond_horizon=entries or None)


def with_one_offs(future: Instance, planned: Instance, ordered: Floats) -> tuple[Instance, list[str]]:
    """Returns `future` with a one-off for each known order that has made its period's sales unusual, and remarks.

    Usual orders stay in the history: they are the demand that the forecast stands for, and that they consume.

    Args:
        future: The next instance, whose history ends with the periods that are now over.
        planned: The old plan's instance, whose forecast says what was usual.
        ordered: By those periods and by item of `future`, the part of the sales that customers had ordered before.
    """
    if not (planned.demand.history and ordered.any()):
        return future, []
    fit = fit_of(planned)
    history = history_of(future)
    sales = past_sales(future)
    first = len(history.periods) - len(ordered)
    events = list(future.demand.events or ())
    entered = {(event.item, event.period) for event in events if is_one_off(event.event)}
    notes = []
    for period, item in np.argwhere(ordered > 0).tolist():
        name = future.items[item].name
        label = history.periods[first + period]
        if name not in planned.item_names or (name, label) in entered:
            continue
        cell = (min(period, planned.periods - 1), planned.item_names.index(name))
        highest_usual = fit.mean[cell] * (1 + UNUSUAL_DEVIATIONS * fit.cv[cell])
        *before, sold = sales[: first + period + 1, item]
        if sold > highest_usual and not np.min(before[-PERIODS_OF_A_NEW_LEVEL:]) > highest_usual:
            amount = float(min(ordered[period, item], np.ceil(sold - fit.mean[cell]), sold))
            events.append(Event(label, ONE_OFF, name, amount))
            notes.append(
                f"Of the {sold:,.10g} {name!r} sold in {label}, {amount:,.10g} were ordered beyond the usual demand. "
                f"They are entered among the events as a {ONE_OFF}, and do not raise the forecast."
            )
    return replace(future, demand=replace(future.demand, events=tuple(events) or None)), notes
