"""Where the periods that a table names lie in the plan's calendar."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from mpisppy_lotsizing.model.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.model.instance.dates import calendars
from mpisppy_lotsizing.model.instance.period_numbers import numbered, period_number
from mpisppy_lotsizing.tables.grid import CellRow, has_digit
from mpisppy_lotsizing.tables.long_form import period_texts, period_unit
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.periods import in_time_order
from mpisppy_lotsizing.tables.table import InputTable

MOST_LISTED = 5


class SomePeriods(NamedTuple):
    """The period of each of a table's texts that lies in the horizon, and the texts that lie `later`."""

    period_of: dict[str, int]
    later: list[str]


def placed(texts: Collection[str], calendar: Calendar, unit: str = "") -> dict[str, Placed | str]:
    """Returns each text's place in time, or why it has none. Periods without labels take any full set, in order."""
    has_no_labels = list(calendar.labels) == numbered(len(calendar)) and not calendar.spans
    is_full_set = has_no_labels and len(texts) == len(calendar)
    if is_full_set and all(period_number(text) is None or calendars([text]) for text in texts):
        calendar = Calendar(tuple(in_time_order(list(texts))))
    return calendar.place(texts, unit)


def placed_rows(table: InputTable, calendar: Calendar) -> list[tuple[CellRow, Placed]]:
    """Returns each row with its place in time. An unknown period is a mistake, and a row without one is left out."""
    texts = period_texts(table)
    found = placed([text for text in dict.fromkeys(texts) if text], calendar, period_unit(table))
    rows = []
    for row, text in zip(table.rows, texts, strict=True):
        place = found.get(text)
        if isinstance(place, Placed):
            rows.append((row, place))
        elif place is not None:
            table.fail(row, "period", place)
    return rows


def every_period(records: PeriodRecords, calendar: Calendar, *, may_stop_early: bool = False) -> dict[str, int]:
    """Returns the period of each of the table's texts, or nothing at all if it lacks a period of the horizon."""
    found = placed(records.periods, calendar, records.period_unit)
    period_of, unknown = _within(records, found, calendar)
    count = len(calendar)
    if may_stop_early:
        count = max(period_of.values(), default=0) + 1
    missing = [calendar.labels[period] for period in range(count) if period not in period_of.values()]
    _note_unknown(records, unknown, is_complete=not missing and count == len(calendar))
    if len(missing) > len(unknown):
        records.fail(f"needs each of the {count} periods, but has none for {first_few(missing)}")
    if missing:
        return {}
    return period_of


def some_periods(records: PeriodRecords, calendar: Calendar) -> SomePeriods:
    """Returns the places of the texts of a table that need not have every period, and may have others."""
    found = placed(records.periods, calendar, records.period_unit)
    periods = {text: place.period for text, place in found.items() if isinstance(place, Placed)}
    earlier = [text for text, period in periods.items() if period == BEFORE]
    later = [text for text, period in periods.items() if period == len(calendar)]
    if earlier:
        records.table.remark("periods before the first are left out.")
    if later:
        records.table.remark(f"the periods from {later[0]} lie after the last, and play no part yet.")
    others = {text: place for text, place in found.items() if text not in (*earlier, *later)}
    period_of, unknown = _within(records, others, calendar)
    _note_unknown(records, unknown, is_complete=len(period_of) == len(calendar))
    return SomePeriods(period_of, later)


def first_few(texts: Iterable[str]) -> str:
    """Returns the first of the texts as a list within a sentence."""
    texts = list(texts)
    if len(texts) > MOST_LISTED:
        return ", ".join([*texts[:MOST_LISTED], "..."])
    return ", ".join(texts)


def _within(
    records: PeriodRecords, found: dict[str, Placed | str], calendar: Calendar
) -> tuple[dict[str, int], dict[str, str]]:
    """Returns the period of each text that has one in the horizon, and why each other text has none."""
    period_of: dict[str, int] = {}
    unknown = {}
    for text, place in found.items():
        if isinstance(place, str):
            unknown[text] = place
        elif not 0 <= place.period < len(calendar):
            unknown[text] = calendar.unknown(text)
        elif place.period in period_of.values():
            records.periods[text].fail(f"period {calendar.labels[place.period]} is repeated")
        else:
            period_of[text] = place.period
    return period_of, unknown


def _note_unknown(records: PeriodRecords, unknown: dict[str, str], *, is_complete: bool) -> None:
    """Notes the texts that are no period. Beside a complete set of periods, a plain word is only left out."""
    for text, cause in unknown.items():
        if is_complete and not has_digit(text):
            records.table.remark(f"{text!r} is no period, and is left out.")
        else:
            records.periods[text].fail(cause)
