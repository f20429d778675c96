"""A table of one number for each item and period, in any shape, read against an instance."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mpisppy_lotsizing.model.instance.calendar import BEFORE, Calendar
from mpisppy_lotsizing.model.instance.dates import calendars
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.tables.columns_table import as_stated
from mpisppy_lotsizing.tables.declarations import SALES_TABLES
from mpisppy_lotsizing.tables.findings import Findings, columns_advice
from mpisppy_lotsizing.tables.grid import trimmed
from mpisppy_lotsizing.tables.known_items import defined_among
from mpisppy_lotsizing.tables.long_form import without_repeats
from mpisppy_lotsizing.tables.period_records import PeriodRecord, PeriodRecords
from mpisppy_lotsizing.tables.placing import every_period, placed
from mpisppy_lotsizing.tables.reshaping import records_of
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import open_over_periods
from mpisppy_lotsizing.tables.sources import read_grid
from mpisppy_lotsizing.tables.table_spec import IGNORE, TableSpec


class PlacedRecord(NamedTuple):
    """A record with the positions of its period and of its name."""

    record: PeriodRecord
    period: int
    position: int


def read_records(
    source: Any, sheets: Sequence[str], spec: TableSpec, names: Sequence[str], instance: Instance, findings: Findings
) -> PeriodRecords:
    """Returns the records of a table over periods that stands apart from its instance.

    Args:
        source: A CSV file, a workbook or a frame.
        sheets: The names by which the table is found in a workbook.
        spec: What the table is declared to hold.
        names: The items or operations that it may name.
        instance: The one whose periods it names, and whose table `columns` holds for it.
        findings: The log for its mistakes and remarks.
    """
    spec = as_stated(spec, instance)
    names = list(map(trimmed, names))
    shaped = open_over_periods(read_grid(source, sheets, spec, names), spec, names, Settings(), findings)
    return records_of(shaped, names, instance.labels, Settings())


def placed_records(records: PeriodRecords, names: Sequence[str], calendar: Calendar) -> list[PlacedRecord]:
    """Returns the records with their places among the periods and the `names`. One that has none is a mistake.

    A table of what was sold or made may stop before the horizon does, and may have a row for each day or order line.
    """
    is_record = records.table.kind in SALES_TABLES
    position_of = _positions(records, names)
    lines = records.records
    if records.has_every_cell:
        period_of = every_period(records, calendar, may_stop_early=is_record)
    else:
        period_of = _periods_of_rows(records, calendar, leaves_out_earlier=is_record)
        is_by_day = is_record and any(text not in calendar.labels and calendars([text]) for text in records.periods)
        if not is_by_day:
            labels = {text: calendar.labels[period] for text, period in period_of.items()}
            within = [record for record in lines if record.period in labels]
            lines = without_repeats(records.table, within, adds_up=is_record, labels=labels)
    return [
        PlacedRecord(record, period_of[record.period], position_of[record.name])
        for record in lines
        if record.period in period_of and record.name in position_of
    ]


def _positions(records: PeriodRecords, names: Sequence[str]) -> dict[str, int]:
    """Returns the position of each of the table's names. An unknown one is a mistake, unless the user ignores it."""
    table = records.table
    known = {trimmed(name): position for position, name in enumerate(names)}
    positions = {}
    for text, cell in records.names.items():
        name = defined_among(text, known)
        if name in known:
            positions[text] = known[name]
        elif table.spec.stated_for(text) == IGNORE:
            table.remark(f"the rows of {text!r} are left out, as the table columns says.")
        elif table.findings.is_full:
            cell.fail(f"unknown item {text!r}")
        elif table.kind in SALES_TABLES:
            advice = columns_advice(table.kind, text, IGNORE)
            cell.fail(f"unknown item {text!r}{suggestion(text, names)}; correct it{advice}")
        else:
            cell.fail(f"unknown item {text!r}{suggestion(text, names)}")
    return positions


def _periods_of_rows(records: PeriodRecords, calendar: Calendar, *, leaves_out_earlier: bool) -> dict[str, int]:
    """Returns the period of each text that lies in the horizon. Several may have the same."""
    period_of = {}
    for text, place in placed(records.periods, calendar, records.period_unit).items():
        if isinstance(place, str):
            records.periods[text].fail(place)
        elif place.period == BEFORE and leaves_out_earlier:
            records.table.remark(f"the rows before period {calendar.labels[0]} are left out.")
        elif 0 <= place.period < len(calendar):
            period_of[text] = place.period
        else:
            records.periods[text].fail(calendar.unknown(text))
    return period_of
