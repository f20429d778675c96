"""Credit notes and returns among the lines of a record of sales."""

import re
from collections.abc import Collection, Iterable

from mpisppy_lotsizing.tables.column_contents import distinct_cells
from mpisppy_lotsizing.tables.grid import Cell, CellRow, text_of
from mpisppy_lotsizing.tables.numbers import rough_number
from mpisppy_lotsizing.tables.statuses import word_of
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE
from mpisppy_lotsizing.tables.vocabulary import word_set

# A column with more different cells than this holds no kinds of document.
MOST_KINDS = 50

_RETURNS = word_set(
    "creditnote creditmemo customercreditnote salescreditmemo salescreditnote return returns returned salesreturn"
    " returnorder salesreturnreceipt refund refunded outrefund gutschrift retoure avoir"
)
_SALES = word_set(
    "invoice customerinvoice salesinvoice outinvoice sale sales order salesorder shipment salesshipment delivery"
    " salesreceipt rechnung facture"
)
_CREDIT_NOTE_NUMBER = re.compile(r"(C|CN|CM|CR|RET|RINV|GS)[-/ _]?\d")


def holds_returns(cells: Collection[Cell]) -> bool:
    """Tells whether a column with these different cells says of some rows that they are returns."""
    if len(cells) > MOST_KINDS:
        return False
    words = set(map(word_of, cells))
    # Without invoices beside it, "credit" is a way to pay.
    return bool(words & _RETURNS) or ("credit" in words and bool(words & _SALES))


def are_all_sales(cells: Iterable[Cell]) -> bool:
    """Tells whether each cell names a kind of document that is a sale."""
    return all(word_of(cell) in _SALES for cell in cells)


def with_document_type(table: InputTable) -> InputTable:
    """Returns the table with the column that tells credit notes from invoices, if it has one."""
    if "document_type" in table.columns:
        return table
    for column in table.unused_columns:
        if not table.is_stated(column) and holds_returns(distinct_cells(table.rows, column)):
            return table.with_column("document_type", column)
    return table


def rows_to_subtract(table: InputTable) -> set[int]:
    """Returns the numbers of the rows that are returns, but whose quantity is written like that of a sale."""
    if "document_type" not in table.columns:
        return set()
    returns = [row for row in table.rows if _is_return(table, row)]
    positive = [row for row in returns if _quantity(table, row) > 0]
    negative = [row for row in returns if _quantity(table, row) < 0]
    if positive and negative:
        cause = f"is a return above 0, while that in row {negative[0].number} is below; give all returns one sign"
        table.fail(positive[0], "quantity", cause)
    if positive:
        table.remark(f"the credit notes and returns are taken off the sales: {len(positive):,} rows.")
    return {row.number for row in positive}


def check_document_types(table: InputTable) -> None:
    """Notes each kind of document that is neither a sale nor a return, at its first row."""
    if "document_type" not in table.columns:
        return
    first_rows = {table.cell(row, "document_type"): row for row in reversed(table.rows)}
    for cell, row in first_rows.items():
        if cell is not None and not are_all_sales([cell]) and not _is_return(table, row):
            cause = f"{text_of(cell)!r} is no kind of document that we know"
            advice = table.advice("document_type", IGNORE)
            remedy = "write invoice or credit note, remove such rows if they are neither"
            table.fail(row, "document_type", f"{cause}; {remedy}{advice}")


def unsigned_credit_notes(table: InputTable, column: int) -> list[Cell]:
    """Returns the documents that are numbered like credit notes, unlike most, though their quantity is above 0."""
    rows = [row for row in table.rows if _CREDIT_NOTE_NUMBER.match(text_of(row[column]))]
    if 2 * len(rows) > len(table.rows):
        return []
    positive = [row[column] for row in rows if _quantity(table, row) > 0]
    if 2 * len(positive) <= len(rows):
        return []
    return list(dict.fromkeys(positive))


def contradicts_the_quantity(table: InputTable, column: int) -> list[Cell]:
    """Returns the sums of money in a column that are negative, though their row's quantity is above 0."""
    negative = {cell for cell in distinct_cells(table.rows, column) if (rough_number(cell) or 0.0) < 0}
    if not negative:
        return []
    cells = [row[column] for row in table.rows if row[column] in negative and _quantity(table, row) > 0]
    return list(dict.fromkeys(cells))


def _is_return(table: InputTable, row: CellRow) -> bool:
    """Tells whether the row's kind of document is a return."""
    word = word_of(table.cell(row, "document_type"))
    return word in _RETURNS or word == "credit"


def _quantity(table: InputTable, row: CellRow) -> float:
    """Returns a number with the sign of the row's quantity, or 0 if it has none."""
    return rough_number(table.cell(row, "quantity")) or 0.0
