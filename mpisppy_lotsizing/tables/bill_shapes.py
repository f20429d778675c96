"""A bill of materials in the shapes that exports have, brought to one in which each row names its parent."""

from dataclasses import replace

from mpisppy_lotsizing.tables.grid import CellRow, key_of, text_of
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.statuses import filled_down
from mpisppy_lotsizing.tables.table import InputTable

# An export gives these only in a parent's first row.
_OF_THE_PARENT = ("parent", "base_quantity", "version", "bill_type", "active", "default", "status")


def with_bill_columns(table: InputTable, known: KnownItems) -> InputTable:
    """Returns the bill with those columns settled whose meaning depends on the others."""
    if "line_quantity" in table.columns:
        # Beside the component's own quantity, a plain one is the parent's.
        if key_of(table.title("quantity")) in ("quantity", "qty") and "base_quantity" not in table.columns:
            table = table.with_column("base_quantity", table.columns["quantity"])
        table = table.with_column("quantity", table.columns["line_quantity"])
    if "level" in table.columns and "parent" in table.columns:
        parents = {known.defined(text_of(table.cell(row, "parent"))) for row in table.rows}
        if "component" not in table.columns:
            table = table.with_column("component", table.columns["parent"])
        elif parents.isdisjoint(known.names):
            # SAP's Item is a line's number.
            table = table.without_column("parent")
    if table.columns.keys().isdisjoint(("parent", "level")):
        table.require("parent")
    if "component" not in table.columns:
        table.require("component")
    return table


def with_parents(table: InputTable) -> InputTable:
    """Returns the bill with each row's parent filled in, from the row above or from the levels."""
    if "parent" not in table.columns:
        return _from_levels(table)
    # A row of level 0 only announces a product.
    lines = [row for row in table.rows if table.cell(row, "parent") or text_of(table.cell(row, "level")) != "0"]
    column = table.columns["parent"]
    rows: list[CellRow] = []
    for row in filled_down(table.with_rows(lines), *_OF_THE_PARENT).rows:
        if rows and row[column] is None:
            rows.append(row.with_cell(column, rows[-1][column]))
        else:
            rows.append(row)
    return table.with_rows(rows)


def _from_levels(table: InputTable) -> InputTable:
    """Returns an indented bill with a column of parents. A subassembly under several parents has its bill read once."""
    column = max(len(row.cells) for row in (table.header, *table.rows))
    rows = []
    ancestors: list[tuple[int, CellRow]] = []
    first_rows: dict[str, CellRow] = {}
    indented_roots = []
    for row, level in zip(table.rows, _levels(table), strict=True):
        ancestors = [ancestor for ancestor in ancestors if ancestor[0] < level]
        if ancestors:
            parent_row = ancestors[-1][1]
            parent = table.text(parent_row, "component")
            if first_rows.setdefault(parent, parent_row) is parent_row:
                rows.append(row.with_cell(column, parent))
        elif level:
            indented_roots.append(row)
        ancestors.append((level, row))
    orphans = [row for row in indented_roots if table.text(row, "component") not in first_rows]
    if orphans:
        cause = "has no parent: no column names one, and no row of a lower level stands above it"
        table.fail(orphans[0], None, f"{cause}; add a row of level 0 for the product")
    padding = [""] * (column - len(table.titles))
    return replace(table, titles=[*table.titles, *padding, "parent"]).with_column("parent", column).with_rows(rows)


def _levels(table: InputTable) -> list[int]:
    """Returns each row's level, from 2, ..2 or an outline number such as 1.3. A sheet holds .1 as the number 0.1."""
    texts = [table.text(row, "level").removeprefix("0.").lstrip(". *") for row in table.rows]
    is_outline = any("." in text for text in texts)
    levels = []
    for row, text in zip(table.rows, texts, strict=True):
        if not text.replace(".", "").isdecimal():
            table.fail(row, "level", f"must be a whole number, or an outline number such as 1.2, not {text[:60]!r}")
            levels.append(0)
        elif is_outline and text != "0":
            levels.append(text.count(".") + 1)
        else:
            levels.append(int(text))
    return levels
