"""An instance from a folder of CSV files, a workbook or frames."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.reader import suggestion
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables.assembly import assembled
from mpisppy_lotsizing.tables.columns_table import kind_of, usual_kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.grid import Grid, text_of
from mpisppy_lotsizing.tables.layout import Layout
from mpisppy_lotsizing.tables.layouts import DEMAND_TABLES, LAYOUTS, POSSIBLE_TABLES, REQUIRED_TABLES
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import wide_tables, words_of
from mpisppy_lotsizing.tables.sources import frame_grid
from mpisppy_lotsizing.tables.table import Mistakes, Table
from mpisppy_lotsizing.tables.table_names import GridOf, find_tables, stems_in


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
    mistakes, grid_of = Mistakes(), _remembering(grid_of)
    found = find_tables(stems, grid_of, source, mistakes)
    kinds = set(found.kinds.values())
    if renamed := [f"{entry!r} as {kind}" for entry, kind in found.kinds.items() if kind_of(Path(entry).stem) != kind]:
        mistakes.remark(f"Read the table {', '.join(renamed)}.")
    tables: dict[str, Table] = {}
    # The settings and the names bear on how the tables over periods are read.
    for entry, kind in sorted(found.kinds.items(), key=lambda pair: LAYOUTS[pair[1]].is_wide):
        layout = found.statements.layout(LAYOUTS[kind], entry)
        try:
            for key, table in _tables_of(_as_needed(layout, kinds), entry, grid_of, tables, mistakes).items():
                if tables.setdefault(key, table) is not table:
                    tables[key].more.append(table)
        except InputError as error:
            mistakes.lines[entry] = str(error)
    items = tables.get("items")
    is_all_bought = items is not None and all(items.cell(row, "resource") is None for row in items.rows)
    unused = [repr(entry) for entry, stem in stems.items() if entry not in found.kinds and kind_of(stem) != "help"]
    if missing := [kind for kind in found.missing if kind != "resources" or not is_all_bought]:
        hint = (
            f"; if it is one of {', '.join(unused)}, rename that, or add the line `ITS NAME,,{missing[0]}` to the "
            "table columns"
        )
        mistakes.add(source, f"has no {' and no '.join(missing)} table{hint * bool(unused)}")
    if not mistakes.lines and not tables.keys() & set(DEMAND_TABLES):
        mistakes.add(source, "needs a forecast, outcomes or paths table with at least one row, or a history")
    if any(kind in ("forecast", "history") and entry in mistakes.lines for entry, kind in found.kinds.items()):
        # Without the forecast's labels, the other tables' periods cannot be judged.
        tables = {kind: table for kind, table in tables.items() if kind in ("items", "resources", "bom", "settings")}
    if unused:
        mistakes.remark(f"Unused tables: {', '.join(unused)}.")
    return assembled(tables, found.statements.by_kind(found.kinds, stems), name, source, mistakes)


def _remembering(grid_of: GridOf) -> GridOf:
    """A table is looked at to find its kind, and again to read it. A short one is read anew, by its own words."""
    grids: dict[str, Grid] = {}

    def grid(entry: str, words: tuple[str, ...]) -> Grid:
        if entry not in grids or len(grids[entry].rows) < 1000:
            grids[entry] = grid_of(entry, words)
        return grids[entry]

    return grid


def _as_needed(layout: Layout, kinds: set[str]) -> Layout:
    """A bill's columns are judged once its shape is known, and a routing may name the items' resources."""
    if layout.name == "bom":
        return layout.without_need_of("parent", "component", "quantity")
    return layout.without_need_of("resource") if layout.name == "items" and "routing" in kinds else layout


def _tables_of(
    layout: Layout, entry: str, grid_of: GridOf, read: dict[str, Table], mistakes: Mistakes
) -> dict[str, Table]:
    kind = layout.name
    owners = read.get("resources" if "resource" in layout.required else "items") if layout.is_wide else None
    grid = grid_of(entry, words_of(layout, _names(owners)))
    # A blank sheet is unused, but an empty file is what a failed export leaves.
    if kind == "columns" or not (grid.rows or grid.delimiter or kind in REQUIRED_TABLES):
        return {}
    if not layout.is_wide:
        tables = {kind: Table(grid, layout, mistakes)}
    else:
        if owners and kind in DEMAND_TABLES:
            _settle_item_names(owners, grid)
        tables = wide_tables(grid, layout, _names(owners), Settings.of(read.get("settings")), mistakes)
    return tables if tables[kind].rows or kind in REQUIRED_TABLES else {}


def _names(table: Table | None) -> list[str]:
    return [text_of(table.cell(row, "name")) for row in table.rows] if table else []


def _settle_item_names(items: Table, demand: Grid) -> None:
    """An export may have both a code and a name for each item. The one that the demand uses is the name here."""
    rivals = [column for column, name in items.layout.meanings(items.titles).items() if name == "name"]
    if len(rivals) < 2 or items.layout.stated_for(items.titles[rivals[0]]):
        return
    used = {text_of(cell) for row in demand.rows for cell in row.cells if cell is not None}
    if not used & set(_names(items)):
        items.columns["name"] = max(rivals, key=lambda column: sum(text_of(row[column]) in used for row in items.rows))
    for column in rivals:
        if column != items.columns["name"] and "name" in items.titles[column].casefold():
            items.columns.setdefault("description", column)
            items.measures["description"] = items.measures["name"]
