"""The `demand` of the JSON form, from the tables that bear on it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from mpisppy_lotsizing.model.instance.calendar import BEFORE
from mpisppy_lotsizing.tables import forecast_table, tree_tables
from mpisppy_lotsizing.tables.cv_tables import OwnCv, check_items, merged_cv, steady_cv, varying_cv, with_cv_by_item
from mpisppy_lotsizing.tables.events_table import events
from mpisppy_lotsizing.tables.grid import CellRow, text_of
from mpisppy_lotsizing.tables.history_table import history
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.past_table import past_forecasts
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.placing import every_period, some_periods
from mpisppy_lotsizing.tables.plant_tables import PlantTables
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import CellAddress, InputTable
from mpisppy_lotsizing.tables.timeline import Timeline

# Each of these gives a normal distribution its spread.
_SPREADS = ("cv", "past_forecasts", "samples", "history")


class DemandForm(NamedTuple):
    """The `demand`, and the JSON form of a forecast's cells that are dated `later` than the last period."""

    demand: dict[str, Any]
    later: list[dict[str, Any]]


def demand_form(
    tables: PlantTables, timeline: Timeline, known: KnownItems, settings: Settings, origins: Origins
) -> DemandForm:
    """Returns the demand but for the customers' orders."""
    demand = settings.of_the_demand(origins)
    later: list[dict[str, Any]] = []
    period_of: Mapping[str, int] = {}
    forecast = timeline.records.get("forecast")
    if forecast:
        period_of = _forecast_periods(forecast, timeline)
        demand["forecast"] = _means(forecast, period_of, timeline, known, origins)
        later = _later_means(forecast, timeline, known)
    demand |= _from_the_past(tables, timeline, known, settings, origins)
    demand |= _listed_demand(tables, timeline, origins)
    own_cv = _own_cv(tables, timeline, period_of, known)
    demand = with_cv_by_item(demand, own_cv, tables.names("items"), timeline.calendar, origins)
    if forecast and timeline.past and not any(map(_has_a_mean, demand["forecast"].values())):
        forecast.table.warn("no cell is filled for a period that is planned, so the history alone counts.")
        demand = {key: value for key, value in demand.items() if key != "cv"}
    if demand.get("distribution") == "normal" and demand.keys().isdisjoint(_SPREADS):
        tables.all("settings")[0].fail(None, None, "the normal distribution needs the setting cv, or a column cv")
    return DemandForm(demand, later)


def _has_a_mean(series: Sequence[float | None]) -> bool:
    """Tells whether any of an item's cells is filled."""
    return any(mean is not None for mean in series)


def _forecast_periods(forecast: PeriodRecords, timeline: Timeline) -> dict[str, int]:
    """Returns the period of each of a forecast's texts that lies in the horizon."""
    if timeline.past is None:
        return every_period(forecast, timeline.calendar)
    count = len(timeline.calendar)
    return {text: place.period for text, place in timeline.forecast_places.items() if BEFORE < place.period < count}


def _means(
    forecast: PeriodRecords, period_of: Mapping[str, int], timeline: Timeline, known: KnownItems, origins: Origins
) -> forecast_table.Means:
    """Returns the forecast's means. Beside a history, those that it does not give are None."""
    for name, cell in forecast.names.items():
        origins.note(("demand", "forecast", name), cell)
    if timeline.past is None:
        return forecast_table.whole_means(forecast, period_of, len(timeline.calendar), known)
    return forecast_table.filled_means(forecast, period_of, len(timeline.calendar), known)


def _later_means(forecast: PeriodRecords, timeline: Timeline, known: KnownItems) -> list[dict[str, Any]]:
    """Returns the filled cells of a forecast beside a history that lie after the horizon."""
    later = {text: at for text, at in timeline.forecast_places.items() if at.period >= len(timeline.calendar)}
    if not later:
        return []
    forecast.table.remark(f"the periods from {next(iter(later))} lie after the last, and play no part yet.")
    position_of = {text: position for position, text in enumerate(later)}
    entries = []
    for name, means in forecast_table.filled_means(forecast, position_of, len(later), known).items():
        for place, mean in zip(later.values(), means, strict=True):
            if mean is not None:
                entries.append({"table": "forecast", "name": name, "date": place.when, "value": mean})
    return entries


def _from_the_past(
    tables: PlantTables, timeline: Timeline, known: KnownItems, settings: Settings, origins: Origins
) -> dict[str, Any]:
    """Returns the parts of the demand that are learnt from: the history, the events and past forecasts."""
    parts: dict[str, Any] = {}
    if timeline.past:
        records = timeline.records["history"]
        parts["history"] = history(records, timeline.past, known, settings)
        origins.note(("demand", "history"), CellAddress(records.table))
    for table in tables.all("events"):
        parts["events"] = events(table, known, origins)
    for table in tables.all("past_forecasts"):
        parts["past_forecasts"] = past_forecasts(table, known)
        origins.note(("demand", "past_forecasts"), CellAddress(table))
    return parts


def _listed_demand(tables: PlantTables, timeline: Timeline, origins: Origins) -> dict[str, Any]:
    """Returns the parts of the demand that list what may come: samples, outcomes or paths."""
    calendar = timeline.calendar
    parts: dict[str, Any] = {}
    samples = timeline.records.get("samples")
    if samples:
        parts["samples"] = forecast_table.samples(samples, every_period(samples, calendar), len(calendar), origins)
    for table in tables.all("outcomes"):
        parts["outcomes"] = tree_tables.outcomes(table, calendar, origins)
    for table in tables.all("paths"):
        if "outcomes" in parts:
            table.fail(None, None, "give outcomes or paths, not both")
        else:
            parts["paths"] = tree_tables.paths(table, calendar, origins)
    return parts


def _own_cv(tables: PlantTables, timeline: Timeline, period_of: Mapping[str, int], known: KnownItems) -> OwnCv:
    """Returns the cv that items have of their own. `period_of` places the forecast's texts."""
    count = len(timeline.calendar)
    forecast = timeline.records.get("forecast")
    cv_table = timeline.records.get("cv")
    columns: list[tuple[InputTable, Mapping[str, CellRow]]] = []
    for items in tables.all("items"):
        columns.append((items, {text_of(items.cell(row, "name")): row for row in reversed(items.rows)}))
    columns += [(records.table, records.own_rows) for records in (forecast, cv_table) if records]
    sources = [steady_cv(columns, count)]
    if cv_table:
        check_items(cv_table, known.names)
        sources.insert(0, varying_cv(cv_table.table, cv_table.records, _cv_periods(cv_table, timeline), count))
    if forecast:
        sources.append(varying_cv(forecast.table, forecast.cv, period_of, count))
    return merged_cv(*sources)


def _cv_periods(records: PeriodRecords, timeline: Timeline) -> dict[str, int]:
    """Returns the periods of the table `cv`. It needs none beside a column cv, and only some beside a history."""
    if "cv" in records.table.columns and not records.periods:
        return {}
    if timeline.past:
        return some_periods(records, timeline.calendar).period_of
    return every_period(records, timeline.calendar)
