"""The table `columns`: the user's own word on what a table or a column is."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import PurePath

from mpisppy_lotsizing.instance.reader import suggestion
from mpisppy_lotsizing.instance.schema import ColumnMeaning
from mpisppy_lotsizing.tables.grid import Row, key_of
from mpisppy_lotsizing.tables.layout import IGNORE, Layout, header_key
from mpisppy_lotsizing.tables.layouts import LAYOUTS, TABLE_ALIASES
from mpisppy_lotsizing.tables.shapes import long_layout
from mpisppy_lotsizing.tables.table import Table

# Those that `roll` reads, beside the forecast and the stock.
WEEKLY_TABLES = ("demand", "made")


def kind_of(name: str) -> str:
    """`Items.CSV` is the table items, but a copy named `items (2).csv` is not."""
    letters = "".join(filter(str.isalnum, name.casefold()))
    return next((kind for kind in LAYOUTS if kind.replace("_", "") == letters), letters)


def usual_kind_of(name: str) -> str:
    """Also by the other names that leave no doubt."""
    return TABLE_ALIASES.get(kind_of(name), kind_of(name))


def stem_of(name: str) -> str:
    return PurePath(name).stem if name.lower().endswith((".csv", ".tsv")) else name


@dataclass
class Statements:
    """`tables` has the kind, or IGNORE, of sheets and files by their `kind_of`."""

    tables: dict[str, str] = field(default_factory=dict)
    columns: list[ColumnMeaning] = field(default_factory=list)
    rows: dict[ColumnMeaning, tuple[Table, Row]] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table) -> "Statements":
        found = cls()
        for row in table.rows:
            name, header = stem_of(table.text(row, "table")), table.text(row, "header", required=False)
            means = table.text(row, "means")
            means = IGNORE if means.casefold() == IGNORE else means
            if header:
                found.columns.append(line := ColumnMeaning(name, header, means))
                found.rows[line] = table, row
            elif means == IGNORE or usual_kind_of(means) in LAYOUTS:
                found.tables[kind_of(name)] = usual_kind_of(means)
            elif means:
                table.fail(row, "means", f"unknown table {means!r}{suggestion(means, LAYOUTS)}")
        return found

    def layout(self, layout: Layout, entry: str = "") -> Layout:
        """With what is said of its kind, and of the sheet or file."""
        lines = [line for line in self.columns if self._is_about(line, layout.name, entry)]
        names = (long_layout(layout).names if layout.is_wide else {}) | layout.names
        for line in lines:
            if line.means != IGNORE and key_of(line.means) not in names and line in self.rows:
                known = list(dict.fromkeys(names.values()))
                hint = suggestion(line.means, known) or f"; it has {', '.join(known)}"
                self.rows[line][0].fail(
                    self.rows[line][1], "means", f"{layout.name} has no column {line.means!r}{hint}"
                )
        return layout.saying({header_key(line.header): line.means for line in lines})

    def _is_about(self, line: ColumnMeaning, kind: str, entry: str) -> bool:
        return kind_of(line.table) in (kind, kind_of(stem_of(entry)))

    def by_kind(self, kinds: dict[str, str], entries: Iterable[str]) -> list[ColumnMeaning]:
        """The lines under our names for their tables, which outlast the user's files. `kinds` is by entry."""
        names = {kind_of(stem_of(entry)): kinds.get(entry, "") for entry in entries}
        lines = []
        for line in self.columns:
            kind = names.get(kind_of(line.table)) or usual_kind_of(line.table)
            if kind in (*LAYOUTS, *WEEKLY_TABLES):
                lines.append(ColumnMeaning(kind, line.header, line.means))
            elif kind not in names:
                self.rows[line][0].fail(
                    self.rows[line][1], "table", f"unknown table {line.table!r}{suggestion(kind, LAYOUTS)}"
                )
        return lines
