"""The periods of a table: a column each in a wide one, a `period` column in a long one."""

import re
from collections.abc import Iterator, Sequence

from mpisppy_lotsizing.tables.dates import calendars
from mpisppy_lotsizing.tables.grid import Row, Unreadable, is_total, key_of, text_of
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.periods import in_time_order, match_periods, numbered, period_number
from mpisppy_lotsizing.tables.table import Table

_EXTRA = re.compile("average|mean|notes?|comments?|remarks?|description|name|units?|resource|id|index|cv")


def labels_in_header(table: Table) -> list[str]:
    """The periods that a wide table defines."""
    columns = _candidates(table)
    labels = [table.titles[column] for column in columns]
    counted = [label for label in labels if any(map(str.isdigit, label))]
    for column, label in zip(columns, labels, strict=True):
        if label not in counted and len(counted) > len(labels) / 2:
            cause = (
                "holds numbers but is not headed like the periods; remove it, or list the periods in a periods table"
            )
            table.fail(table.header, column, cause)
    if not labels:
        table.fail(table.header, None, "has no column for a period")
    return in_time_order(list(dict.fromkeys(counted if len(counted) > len(labels) / 2 else labels)))


def has_periods(table: Table, labels: Sequence[str]) -> bool:
    return bool(_candidates(table, labels))


def period_columns(table: Table, labels: Sequence[str], *, may_stop_early: bool = False) -> list[int]:
    """The column of each period, or none at all after a mistake."""
    columns = _candidates(table, labels)
    found = _match([table.titles[column] for column in columns], labels)
    column_of: dict[int, int] = {}
    unknown: dict[int, str] = {}
    for column in columns:
        period = found[table.titles[column]]
        if isinstance(period, str):
            unknown[column] = period
        elif column_of.setdefault(period, column) != column:
            table.fail(table.header, column, f"period {labels[period]} is repeated")
    count = max(column_of, default=0) + 1 if may_stop_early else len(labels)
    missing = [labels[period] for period in range(count) if period not in column_of]
    for column, cause in unknown.items():
        if missing or any(map(str.isdigit, table.titles[column])) or count < len(labels):
            table.fail(table.header, column, cause)
    if len(missing) > len(unknown):
        cause = f"needs a column for each of the {count} periods, but has none for {', '.join(missing[:5])}"
        table.fail(table.header, None, cause + ", ..." * (len(missing) > 5))
    return [] if missing else [column_of[period] for period in range(count)]


def wide_rows(table: Table, key: str, names: Sequence[str], columns: Sequence[int]) -> Iterator[Row]:
    """The rows but for a row of totals."""
    for row in table.rows:
        name = text_of(table.cell(row, key))
        if is_total(name) and name not in names:
            continue
        # Unlike an empty cell, a line that stops short may have lost a cell anywhere.
        if table.delimiter and (short := [column for column in columns if column >= len(row.cells)]):
            table.fail(row, min(short), f"the row ends after {len(columns) - len(short)} of {len(columns)} periods")
        yield row


def long_rows(table: Table, labels: Sequence[str]) -> Iterator[tuple[Row, int | None]]:
    """Each row with its period, which is None where that is empty or unknown."""
    texts = [table.text(row, "period", required=False) for row in table.rows]
    found = _match([text for text in texts if text], labels)
    for row, text in zip(table.rows, texts, strict=True):
        period = found.get(text)
        if isinstance(period, str):
            table.fail(row, "period", period)
        yield row, period if isinstance(period, int) else None


def _match(texts: list[str], labels: Sequence[str]) -> dict[str, int | str]:
    own = in_time_order(list(dict.fromkeys(texts)))
    is_calendar = len(own) == len(labels) and all(period_number(text) is None or calendars([text]) for text in own)
    # Periods without labels take any full set of labels, in order.
    return match_periods(texts, own if is_calendar and list(labels) == numbered(len(labels)) else labels)


def _candidates(table: Table, labels: Sequence[str] = ()) -> list[int]:
    """The columns that are neither named, nor totals, nor words."""
    columns = []
    for column in table.other_columns:
        title, top = table.titles[column], table.header[column]
        cells = [row[column] for row in table.rows if row[column] is not None]
        has_numbers = any(not isinstance(cell, str) or readings(cell) for cell in cells)
        is_number_or_date = period_number(title) is not None or bool(calendars([title]))
        may_be_period = has_numbers or not cells or _is_like(title, table.titles)
        is_extra = is_total(title) or _EXTRA.fullmatch(key_of(title))
        if isinstance(top, Unreadable):
            table.fail(table.header, column, top.cause)
        elif not title or title.startswith("Unnamed: "):
            # Left of the names stands a frame's index.
            if has_numbers and column > min(table.columns.values(), default=0):
                table.fail(table.header, column, "holds numbers but has no header")
        elif title in labels or is_number_or_date or (may_be_period and not is_extra):
            columns.append(column)
    return columns


def _is_like(title: str, titles: Sequence[str]) -> bool:
    """W3 among W1 and W2 is a period, whatever it holds."""
    pattern = re.sub(r"\d+", "0", title)
    return "0" in pattern and sum(re.sub(r"\d+", "0", other) == pattern for other in titles) > 1
