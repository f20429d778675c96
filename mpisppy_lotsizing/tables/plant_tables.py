"""All the tables of one plant, opened and with their columns settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mpisppy_lotsizing.tables.bill_shapes import with_bill_columns
from mpisppy_lotsizing.tables.doubts import Lenience, raise_doubts, with_unit_column
from mpisppy_lotsizing.tables.findings import columns_advice
from mpisppy_lotsizing.tables.grid import text_of
from mpisppy_lotsizing.tables.header import with_borrowed_marks, with_own_marks
from mpisppy_lotsizing.tables.known_items import KnownItems
from mpisppy_lotsizing.tables.quantity_column import with_quantity_column
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import ShapedTable
from mpisppy_lotsizing.tables.spreads import with_value_column
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_spec import TableSpec


@dataclass(frozen=True)
class PlantTables:
    """`plain` are the tables with a fixed set of columns, and `over_periods` the others, by their kind."""

    plain: Sequence[InputTable]
    over_periods: Mapping[str, ShapedTable]

    def __contains__(self, kind: str) -> bool:
        """Tells whether there is a table of that kind."""
        return kind in self.over_periods or bool(self.all(kind))

    def all(self, kind: str) -> list[InputTable]:
        """Returns the plain tables of a kind. Only orders may be several."""
        return [table for table in self.plain if table.kind == kind]

    def get(self, kind: str) -> InputTable | None:
        """Returns the plain table of a kind, if there is one."""
        return next(iter(self.all(kind)), None)

    def names(self, kind: str) -> list[str]:
        """Returns the names of the `items` or the `resources`."""
        return [text_of(table.cell(row, "name")) for table in self.all(kind) for row in table.rows]

    def names_in(self, spec: TableSpec) -> list[str]:
        """Returns the names that a table may have rows or columns for: the resources', or else the items'."""
        if "resource" in spec.required:
            return self.names("resources")
        return self.names("items")

    def known_items(self) -> KnownItems:
        """Returns the items' names and units."""
        rows = [(table, row) for table in self.all("items") for row in table.rows]
        return KnownItems((text_of(table.cell(row, "name")), text_of(table.cell(row, "unit"))) for table, row in rows)

    def with_table(self, old: InputTable, new: InputTable) -> "PlantTables":
        """Returns them with one plain table replaced."""
        plain = list(self.plain)
        plain[plain.index(old)] = new
        return replace(self, plain=plain)


def with_settled_columns(tables: PlantTables) -> PlantTables:
    """Returns the tables with every column that is read chosen, and asks about the plain tables' other columns."""
    settings = Settings.of(tables.get("settings"))
    tables = replace(tables, plain=[with_unit_column(table) for table in tables.plain])
    known = tables.known_items()
    plain = [_with_chosen_columns(table, known, settings) for table in tables.plain]
    for table in plain:
        raise_doubts(table, _lenience(table, settings))
    _check_capacity(tables)
    every = [*plain, *(shaped.table for shaped in tables.over_periods.values())]
    over_periods = {
        kind: replace(shaped, table=with_borrowed_marks(shaped.table, every))
        for kind, shaped in tables.over_periods.items()
    }
    return PlantTables([with_borrowed_marks(table, every) for table in plain], over_periods)


def _with_chosen_columns(table: InputTable, known: KnownItems, settings: Settings) -> InputTable:
    """Returns a table with the columns chosen that its header alone does not settle."""
    if table.kind == "past_forecasts":
        return with_own_marks(with_value_column(table, "forecast", settings))
    if table.kind == "bom":
        table = with_bill_columns(table, known)
    return with_quantity_column(table)


def _lenience(table: InputTable, settings: Settings) -> Lenience:
    """Returns which doubts are only warned of, in a table that still has the headers that an earlier release wrote."""
    has_our_titles = all(table.title(name) == name for name in table.columns)
    if not (has_our_titles and settings.are_of_earlier_release):
        return Lenience.NONE
    if settings.are_of_first_release and table.kind in ("items", "resources", "bom"):
        return Lenience.ALL
    return Lenience.NUMBERS


def _check_capacity(tables: PlantTables) -> None:
    """Notes resources whose capacity is neither a column nor a table."""
    table = tables.get("resources")
    if table and "capacity" not in table.columns and "capacity" not in tables:
        cause = "is missing: no column gives the hours that it has in a period; add one"
        table.fail(None, "capacity", cause + columns_advice(table.kind, "ITS HEADER", "capacity"))
