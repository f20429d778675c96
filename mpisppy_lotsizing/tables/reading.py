"""An instance from a folder of CSV files, a workbook or frames."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.tables.assembly import assembled
from mpisppy_lotsizing.tables.columns_table import kind_of, usual_kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.declarations import DEMAND_TABLES, POSSIBLE_TABLES, REQUIRED_TABLES, TABLE_SPECS
from mpisppy_lotsizing.tables.events_table import open_events
from mpisppy_lotsizing.tables.findings import Findings, columns_advice
from mpisppy_lotsizing.tables.grid import CellGrid, text_of
from mpisppy_lotsizing.tables.header import open_table
from mpisppy_lotsizing.tables.plant_tables import PlantTables, with_settled_columns
from mpisppy_lotsizing.tables.quantity_column import QUANTITY_NAMES
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import open_over_periods
from mpisppy_lotsizing.tables.sources import frame_grid
from mpisppy_lotsizing.tables.table import InputTable
from mpisppy_lotsizing.tables.table_names import FoundTables, GridOf, find_tables, stems_in
from mpisppy_lotsizing.tables.table_spec import TableSpec

# A file with so many rows shows its delimiter whatever words are sought, and takes long to read again.
LONG_FILE = 1000


def read_folder(folder: Path) -> Instance:
    """Returns the instance in a folder of CSV files."""

    def grid_of(name: str, words: tuple[str, ...]) -> CellGrid:
        return read_csv(folder / name, words)

    return _read(stems_in(folder), grid_of, folder.resolve().name, str(folder))


def read_workbook(path: Path) -> Instance:
    """Returns the instance in a workbook."""
    # openpyxl takes long to import.
    from mpisppy_lotsizing.tables.workbook import Workbook

    book = Workbook(path)
    return _read({sheet: sheet for sheet in book.sheets}, lambda sheet, _: book.grid(sheet), path.stem, str(path))


def from_frames(frames: Mapping[str, Any] | None = None, *, name: str = "instance", **named: Any) -> Instance:
    """An instance from pandas frames that are laid out like the tables.

    Args:
        frames: The frames, by the names of their tables.
        name: The instance's name, unless a settings frame has one.
        named: The frames as keywords, in place of `frames` or beside it.
    """
    given = {key: frame for key, frame in {**(frames or {}), **named}.items() if frame is not None}
    kinds = {key: POSSIBLE_TABLES.get(kind_of(key), usual_kind_of(key)) for key in given}
    unknown = [key for key, kind in kinds.items() if kind not in TABLE_SPECS]
    if unknown:
        raise InputError("\n".join(f"{key}: unknown table{suggestion(key, TABLE_SPECS)}" for key in unknown))
    return _read(kinds, lambda key, _: frame_grid(given[key], key, TABLE_SPECS[kinds[key]]), name, "frames")


def _read(stems: Mapping[str, str], grid_of: GridOf, name: str, source: str) -> Instance:
    """Returns the instance in some sheets, files or frames. `stems` has the part of each name that may be a table's."""
    findings = Findings()
    grid_of = _remembering(grid_of)
    found = find_tables(stems, grid_of, source, findings)
    findings.own_lines += found.statements.lines
    renamed = [f"{entry!r} as {kind}" for entry, kind in found.kinds.items() if kind_of(Path(entry).stem) != kind]
    if renamed:
        findings.remark(f"Read the table {', '.join(renamed)}.")
    tables, unreadable = _opened(found, grid_of, findings)
    unused = [entry for entry, stem in stems.items() if entry not in found.kinds and kind_of(stem) != "help"]
    _check_complete(tables, found, unused, source, findings)
    if unused:
        findings.remark(f"Unused tables: {', '.join(map(repr, unused))}.")
    columns = found.statements.by_kind(found.kinds, stems)
    # Without the labels of the forecast or the history, the other tables' periods cannot be judged.
    has_periods = unreadable.isdisjoint(("forecast", "history"))
    return assembled(with_settled_columns(tables), columns, name, source, findings, has_periods=has_periods)


def _remembering(grid_of: GridOf) -> GridOf:
    """Returns a source of grids that reads a long table once, though it is looked at first to find its kind."""
    grids: dict[str, CellGrid] = {}

    def grid(entry: str, words: tuple[str, ...]) -> CellGrid:
        if entry not in grids or len(grids[entry].rows) < LONG_FILE:
            grids[entry] = grid_of(entry, words)
        return grids[entry]

    return grid


def _opened(found: FoundTables, grid_of: GridOf, findings: Findings) -> tuple[PlantTables, set[str]]:
    """Returns the tables that have rows, and the kinds of those that could not be read."""
    tables = PlantTables([], {})
    unreadable = set()
    # The settings and the names bear on how the tables over periods are read, and the demand on the items' names.
    entries = sorted(found.kinds, key=lambda entry: _turn_of(found.kinds[entry]))
    for entry in entries:
        kind = found.kinds[entry]
        if kind == "columns":
            continue
        found.statements.check(kind, entry)
        spec = _as_needed(found.statements.spec_for(kind, entry), set(found.kinds.values()))
        try:
            grid = grid_of(entry, spec.words_in_any_shape(tables.names_in(spec)))
            # A blank sheet is unused, but an empty file is what a failed export leaves.
            if grid.rows or grid.delimiter or kind in REQUIRED_TABLES:
                tables = _with_opened(tables, grid, spec, findings)
        except InputError as error:
            findings.add_error(error)
            unreadable.add(kind)
    return tables, unreadable


def _turn_of(kind: str) -> tuple[bool, bool]:
    """Returns a key by which the tables are opened in turn."""
    return kind == "events", TABLE_SPECS[kind].runs_over_periods


def _as_needed(spec: TableSpec, kinds: set[str]) -> TableSpec:
    """Returns a table's declaration without the need of the columns that are judged later, or that it can spare."""
    if spec.name == "bom":
        return spec.without_need_of("parent", "component", "quantity")
    if spec.name in QUANTITY_NAMES:
        return spec.without_need_of(QUANTITY_NAMES[spec.name])
    # A routing may name the items' resources, and a plant that only buys has none.
    if spec.name == "items" and ("routing" in kinds or "resources" not in kinds):
        return spec.without_need_of("resource")
    return spec


def _with_opened(tables: PlantTables, grid: CellGrid, spec: TableSpec, findings: Findings) -> PlantTables:
    """Returns the tables with the one in a grid, unless that has no rows and may be left out."""
    if spec.runs_over_periods:
        if spec.name in DEMAND_TABLES:
            for items in tables.all("items"):
                tables = tables.with_table(items, _named_as_in(items, grid))
        names = tables.names_in(spec)
        shaped = open_over_periods(grid, spec, names, Settings.of(tables.get("settings")), findings)
        if not shaped.table.rows:
            return tables
        return replace(tables, over_periods={**tables.over_periods, spec.name: shaped})
    if spec.name == "events":
        table = open_events(grid, spec, set(tables.names("items")), findings)
    else:
        table = open_table(grid, spec, findings)
    if not table.rows and spec.name not in REQUIRED_TABLES:
        return tables
    return replace(tables, plain=[*tables.plain, table])


def _named_as_in(items: InputTable, demand: CellGrid) -> InputTable:
    """Returns the items under the names that the demand uses. An export may have both a code and a name for each."""
    rivals = [column for column, name in items.meant.items() if name == "name"]
    if len(rivals) < 2 or items.is_stated(rivals[0]):
        return items
    used = {text_of(cell) for cell in {cell for row in demand.rows for cell in row.cells} if cell is not None}

    def matches(column: int) -> int:
        return sum(text_of(row[column]) in used for row in items.rows)

    if not matches(items.columns["name"]):
        items = items.with_column("name", max(rivals, key=matches))
    spelt_out = [column for column in rivals if column != items.columns["name"]]
    spelt_out = [column for column in spelt_out if "name" in items.title(column).casefold()]
    if spelt_out and "description" not in items.columns:
        return items.with_column("description", spelt_out[0])
    return items


def _check_complete(
    tables: PlantTables, found: FoundTables, unused: list[str], source: str, findings: Findings
) -> None:
    """Notes the required tables that are missing, or else the lack of any demand."""
    items = tables.get("items")
    is_all_bought = items is not None and not items.is_filled("resource") and "routing" not in tables
    missing = [kind for kind in found.missing if kind != "resources" or not is_all_bought]
    if missing:
        cause = f"has no {' and no '.join(missing)} table"
        if unused:
            advice = columns_advice("ITS NAME", "", missing[0])
            cause += f"; if it is one of {', '.join(map(repr, unused))}, rename that{advice}"
        findings.fail(source, cause)
    if not findings.mistakes and not any(kind in tables for kind in DEMAND_TABLES):
        findings.fail(source, "needs a forecast, outcomes or paths table with at least one row, or a history")
