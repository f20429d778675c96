"""Which of an export's rows count: by their status, their flags and the dates between which they hold."""

from collections.abc import Collection
from datetime import date
from functools import lru_cache

from mpisppy_lotsizing.model.instance.dates import ORDERS, date_from
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.grid import Cell, CellRow, key_of, text_of
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE
from mpisppy_lotsizing.tables.vocabulary import word_set

CANCELLED = word_set("cancelled canceled cancel void voided deleted rejected storniert")
# Over for an order, but what a record of sales is made of.
FINISHED = word_set(
    "closed completed complete done received fullyreceived delivered fullydelivered shipped fulfilled finished"
    " invoiced tobill paid teco"
)
PROPOSED = word_set("draft planned proposed rfq rfqsent quotation quotationsent quote toapprove")
UNUSABLE = word_set("obsolete inactive archived expired blocked quarantine quarantined damaged scrap qualityinspection")
PARTLY = word_set("partial partiallyreceived partlyreceived partiallydelivered partlydelivered partiallyshipped")
LIVE = word_set(
    "open confirmed released approved ordered firm firmed active submitted pending issued sent new late overdue ok"
    " purchase purchaseorder sale salesorder toreceive toreceiveandbill todeliver todeliverandbill intransit"
    " inprogress inprocess started notstarted available unrestricted certified"
)
# These count in a record of what was sold or made.
HAPPENED = LIVE | FINISHED | PARTLY | word_set("posted unpaid")

_KNOWN = CANCELLED | PROPOSED | UNUSABLE | HAPPENED
_LEFT_OUT = CANCELLED | FINISHED | PROPOSED | UNUSABLE
_FLAGS = dict.fromkeys(word_set("1 true yes y x ja"), True) | dict.fromkeys(word_set("0 false no n nein"), False)


@lru_cache(maxsize=1024)
def word_of(cell: Cell) -> str:
    """Returns a cell's word without case and spacing."""
    return key_of(cell)


def is_known_status(cell: Cell) -> bool:
    """Tells whether the cell holds a status that we know."""
    return word_of(cell) in _KNOWN


def flag(cell: Cell) -> bool | None:
    """Returns whether the cell says yes or no, or None if it says neither."""
    return _FLAGS.get(text_of(cell).casefold())


def filled_down(table: InputTable, *names: str) -> InputTable:
    """Returns the table with the empty cells of these columns filled from above, in rows that continue another.

    An export names an order or a parent only in its first row, and leaves the first column of the others empty.
    """
    columns = [table.columns[name] for name in names if name in table.columns]
    first = next(column for column, title in enumerate(table.titles) if title)
    rows: list[CellRow] = []
    for row in table.rows:
        if rows and row[first] is None:
            rows.append(_continuing(row, rows[-1], columns))
        else:
            rows.append(row)
    return table.with_rows(rows)


def _continuing(row: CellRow, above: CellRow, columns: list[int]) -> CellRow:
    """Returns the row with the cells of the one above, in those of the columns that it leaves empty."""
    for column in columns:
        if row[column] is None:
            row = row.with_cell(column, above[column])
    return row


def kept_by_status(table: InputTable, counting: Collection[str] = LIVE) -> InputTable:
    """Returns the table with the rows whose status is empty or `counting`. One that we do not know is a mistake."""
    if "status" not in table.columns:
        return table
    column = table.columns["status"]
    first_rows = {row[column]: row for row in reversed(table.rows)}
    others = {cell: row for cell, row in first_rows.items() if word_of(cell) and word_of(cell) not in counting}
    if not others:
        return table
    for cell, row in others.items():
        _check_status(table, row, cell)
    kept = [row for row in table.rows if row[column] not in others]
    statuses = listed(sorted(map(text_of, others)))
    text = f"the rows that are {statuses} are left out: {len(table.rows) - len(kept):,} of {len(table.rows):,}."
    if any(word_of(cell) in PROPOSED for cell in others):
        table.warn(text)
    else:
        table.remark(text)
    return table.with_rows(kept)


def _check_status(table: InputTable, row: CellRow, cell: Cell) -> None:
    """Notes a mistake unless the status says plainly that its row does not count."""
    advice = table.advice("status", IGNORE)
    if word_of(cell) in PARTLY:
        table.fail(row, "status", f"is {text_of(cell)!r}, but no column says how much is open; add one{advice}")
    elif word_of(cell) not in _LEFT_OUT:
        table.fail(row, "status", f"{text_of(cell)!r} is no status that we know; write open or cancelled{advice}")


def is_set(table: InputTable, row: CellRow, name: str, *, blank: bool = False) -> bool:
    """Tells whether a cell says yes. An empty one is `blank`, and one that says neither is a mistake."""
    cell = table.cell(row, name)
    if cell is None:
        return blank
    if flag(cell) is None:
        table.fail(row, name, f"must be yes or no, not {text_of(cell)[:60]!r}")
    return bool(flag(cell))


def days_in(table: InputTable, row: CellRow, name: str) -> list[date]:
    """Returns each day that a cell could be, and none if it is empty."""
    text = table.text(row, name, required=False)
    # Exports write 00.00.0000 or NULL for no date.
    if text.strip("0.-/").casefold() in ("", "null"):
        return []
    days = sorted(filter(None, {date_from(text, order) for order in ORDERS}))
    if not days:
        table.fail(row, name, f"must be a date, not {text[:60]!r}")
    return days
