"""The table `columns`: the user's own word on what a table or a column is."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath

from mpisppy_lotsizing.model.instance.schema import ColumnMeaning, Instance
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.tables.declarations import TABLE_ALIASES, TABLE_SPECS, WEEKLY_SPECS
from mpisppy_lotsizing.tables.grid import key_of, squeezed
from mpisppy_lotsizing.tables.table import CellAddress, InputTable
from mpisppy_lotsizing.tables.table_spec import IGNORE, TableSpec, header_key

_KINDS = {squeezed(kind): kind for kind in TABLE_SPECS}
# A week's sales usually come from the same export as the history, so what is said of that holds for them too.
_ALSO_HOLDS = {"demand": "history"}


def kind_of(name: str) -> str:
    """Returns our name for a sheet or file: `Items` is the table items, but a copy named `items (2)` is not."""
    return _KINDS.get(squeezed(name), squeezed(name))


def usual_kind_of(name: str) -> str:
    """Returns the same as `kind_of`, also for the other names that leave no doubt."""
    return TABLE_ALIASES.get(kind_of(name), kind_of(name))


def stem_of(name: str) -> str:
    """Returns a file's name without its ending, and a sheet's as it is."""
    if name.lower().endswith((".csv", ".tsv")):
        return PurePath(name).stem
    return name


def as_stated(spec: TableSpec, instance: Instance) -> TableSpec:
    """Returns a table's declaration with what the instance keeps of the user's word on it."""
    stated: dict[str, str] = {}
    for kind in (_ALSO_HOLDS.get(spec.name), spec.name):
        stated |= {header_key(line.header): line.means for line in instance.columns or () if line.table == kind}
    return spec.saying(stated)


@dataclass(frozen=True)
class Statements:
    """What the table `columns` says.

    Attributes:
        lines: All its lines, as the user has them.
        tables: The kind, or IGNORE, of sheets and files by their `kind_of`.
        columns: The lines that are about a header, each with its row.
    """

    lines: tuple[ColumnMeaning, ...] = ()
    tables: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[ColumnMeaning, CellAddress] = field(default_factory=dict)

    @classmethod
    def of(cls, table: InputTable) -> "Statements":
        """Returns what that table says."""
        lines = []
        tables = {}
        columns = {}
        for row in table.rows:
            name = stem_of(table.text(row, "table"))
            header = table.text(row, "header", required=False)
            means = table.text(row, "means")
            if means.casefold() == IGNORE:
                means = IGNORE
            line = ColumnMeaning(name, header, means)
            lines.append(line)
            if header:
                columns[line] = CellAddress(table, row)
            elif means == IGNORE or usual_kind_of(means) in TABLE_SPECS:
                tables[kind_of(name)] = usual_kind_of(means)
            elif means:
                table.fail(row, "means", f"unknown table {means!r}{suggestion(means, TABLE_SPECS)}")
        return cls(tuple(lines), tables, columns)

    def spec_for(self, kind: str, entry: str) -> TableSpec:
        """Returns a table's declaration with what is said of its kind, and of the sheet or file `entry`."""
        lines = self._about(kind, entry)
        return TABLE_SPECS[kind].saying({header_key(line.header): line.means for line in lines})

    def check(self, kind: str, entry: str) -> None:
        """Notes the lines about a table that give a header a meaning which that table does not have."""
        spec = TABLE_SPECS[kind]
        names = spec.long.names | spec.names
        known = list(dict.fromkeys(names.values()))
        for line in self._about(kind, entry):
            if line.means != IGNORE and key_of(line.means) not in names:
                hint = suggestion(line.means, known) or f"; it has {', '.join(known)}"
                self.columns[line]._replace(column="means").fail(f"{kind} has no column {line.means!r}{hint}")

    def by_kind(self, kinds: Mapping[str, str], entries: Iterable[str]) -> list[ColumnMeaning]:
        """Returns the lines about headers under our names for their tables, which outlast the user's files.

        Args:
            kinds: The kind of each sheet or file that is read.
            entries: All the sheets or files.
        """
        kind_by_name = {kind_of(stem_of(entry)): kinds.get(entry, "") for entry in entries}
        lines = []
        for line, row in self.columns.items():
            kind = kind_by_name.get(kind_of(line.table)) or usual_kind_of(line.table)
            if kind in TABLE_SPECS or kind in WEEKLY_SPECS:
                lines.append(ColumnMeaning(kind, line.header, line.means))
            elif kind not in kind_by_name:
                row._replace(column="table").fail(f"unknown table {line.table!r}{suggestion(kind, TABLE_SPECS)}")
        return lines

    def _about(self, kind: str, entry: str) -> list[ColumnMeaning]:
        """Returns the lines about the headers of a kind of table, or of that sheet or file."""
        return [line for line in self.columns if kind_of(line.table) in (kind, kind_of(stem_of(entry)))]
