"""The plan's periods, and the records of each table over periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from mpisppy_lotsizing.model.instance.calendar import Calendar, Placed
from mpisppy_lotsizing.model.instance.period_numbers import CYCLES, PeriodNumbers
from mpisppy_lotsizing.tables.declarations import TABLE_SPECS
from mpisppy_lotsizing.tables.history_horizon import coming_calendar, forecast_places, horizon_length
from mpisppy_lotsizing.tables.history_periods import PastPeriods, past_periods
from mpisppy_lotsizing.tables.horizon import (
    as_headed,
    calendar_of,
    from_first_period,
    labels_of_a_tree,
    labels_of_records,
    listed_labels,
)
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.plant_tables import PlantTables
from mpisppy_lotsizing.tables.reshaping import records_of
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import CellAddress, InputTable

# Without a history, the first of these that a plant has defines its periods.
DEFINING_TABLES = ("periods", "forecast", "samples", "capacity", "outcomes", "paths")


@dataclass(frozen=True)
class Timeline:
    """What a plant's tables say of time.

    Attributes:
        calendar: The periods to plan. It has none if the tables could not tell.
        records: Those of each table over periods, by its kind.
        past: The history's periods, if there is a history.
        forecast_places: Where each period of a forecast beside that history lies.
    """

    calendar: Calendar
    records: Mapping[str, PeriodRecords] = field(default_factory=dict)
    past: PastPeriods | None = None
    forecast_places: Mapping[str, Placed] = field(default_factory=dict)


def timeline_of(tables: PlantTables, settings: Settings, origins: Origins) -> Timeline:
    """Returns the plant's periods and records. Raises `InputError` if there is no telling which periods are meant."""
    listed = []
    for table in tables.all("periods"):
        listed = listed_labels(table)
    if "history" in tables:
        return _after_a_history(tables, listed, settings)
    kind = next((kind for kind in DEFINING_TABLES if kind in tables), None)
    if kind is None:
        return Timeline(Calendar(()))
    records = {}
    if kind in tables.over_periods:
        records[kind] = _records(tables, kind, (), settings)
        table = records[kind].table
        every_label = labels_of_records(records[kind])
    else:
        table = tables.all(kind)[0]
        every_label = listed
        if kind != "periods":
            every_label = labels_of_a_tree(table)
    origins.note(("period_labels",), CellAddress(table))
    labels = from_first_period(every_label, table, settings)
    records = _with_other_records(records, tables, every_label, settings)
    passed = set(every_label) - set(labels)
    calendar = calendar_of(labels, settings)
    for demand in [records[kind] for kind in ("forecast", "samples") if kind in records][:1]:
        calendar = as_headed(calendar, demand.table)
    return Timeline(calendar, {kind: each.without_periods(passed) for kind, each in records.items()})


def _after_a_history(tables: PlantTables, listed: Sequence[str], settings: Settings) -> Timeline:
    """Returns the periods that follow a history, or the `listed` ones, with every table's records."""
    records = {"history": _records(tables, "history", (), settings)}
    history = records["history"].table
    if "forecast" in tables:
        records["forecast"] = _records(tables, "forecast", listed, settings)
    past = past_periods(records["history"], settings)
    places = {}
    if "forecast" in records:
        places = forecast_places(records["forecast"], past, listed, settings, history.name)
    labels = listed
    if "periods" not in tables:
        labels = past.coming(horizon_length(past, places, settings, history.findings), settings.first_day)
        _tell_of_the_years_end(past, labels, settings, history)
    records = _with_other_records(records, tables, labels, settings)
    return Timeline(coming_calendar(past, labels, settings), records, past, places)


def _tell_of_the_years_end(past: PastPeriods, labels: Sequence[str], settings: Settings, history: InputTable) -> None:
    """Remarks on weeks without a year that start again at 1, as that year could have a week 53."""
    weeks = PeriodNumbers.of_labels((*past.labels[-1:], *labels))
    if weeks.unit == "week" and (CYCLES["week"], 1) in pairwise(weeks.numbers) and not settings.first_day:
        history.remark("week 52 is taken as the year's last. The setting first_day shows if it has a week 53.")


def _with_other_records(
    records: Mapping[str, PeriodRecords], tables: PlantTables, labels: Sequence[str], settings: Settings
) -> dict[str, PeriodRecords]:
    """Returns the records with those of the tables that are read once the periods are known."""
    others = [kind for kind in tables.over_periods if kind not in records]
    return {**records, **{kind: _records(tables, kind, labels, settings) for kind in others}}


def _records(tables: PlantTables, kind: str, labels: Sequence[str], settings: Settings) -> PeriodRecords:
    """Returns the records of one table."""
    shaped = tables.over_periods[kind]
    return records_of(shaped, tables.names_in(TABLE_SPECS[kind]), labels, settings)
