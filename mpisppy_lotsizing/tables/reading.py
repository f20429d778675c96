"""An instance from a folder of CSV files, a workbook or frames."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.reader import suggestion
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables.assembly import instance_from_tables
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.grid import Grid, text_of
from mpisppy_lotsizing.tables.layouts import DEMAND_TABLES, LAYOUTS, REQUIRED_TABLES
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import wide_tables, words_of
from mpisppy_lotsizing.tables.sources import frame_grid
from mpisppy_lotsizing.tables.table import Mistakes, Table, meanings
from mpisppy_lotsizing.tables.table_names import (
    GridOf,
    find_tables,
    kind_of,
    stems_in,
    table_files as table_files,
    usual_kind_of,
)
from mpisppy_lotsizing.tables.vocabulary import POSSIBLE_TABLES


def read_folder(folder: Path) -> Instance:
    return _read(
        stems_in(folder), lambda name, words: read_csv(folder / name, words), folder.resolve().name, str(folder)
    )


def read_workbook(path: Path) -> Instance:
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
    if unknown := [key for key, kind in kinds.items() if kind not in LAYOUTS]:
        raise InputError("\n".join(f"{key}: unknown table{suggestion(key, LAYOUTS)}" for key in unknown))

    def grid_of(key: str, words: tuple[str, ...]) -> Grid:
        return frame_grid(given[key], key, LAYOUTS[kinds[key]])

    return _read(kinds, grid_of, name, "frames")


def _read(stems: Mapping[str, str], grid_of: GridOf, name: str, source: str) -> Instance:
    mistakes = Mistakes()
    found, missing = find_tables(stems, grid_of, source, mistakes)
    if renamed := [f"{entry!r} as {kind}" for kind, entry in found.items() if kind_of(Path(entry).stem) != kind]:
        mistakes.remark(f"Read the table {', '.join(renamed)}.")
    tables: dict[str, Table] = {}
    # The settings and the names bear on how the tables over periods are read.
    for kind, entry in sorted(found.items(), key=lambda pair: LAYOUTS[pair[0]].is_wide):
        try:
            tables |= _tables_of(kind, entry, grid_of, tables, mistakes)
        except InputError as error:
            mistakes.lines[entry] = str(error)
    items = tables.get("items")
    is_all_bought = items is not None and all(items.cell(row, "resource") is None for row in items.rows)
    unused = [repr(entry) for entry, stem in stems.items() if entry not in found.values() and kind_of(stem) != "help"]
    if missing := [kind for kind in missing if kind != "resources" or not is_all_bought]:
        hint = f"; if it is one of {', '.join(unused)}, rename that" * bool(unused)
        mistakes.add(source, f"has no {' and no '.join(missing)} table{hint}")
    if not mistakes.lines and not tables.keys() & set(DEMAND_TABLES):
        mistakes.add(source, "needs a forecast, outcomes or paths table with at least one row")
    if "forecast" in found and found["forecast"] in mistakes.lines:
        # Without the forecast's labels, the other tables' periods cannot be judged.
        tables = {kind: table for kind, table in tables.items() if kind in ("items", "resources", "bom", "settings")}
    if unused:
        mistakes.remark(f"Unused tables: {', '.join(unused)}.")
    return instance_from_tables(tables, name, source, mistakes)


def _tables_of(kind: str, entry: str, grid_of: GridOf, read: dict[str, Table], mistakes: Mistakes) -> dict[str, Table]:
    layout = LAYOUTS[kind]
    owners = read.get("resources" if "resource" in layout.required else "items") if layout.is_wide else None
    grid = grid_of(entry, words_of(kind, _names(owners)))
    # A blank sheet is unused, but an empty file is what a failed export leaves.
    if not (grid.rows or grid.delimiter or kind in REQUIRED_TABLES):
        return {}
    if not layout.is_wide:
        tables = {kind: Table(grid, layout, mistakes)}
    else:
        if owners and kind in DEMAND_TABLES:
            _settle_item_names(owners, grid)
        tables = wide_tables(grid, kind, _names(owners), Settings.of(read.get("settings")), mistakes)
    return tables if tables[kind].rows or kind in REQUIRED_TABLES else {}


def _names(table: Table | None) -> list[str]:
    return [text_of(table.cell(row, "name")) for row in table.rows] if table else []


def _settle_item_names(items: Table, demand: Grid) -> None:
    """An export may have both a code and a name for each item. The one that the demand uses is the name here."""
    rivals = [column for column, name in meanings(items.titles, items.layout).items() if name == "name"]
    if len(rivals) < 2:
        return
    used = {text_of(cell) for row in demand.rows for cell in row.cells if cell is not None}
    if not used & set(_names(items)):
        items.columns["name"] = max(rivals, key=lambda column: sum(text_of(row[column]) in used for row in items.rows))
    for column in rivals:
        if column != items.columns["name"] and "name" in items.titles[column].casefold():
            items.columns.setdefault("description", column)
            items.measures["description"] = items.measures["name"]
