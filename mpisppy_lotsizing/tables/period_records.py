"""What a table over periods holds, whatever its shape: records of a name, a period and a value, each with its cell."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mpisppy_lotsizing.tables.grid import Cell, CellRow
from mpisppy_lotsizing.tables.quantity_units import ItemUnits
from mpisppy_lotsizing.tables.table import CellAddress, ColumnKey, InputTable


class PeriodRecord(NamedTuple):
    """One cell of a table over periods.

    `value` is None for an empty cell. It is read as a number only when it is needed, so that a bad cell of an item
    that is not planned is no mistake. `group` is the sample or the path, in a table that has several.
    """

    name: str
    period: str
    value: Cell
    row: CellRow
    column: ColumnKey
    group: str = ""


@dataclass(frozen=True)
class PeriodRecords:
    """The records of one table.

    Attributes:
        table: The table as the user has it.
        records: Several may have one name and period, if the table's rows add up.
        periods: The periods as the table spells them, each with the first cell that names it.
        names: The items or resources, each with the first cell that names it.
        has_every_cell: Whether each name has a cell for each period. Otherwise a row may simply be absent.
        period_unit: What periods that are bare numbers count, if a header says so.
        scale: What takes a quantity to single units, in a table that is in thousands.
        own_rows: The row of each name that has just one, where other columns may say more of it.
        cv: The cv that a forecast gives beside its means, or that its intervals imply.
    """

    table: InputTable
    records: Sequence[PeriodRecord]
    periods: Mapping[str, CellAddress]
    names: Mapping[str, CellAddress]
    has_every_cell: bool
    period_unit: str = ""
    scale: float = 1.0
    own_rows: Mapping[str, CellRow] = field(default_factory=dict)
    cv: Sequence[PeriodRecord] = ()

    def without_periods(self, texts: Collection[str]) -> "PeriodRecords":
        """Returns the records of the other periods."""
        if not texts:
            return self
        return replace(
            self,
            records=[record for record in self.records if record.period not in texts],
            periods={text: cell for text, cell in self.periods.items() if text not in texts},
            cv=[record for record in self.cv if record.period not in texts],
        )

    def without_names(self, names: Collection[str]) -> "PeriodRecords":
        """Returns the records of the other names."""
        if not names:
            return self
        return replace(
            self,
            records=[record for record in self.records if record.name not in names],
            names={name: cell for name, cell in self.names.items() if name not in names},
            own_rows={name: row for name, row in self.own_rows.items() if name not in names},
            cv=[record for record in self.cv if record.name not in names],
        )

    def cell(self, record: PeriodRecord) -> CellAddress:
        """Returns the cell that a record comes from."""
        return CellAddress(self.table, record.row, record.column)

    def number(self, record: PeriodRecord, blank: float | None = None) -> float:
        """Returns a record's number. An empty cell or a dash is `blank`, or else a mistake."""
        return self.table.parsed(record.value, record.row, record.column, blank)

    def quantity(self, record: PeriodRecord, item: str, units: ItemUnits, blank: float | None = 0.0) -> float:
        """Returns a record's number in single units of the item."""
        return self.number(record, blank) * self.factor(record.row, item, units)

    def factor(self, row: CellRow, item: str, units: ItemUnits) -> float:
        """Returns what takes the quantities in a row to single units of the item."""
        return self.scale * units.factor(self.table, row, item, "quantity")

    def fail(self, cause: str) -> None:
        """Notes a mistake in the table's periods as a whole."""
        self.table.fail(self.table.header, None, cause)
