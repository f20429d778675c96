"""What saving an instance would replace, and which of that holds more than the new instance makes up for."""

import os
from collections.abc import Collection
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.columns_table import kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.declarations import TABLE_SPECS
from mpisppy_lotsizing.tables.files.json_file import read_json
from mpisppy_lotsizing.tables.findings import Findings
from mpisppy_lotsizing.tables.grid import CellGrid
from mpisppy_lotsizing.tables.header import open_table
from mpisppy_lotsizing.tables.horizon import labels_alike
from mpisppy_lotsizing.tables.reshaping import records_of
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import Shape, ShapedTable
from mpisppy_lotsizing.tables.table_names import tables_in


def replaced_files(path: Path) -> list[Path]:
    """Returns the file at `path`, or the tables in that folder."""
    real = Path(os.path.realpath(path))
    if real.is_dir():
        return [path / file.name for file in tables_in(real)]
    if real.exists():
        return [path]
    return []


def losses(file: Path, kinds: Collection[str]) -> list[str]:
    """Returns what a file has that an instance with the tables `kinds` has no place for."""
    try:
        if file.suffix.lower() == ".json":
            return _losses_of_json(file)
        if file.suffix.lower() == ".xlsx":
            return _losses_of_workbook(file, kinds)
        kind = kind_of(file.stem)
        if kind not in kinds:
            return [f"the table {kind}"]
        return _extras(read_csv(file, TABLE_SPECS[kind].words), kind)
    except InputError:
        return ["contents that could not be read"]


def _losses_of_json(file: Path) -> list[str]:
    """Returns what a JSON file has, unless it is an instance."""
    data = read_json(file)
    if isinstance(data, dict) and data.keys() >= {"items", "resources"}:
        return []
    return ["other data"]


def _losses_of_workbook(file: Path, kinds: Collection[str]) -> list[str]:
    """Returns a workbook's other sheets, the extras in its tables, and what its values do not show."""
    # openpyxl takes long to import.
    from mpisppy_lotsizing.tables.workbook import Workbook

    book = Workbook(file)
    lost = []
    for sheet in book.all_sheets:
        if kind_of(sheet) in kinds and sheet in book.sheets:
            lost += [f"{extra} of {sheet!r}" for extra in _extras(book.grid(sheet), kind_of(sheet))]
        else:
            lost.append(f"the sheet {sheet!r}")
    return lost + book.beyond_values


def _extras(grid: CellGrid, kind: str) -> list[str]:
    """Returns what a grid has beyond a table of that kind as we write it."""
    if not grid.rows:
        return []
    spec = TABLE_SPECS[kind]
    table = open_table(grid, spec, Findings())
    read = set(table.columns.values())
    if spec.runs_over_periods:
        periods = labels_alike(records_of(ShapedTable(table, Shape.WIDE, spec.name_column), (), (), Settings()))
        read.update(column for column, title in enumerate(table.titles) if title in periods)
    filled = {column for row in grid.rows for column, cell in enumerate(row.cells) if cell is not None}
    extras = [f"the column {table.title(column) or column + 1!r}" for column in sorted(filled - read)]
    if len(grid.rows) > len(table.rows) + 1:
        extras.append("titles or remarks")
    return extras
