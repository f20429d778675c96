"""What saving an instance would replace, and which of that holds more than the new instance makes up for."""

import os
from collections.abc import Collection
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.storage.json_file import read_json
from mpisppy_lotsizing.tables.columns_table import kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.grid import Grid
from mpisppy_lotsizing.tables.layouts import LAYOUTS
from mpisppy_lotsizing.tables.period_columns import labels_in_header
from mpisppy_lotsizing.tables.table import Mistakes, Table
from mpisppy_lotsizing.tables.table_names import tables_in


def replaced_files(path: Path) -> list[Path]:
    """The file at `path`, or the tables in that folder."""
    real = Path(os.path.realpath(path))
    if real.is_dir():
        return [path / file.name for file in tables_in(real)]
    return [path] if real.exists() else []


def losses(file: Path, kinds: Collection[str]) -> list[str]:
    """What the file has that an instance with the tables `kinds` has no place for."""
    suffix = file.suffix.lower()
    try:
        if suffix == ".json":
            data = read_json(file)
            return [] if isinstance(data, dict) and data.keys() >= {"items", "resources"} else ["other data"]
        if suffix != ".xlsx":
            kind = kind_of(file.stem)
            return _extras(read_csv(file, LAYOUTS[kind].words), kind) if kind in kinds else [f"the table {kind}"]
        from mpisppy_lotsizing.tables.workbook import Workbook

        book, lost = Workbook(file), []
        for sheet in book.all_sheets:
            if kind_of(sheet) in kinds and sheet in book.sheets:
                lost += [f"{extra} of {sheet!r}" for extra in _extras(book.grid(sheet), kind_of(sheet))]
            else:
                lost.append(f"the sheet {sheet!r}")
        return lost + book.beyond_values
    except InputError:
        return ["contents that could not be read"]


def _extras(grid: Grid, kind: str) -> list[str]:
    if not grid.rows:
        return []
    table = Table(grid, LAYOUTS[kind], Mistakes())
    periods = labels_in_header(table) if table.layout.is_wide else []
    read = {*table.columns.values(), *(column for column, title in enumerate(table.titles) if title in periods)}
    filled = {column for row in grid.rows for column, cell in enumerate(row.cells) if cell is not None}
    titles = dict(enumerate(table.titles))
    extras = [f"the column {titles.get(column) or column + 1!r}" for column in sorted(filled - read)]
    return extras + ["titles or remarks"] * (len(grid.rows) > len(table.rows) + 1)
