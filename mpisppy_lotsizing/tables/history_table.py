"""From the records of past sales to the JSON form's `history`."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import date
from statistics import median
from typing import Any

from mpisppy_lotsizing.model.instance.schema import ColumnMeaning
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.grid import key_of
from mpisppy_lotsizing.tables.header_words import is_money
from mpisppy_lotsizing.tables.history_checks import WAY_OUT, level_jump
from mpisppy_lotsizing.tables.history_periods import PastPeriods
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.long_form import without_repeats
from mpisppy_lotsizing.tables.numbers import exact, names_a_currency, rough_number
from mpisppy_lotsizing.tables.period_records import PeriodRecord, PeriodRecords
from mpisppy_lotsizing.tables.quantity_column import has_cents
from mpisppy_lotsizing.tables.reshaping import captions
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.vocabulary import UNITS_OR_MONEY

# A last period with less than this share of the lowest of the recent ones may not be over.
SUSPECT_SHARE = 0.5
RECENT = 12
# What a pivot table writes above its numbers.
_PIVOT_CAPTION = re.compile(r"(?:sum of|summe von) (.+)", re.IGNORECASE)

# Each item's sales, by period. None is not known.
Sales = dict[str, list[float | None]]


def history(records: PeriodRecords, past: PastPeriods, known: KnownItems, settings: Settings) -> dict[str, Any]:
    """Returns the JSON form of a history whose periods are these."""
    check_not_money(records)
    by_item = _records_by_item(records, known)
    _check_signs(records, by_item)
    if records.has_every_cell:
        sales = _sales_of_cells(records, by_item, past, known, settings)
    else:
        sales = _sales_of_lines(records, by_item, past, known)
    returned = [name for name, series in sales.items() if min(filter(None, series), default=0) < 0]
    if returned:
        records.table.remark(f"returns exceed the sales of {listed(returned)} in some periods, which count as 0.")
    if not past.labels:
        return {"periods": ["none"], "sales": {}}
    sales = {name: list(map(_net, series[past.whole.start : past.whole.stop])) for name, series in sales.items()}
    if settings.checks_history:
        _check_levels(records, by_item, past, sales)
    _warn_of_the_end(records, past, sales)
    return {"periods": list(past.labels), "sales": sales}


def check_not_money(records: PeriodRecords) -> None:
    """Notes sales whose cells or whose caption say that they are money. A column's header is judged on its own."""
    table = records.table
    if "quantity" in table.columns:
        return
    values = {record.value for record in records.records}
    if any(map(names_a_currency, values)):
        record = next(record for record in records.records if names_a_currency(record.value))
        records.cell(record).fail(f"{record.value!r} is money, and a plan needs units; give the units that were sold")
    for caption in captions(table):
        summed = _PIVOT_CAPTION.fullmatch(caption)
        if not summed or not is_money(summed[1]) or table.spec.stated_for(caption):
            continue
        if key_of(summed[1]) not in UNITS_OR_MONEY or any(map(has_cents, values)):
            cause = f"holds the {caption!r}, which could be money, and a plan needs units"
            answer = ColumnMeaning(table.kind, caption, "quantity")
            table.findings.ask(table.source, f"{cause}; give the units that were sold, or say that these are", answer)


def _records_by_item(records: PeriodRecords, known: KnownItems) -> dict[str, list[PeriodRecord]]:
    """Returns the records of each of the plant's items."""
    lines = records.records
    if not records.has_every_cell and "item" not in records.table.columns:
        # The rows could be those of several products, under a header that is not understood.
        lines = without_repeats(records.table, lines, adds_up=True)
    planned = known.planned(records.names)
    by_item: dict[str, list[PeriodRecord]] = {name: [] for name in planned.values()}
    for record in lines:
        if record.name in planned:
            by_item[planned[record.name]].append(record)
    return by_item


def _check_signs(records: PeriodRecords, by_item: Mapping[str, Sequence[PeriodRecord]]) -> None:
    """Notes sales that are mostly below 0, as a ledger of stock has them. They would all count as returns."""
    negative_values = {
        value for value in {record.value for record in records.records} if (rough_number(value) or 0) < 0
    }
    if not negative_values:
        return
    own = [record for lines in by_item.values() for record in lines if rough_number(record.value)]
    negative = [record for record in own if record.value in negative_values]
    if 2 * len(negative) > len(own):
        records.cell(negative[0]).fail(
            f"is below 0, like {len(negative):,} of the {len(own):,} quantities; give sales as numbers above 0, and "
            "only returns below"
        )


def _sales_of_lines(
    records: PeriodRecords, by_item: Mapping[str, Sequence[PeriodRecord]], past: PastPeriods, known: KnownItems
) -> Sales:
    """Adds up rows. A period without any has no sales, and one whose rows are all empty is not known."""
    sales = {}
    passed_over = []
    for name, lines in by_item.items():
        totals = _totals(records, name, lines, past, known)
        series: list[float | None] = [totals.get(period, 0.0) for period in range(past.whole.stop)]
        for record in _empty(lines, past):
            if past.period_of[record.period] in totals:
                passed_over.append(record.row.number)
            else:
                series[past.period_of[record.period]] = None
        sales[name] = series
    if passed_over:
        records.table.warn(
            f"the rows without a quantity add nothing to the others of their period: {len(passed_over):,}, from row "
            f"{min(passed_over)} on."
        )
    return sales


def _sales_of_cells(
    records: PeriodRecords,
    by_item: Mapping[str, Sequence[PeriodRecord]],
    past: PastPeriods,
    known: KnownItems,
    settings: Settings,
) -> Sales:
    """Adds up cells. An empty one is not known, unless the user says that it is 0."""
    meaning = settings.choice("empty_sales", "zero", "unknown")
    sales: Sales = {}
    for name, cells in by_item.items():
        totals = _totals(records, name, cells, past, known)
        if meaning != "zero":
            # One day that is not known leaves its whole period in doubt.
            for record in _empty(cells, past):
                totals.pop(past.period_of[record.period], None)
        sales[name] = [totals.get(period) for period in range(past.whole.stop)]
    if meaning == "zero":
        return _with_zeros(sales)
    if not meaning and not settings.are_of_earlier_release:
        _ask_about_gaps(records, by_item, past)
    return sales


def _totals(
    records: PeriodRecords, name: str, own: Sequence[PeriodRecord], past: PastPeriods, known: KnownItems
) -> dict[int, float]:
    """Returns one item's sales in each period in which it has a filled cell."""
    totals: dict[int, float] = {}
    for record in own:
        if record.value is not None:
            period = past.period_of[record.period]
            totals[period] = totals.get(period, 0.0) + records.quantity(record, name, known.units)
    return totals


def _empty(own: Sequence[PeriodRecord], past: PastPeriods) -> list[PeriodRecord]:
    """Returns the records without a value, but for those of a last period that does not count."""
    return [record for record in own if record.value is None and past.period_of[record.period] < past.whole.stop]


def _with_zeros(sales: Sales) -> Sales:
    """Returns the sales with 0 for what is empty, but for the time before a first sale and an emptied last period."""
    is_last_emptied = all(series[-1:] == [None] for series in sales.values())
    filled = {}
    for name, series in sales.items():
        first = next((period for period, sold in enumerate(series) if sold is not None), len(series))
        filled[name] = [*series[:first], *(sold or 0.0 for sold in series[first:])]
        if is_last_emptied:
            filled[name][-1] = None
    return filled


def _ask_about_gaps(records: PeriodRecords, by_item: Mapping[str, Sequence[PeriodRecord]], past: PastPeriods) -> None:
    """Notes the first gap after an item's first sale, in a table without zeros. A pivot table leaves zeros empty."""
    values = {record.value for record in records.records} - {None}
    if any(not rough_number(value) for value in values):
        return
    filled = {record.period for record in records.records if record.value is not None}
    last = max((past.period_of[text] for text in filled), default=0)
    listed_periods = set(past.period_of.values())
    question = (
        "the table holds no 0, so that could mean no sales, or that they are not known; give the setting empty_sales "
        "as zero or as unknown"
    )
    for cells in by_item.values():
        first = min((past.period_of[record.period] for record in cells if record.value is not None), default=last)
        for record in cells:
            if record.value is None and first < past.period_of[record.period] <= last:
                records.cell(record).fail(f"is empty, and {question}")
                return
    absent = [period for period in range(last) if period not in listed_periods]
    if absent:
        records.fail(f"has nothing for period {past.calendar.labels[absent[0]]}, and {question}")


def _net(sold: float | None) -> float | None:
    """Returns a period's sales, which are at least 0. A cell that is no number has had its message."""
    if sold is None or math.isnan(sold):
        return None
    if sold % 1:
        sold = exact(sold)
    return max(sold, 0.0)


def _check_levels(
    records: PeriodRecords, by_item: Mapping[str, Sequence[PeriodRecord]], past: PastPeriods, sales: Sales
) -> None:
    """Notes each item whose sales jump as they do when their unit changes, at the first cell after the jump."""
    for name, series in sales.items():
        jump = level_jump(series)
        if jump is None:
            continue
        period = past.whole.start + jump.period
        record = next(record for record in by_item[name] if past.period_of[record.period] == period)
        records.cell(record).fail(
            f"from period {past.labels[jump.period]} on, {name!r} sells about {jump.after:g} in place of "
            f"{jump.before:g}, as if its unit had changed; give all its sales in one unit. {WAY_OUT}"
        )


def _warn_of_the_end(records: PeriodRecords, past: PastPeriods, sales: Sales) -> None:
    """Warns of a last period that lies in the future, or that may not be over."""
    table = records.table
    spans = past.calendar.spans[past.whole.start : past.whole.stop]
    today = date.today()
    if spans and spans[-1].first > today:
        table.findings.warn(
            f"{table.name} has sales up to {past.labels[-1]}, which is in the future, and the plan begins after that. "
            "Orders that are still open belong in the table sales_orders."
        )
    if past.is_by_day:
        return
    totals = [sum(filter(None, column)) for column in zip(*sales.values(), strict=True)]
    recent = totals[-RECENT:]
    if spans and spans[-1].first <= today < spans[-1].last:
        cause = "is not over yet"
    elif len(totals) > 3 and totals[-1] < SUSPECT_SHARE * min(median(recent), *recent[:-1]):
        cause = "has unusually low sales"
    else:
        return
    table.findings.warn(
        f"the last period of {table.name}, {past.labels[-1]}, {cause}, and counts as a whole one. If its sales are "
        "not complete, empty its cells."
    )
