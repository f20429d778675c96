"""The periods of a table: a column each in a wide one, a `period` column in a long one."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.instance.calendar import BEFORE, Calendar, Placed
from mpisppy_lotsizing.instance.dates import calendars, month_in
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.period_numbers import CYCLES, count_of, numbered, period_number, unit_in
from mpisppy_lotsizing.tables.grid import Row, Unreadable, key_of, sums_up, text_of
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.periods import after_a_gap, in_time_order, with_last_year
from mpisppy_lotsizing.tables.table import Column, Table

_EXTRA = re.compile("average|mean|notes?|comments?|remarks?|description|name|units?|resource|id|index|cv|uom")
# Headers of a quarter, a half-year and a year.
_SPANS = (r"(fy)?(\d\d|\d{4})?(q|quarter)[1-4](fy)?(\d\d|\d{4})?", r"(\d{4})?h[12](\d{4})?", r"(fy|cy|year)\d*|20\d\d")


def labels_in_header(table: Table) -> list[str]:
    """The periods that a wide table defines."""
    columns = _candidates(table)
    labels = [table.titles[column] for column in columns]
    counted = [label for label in labels if any(map(str.isdigit, label))]
    dated = [label for label in labels if calendars([label])]
    alike = next((group for group in (dated, counted) if len(group) > len(labels) / 2), labels)
    for column, label in zip(columns, labels, strict=True):
        if label not in alike:
            cause = (
                "holds numbers but is not headed like the periods; remove it, or list the periods in a periods table"
            )
            table.fail(table.header, column, cause)
    if not labels:
        table.fail(table.header, None, "has no column for a period")
    return ordered_labels(table, list(dict.fromkeys(alike)), lambda label: (table.header, table.titles.index(label)))


def ordered_labels(table: Table, labels: list[str], place_of: Callable[[str], tuple[Row, Column]]) -> list[str]:
    if stray := with_last_year(labels):
        before = labels[labels.index(stray) - 1]
        table.fail(*place_of(stray), f"{stray} comes after {before}, but is nearly a year earlier; correct its year")
        return labels
    ordered = in_time_order(labels)
    if ordered != labels:
        table.remark("the periods are not in order, and were sorted.")
    if late := after_a_gap(ordered):
        before = ordered[ordered.index(late) - 1]
        hint = f"{before[:4]} has a week 53." if re.fullmatch(r"\d{4}\D+52", before) else "Is one missing?"
        table.mistakes.remark(f"{WARNING}the periods are unevenly spaced, from {before} to {late}. {hint}")
    return ordered


def columns_of_periods(table: Table) -> list[int]:
    """For a wide table whose periods are its own."""
    table.also_read.update(columns := _candidates(table))
    return columns


def has_periods(table: Table, calendar: Calendar) -> bool:
    return bool(_candidates(table, calendar.labels))


def period_columns(table: Table, calendar: Calendar, *, may_stop_early: bool = False) -> list[int]:
    """The column of each period, or none at all after a mistake."""
    labels = calendar.labels
    column_of, unknown = _matched_columns(table, calendar, _candidates(table, labels))
    count = max(column_of, default=0) + 1 if may_stop_early else len(labels)
    missing = [labels[period] for period in range(count) if period not in column_of]
    for column, cause in unknown.items():
        if missing or any(map(str.isdigit, table.titles[column])) or count < len(labels):
            table.fail(table.header, column, cause)
    if len(missing) > len(unknown):
        cause = f"needs a column for each of the {count} periods, but has none for {', '.join(missing[:5])}"
        table.fail(table.header, None, cause + ", ..." * (len(missing) > 5))
    return [] if missing else [column_of[period] for period in range(count)]


def some_period_columns(table: Table, calendar: Calendar) -> tuple[dict[int, int], list[int]]:
    """For a table that need not have every period: the column of each that it has, and those dated after the last."""
    labels, columns = calendar.labels, _candidates(table, calendar.labels)
    placed = _calendar_for([table.titles[c] for c in columns], calendar).place([table.titles[c] for c in columns])
    periods = {column: at.period for column in columns if isinstance(at := placed[table.titles[column]], Placed)}
    later = [column for column, period in periods.items() if period == len(labels)]
    earlier = [column for column, period in periods.items() if period == BEFORE]
    if earlier:
        table.also_read.update(earlier)
        table.remark("periods before the first are left out.")
    column_of, unknown = _matched_columns(table, calendar, [c for c in columns if c not in (*earlier, *later)])
    for column, cause in unknown.items():
        if len(column_of) < len(labels) or any(map(str.isdigit, table.titles[column])):
            table.fail(table.header, column, cause)
    if later:
        table.also_read.update(later)
        table.remark(f"the periods from {table.titles[later[0]]} lie after the last, and play no part yet.")
    return column_of, later


def _matched_columns(table: Table, calendar: Calendar, columns: list[int]) -> tuple[dict[int, int], dict[int, str]]:
    """The column of each period that has one, and why each other column is none."""
    titles, labels = [table.titles[column] for column in columns], calendar.labels
    found = _calendar_for(titles, calendar).within(titles)
    column_of: dict[int, int] = {}
    unknown: dict[int, str] = {}
    for column in columns:
        period = found[table.titles[column]]
        if isinstance(period, str):
            unknown[column] = period
        elif column_of.setdefault(period, column) != column:
            table.fail(table.header, column, f"period {labels[period]} is repeated")
    table.also_read.update(column_of.values())
    return column_of, unknown


def wide_rows(table: Table, key: str, names: Collection[str], columns: Sequence[int]) -> Iterator[Row]:
    """The rows but for a row of totals."""
    for row in table.rows:
        name = text_of(table.cell(row, key))
        if sums_up(name) and name not in names:
            table.remark(f"row {row.number} is taken for a total, and left out.")
            continue
        # Unlike an empty cell, a line that stops short may have lost a cell anywhere.
        if table.delimiter and (short := [column for column in columns if column >= len(row.cells)]):
            table.fail(row, min(short), f"the row ends after {len(columns) - len(short)} of {len(columns)} periods")
        yield row


def placed_rows(table: Table, calendar: Calendar) -> Iterator[tuple[Row, Placed | None]]:
    """Each row with its place in time, which is None where that is empty or unknown."""
    texts = period_texts(table)
    given = [text for text in dict.fromkeys(texts) if text]
    title = table.titles[table.columns["period"]] if "period" in table.columns else ""
    found = _calendar_for(given, calendar).place(given, unit_in(table.layout.stated_for(title) + " " + title))
    for row, text in zip(table.rows, texts, strict=True):
        if isinstance(at := found.get(text), str):
            table.fail(row, "period", at)
        yield row, at if isinstance(at, Placed) else None


def long_rows(table: Table, calendar: Calendar) -> Iterator[tuple[Row, int | None]]:
    """Each row with its period, for a table that has no use for other times."""
    for row, at in placed_rows(table, calendar):
        if is_outside := at is not None and not 0 <= at.period < len(calendar):
            table.fail(row, "period", calendar.unknown(table.text(row, "period")))
        yield row, None if at is None or is_outside else at.period


def period_texts(table: Table) -> list[str]:
    """By row. A week's or a month's number is joined to the year beside it."""
    texts = [table.text(row, "period", required=False) for row in table.rows]
    if "year" not in table.columns or "period" not in table.columns:
        return texts
    unit = unit_in(table.titles[table.columns["period"]])
    for number, row in enumerate(table.rows):
        word, count = count_of(texts[number]) or ("none", 0)
        if (word or unit) in CYCLES and (year := table.text(row, "year")):
            texts[number] = f"{year}-{'W' * ((word or unit) == 'week')}{count:02}"
    return texts


def _calendar_for(texts: list[str], calendar: Calendar) -> Calendar:
    """Periods without labels take any full set of labels, in order."""
    if list(calendar.labels) != numbered(len(calendar)) or calendar.spans or len(set(texts)) != len(calendar):
        return calendar
    own = in_time_order(list(dict.fromkeys(texts)))
    return Calendar(tuple(own)) if all(period_number(text) is None or calendars([text]) for text in own) else calendar


def _candidates(table: Table, labels: Sequence[str] = ()) -> list[int]:
    """The columns that are neither named, nor totals, nor words."""
    columns = []
    for column in table.other_columns:
        title, top = table.titles[column], table.header[column]
        cells = [row[column] for row in table.rows if row[column] is not None]
        has_numbers = any(not isinstance(cell, str) or readings(cell) for cell in cells)
        is_number_or_date = period_number(title) is not None or bool(calendars([title]))
        may_be_period = has_numbers or not cells or _is_like(title, table.titles)
        is_extra = sums_up(title) or _EXTRA.fullmatch(key_of(title))
        if title in table.passed_periods:
            table.also_read.add(column)
        elif isinstance(top, Unreadable):
            table.fail(table.header, column, top.cause)
        elif not title or title.startswith("Unnamed: "):
            # Left of the names stands a frame's index.
            if has_numbers and column > min(table.columns.values(), default=0):
                table.fail(table.header, column, "holds numbers but has no header")
        elif title in labels or is_number_or_date or (may_be_period and not is_extra):
            columns.append(column)
    spanning = _spanning(table, columns)
    return [column for column in columns if column not in spanning or table.titles[column] in labels]


def _spanning(table: Table, columns: list[int]) -> set[int]:
    """Those that are headed unlike the periods, and like a quarter or a year or as the sum of their neighbours."""
    forms = {column: _form(table.titles[column]) for column in columns}
    lengths = {column: _SPANS.index(form) for column, form in forms.items() if form in _SPANS}
    finer = [column for column in columns if column not in lengths]
    if len(finer) >= max(len(lengths), 1) or not lengths:
        spanning = set(lengths)
    else:
        spanning = {column for column, length in lengths.items() if length > min(lengths.values())}
    usual = Counter(forms[column] for column in finer).most_common(1)
    periods = [column for column in finer if forms[column] == usual[0][0]]
    odd = [column for column in finer if column not in periods] if len(periods) > len(finer) / 2 else []
    return spanning | {column for column in odd if _is_sum(table, column, periods)}


def _form(title: str) -> str:
    text = "".join(filter(str.isalnum, title.casefold()))
    if span := next((span for span in _SPANS if re.fullmatch(span, text)), None):
        return span
    return "date" if calendars([title]) or month_in(title) else re.sub(r"\d+", "0", text)


def _is_sum(table: Table, column: int, periods: list[int]) -> bool:
    """Whether in every row it holds the sum of all periods, or of the two or more just before it."""

    def numbers(of: int) -> Floats:
        cells = [row[of] for row in table.rows]
        values = [next(iter(readings(cell).values()), 0.0) if isinstance(cell, str) else cell for cell in cells]
        return np.array([value if isinstance(value, float) else 0.0 for value in values])

    own, before = numbers(column), [numbers(period) for period in periods if period < column]
    sums = [*np.cumsum(before[::-1], axis=0)[1:], sum(map(numbers, periods))]
    return bool(own.any()) and any(np.allclose(own, total, rtol=1e-3) for total in sums)


def _is_like(title: str, titles: Sequence[str]) -> bool:
    """W3 among W1 and W2 is a period, whatever it holds."""
    pattern = re.sub(r"\d+", "0", title)
    return "0" in pattern and sum(re.sub(r"\d+", "0", other) == pattern for other in titles) > 1
