"""Which of an export's rows count: by their status, their flags and the dates between which they hold."""

from collections.abc import Collection
from datetime import date
from functools import lru_cache

from mpisppy_lotsizing.instance.dates import ORDERS, date_from
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.reader import listed
from mpisppy_lotsizing.tables.grid import Cell, Row, key_of, text_of
from mpisppy_lotsizing.tables.layout import IGNORE
from mpisppy_lotsizing.tables.table import Table, columns_advice


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


CANCELLED = _words("cancelled canceled cancel void voided deleted rejected storniert")
# Over for an order, but what a record of sales is made of.
FINISHED = _words(
    "closed completed complete done received fullyreceived delivered fullydelivered shipped fulfilled finished"
    " invoiced tobill paid teco"
)
PROPOSED = _words("draft planned proposed rfq rfqsent quotation quotationsent quote toapprove")
UNUSABLE = _words("obsolete inactive archived expired blocked quarantine quarantined damaged scrap qualityinspection")
PARTLY = _words("partial partiallyreceived partlyreceived partiallydelivered partlydelivered partiallyshipped")
LIVE = _words(
    "open confirmed released approved ordered firm firmed active submitted pending issued sent new late overdue ok"
    " purchase purchaseorder sale salesorder toreceive toreceiveandbill todeliver todeliverandbill intransit"
    " inprogress inprocess started notstarted available unrestricted certified"
)
_FLAGS = dict.fromkeys(_words("1 true yes y x ja"), True) | dict.fromkeys(_words("0 false no n nein"), False)


@lru_cache(maxsize=1024)
def word_of(cell: Cell) -> str:
    return key_of(cell)


def flag(cell: Cell) -> bool | None:
    return _FLAGS.get(text_of(cell).casefold())


def fill_down(table: Table, *names: str) -> None:
    """An export names an order or a parent only in its first row, and leaves the first column of the others empty."""
    columns = [table.columns[name] for name in names if name in table.columns]
    first = next(column for column, title in enumerate(table.titles) if title)
    for number, row in enumerate(table.rows):
        for column in columns if number and row[first] is None else ():
            if row[column] is None:
                table.rows[number] = row = row.with_cell(column, table.rows[number - 1][column])


def keep_by_status(table: Table, counting: Collection[str] = LIVE) -> None:
    """A status that we do not know is a mistake. An empty one counts."""
    if (column := table.columns.get("status")) is None:
        return
    left_out = (CANCELLED | FINISHED | PROPOSED | UNUSABLE) - set(counting)
    first_rows = {row[column]: row for row in reversed(table.rows) if word_of(row[column]) not in ("", *counting)}
    for cell, row in first_rows.items():
        advice = columns_advice(table.layout, table.titles[column], IGNORE)
        if word_of(cell) in PARTLY:
            table.fail(row, column, f"is {text_of(cell)!r}, but no column says how much is open; add one{advice}")
        elif word_of(cell) not in left_out:
            table.fail(row, column, f"{text_of(cell)!r} is no status that we know; write open or cancelled{advice}")
    if first_rows:
        kept = [row for row in table.rows if row[column] not in first_rows]
        is_in_doubt = any(word_of(cell) in PROPOSED for cell in first_rows)
        statuses, count = listed(sorted(map(text_of, first_rows))), len(table.rows) - len(kept)
        text = f"{table.name}, the rows that are {statuses} are left out: {count:,} of {len(table.rows):,}."
        table.mistakes.remark(f"{WARNING}in {text}" if is_in_doubt else f"In {text}")
        table.rows = kept


def is_set(table: Table, row: Row, name: str, *, blank: bool = False) -> bool:
    if (cell := table.cell(row, name)) is not None and flag(cell) is None:
        table.fail(row, name, f"must be yes or no, not {text_of(cell)[:60]!r}")
    return blank if cell is None else bool(flag(cell))


def days_in(table: Table, row: Row, name: str) -> list[date]:
    """Each day that the cell could be. None at all if it is empty."""
    text = table.text(row, name, required=False) if name in table.columns else ""
    days = sorted({day for order in ORDERS if (day := date_from(text, order))})
    if not days and text.strip("0.-/").casefold() not in ("", "null"):
        table.fail(row, name, f"must be a date, not {text[:60]!r}")
    return days
