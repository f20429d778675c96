"""What the user is told of a table's columns, once it has been read."""

from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.grid import key_of, text_of
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import header_key
from mpisppy_lotsizing.tables.vocabulary import OTHER_USES, WHY_UNREAD


def tell_columns(table: InputTable) -> None:
    """Remarks on the columns that were read under another name, and on those that were not read."""
    renamed = []
    for name, column in sorted(table.columns.items(), key=lambda pair: pair[1]):
        if key_of(table.titles[column]) != key_of(name):
            renamed.append(f"{table.titles[column]!r} as {name}")
    if renamed:
        table.remark(f"read {', '.join(renamed)}.")
    if table.unused_columns:
        titles = [_with_reason(title, table.kind) for title in table.unused_columns.values()]
        table.findings.remark(f"Unused columns of {table.name}: {', '.join(titles)}.")


def tell_idle_lines(table: InputTable) -> None:
    """Remarks on the headers of which the table `columns` speaks, but that are nowhere in this table."""
    absent = table.spec.stated.keys() - map(header_key, table.titles)
    if not absent:
        return
    # A line may also be about a caption, or about the name in a row.
    others = {cell for row in table.above for cell in row.cells}
    others.update(table.cell(row, name) for row in table.rows for name in ("item", "parent"))
    absent -= {header_key(text_of(cell)) for cell in others}
    if absent:
        table.remark(f"there is no column {listed(sorted(absent))}, of which the table columns speaks.")


def _with_reason(title: str, kind: str) -> str:
    """Returns an unread column's title, with why it is not read if the user may have expected it to be."""
    reason = WHY_UNREAD.get(key_of(title))
    if kind == "items":
        reason = OTHER_USES.get(key_of(title), reason)
    if reason:
        return f"{title!r} ({reason})"
    return repr(title)
