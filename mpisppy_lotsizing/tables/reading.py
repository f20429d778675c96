"""An instance from a folder of CSV files, a workbook or frames."""

import difflib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.reader import suggestion
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.tables.assembly import instance_from_tables
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.grid import Grid
from mpisppy_lotsizing.tables.layouts import DEMAND_TABLES, LAYOUTS, REQUIRED_TABLES
from mpisppy_lotsizing.tables.sources import frame_grid
from mpisppy_lotsizing.tables.table import Layout, Mistakes, Table


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that may be tables. Spreadsheet programs name their lock files with a . or a ~."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return [file for file in files if file.suffix.lower() in (".csv", ".tsv") and file.name[0] not in ".~"]


def kind_of(name: str) -> str:
    """`Items.CSV` is the table items, but a copy named `items (2).csv` is not."""
    letters = "".join(filter(str.isalnum, name.casefold()))
    return next((kind for kind in LAYOUTS if kind.replace("_", "") == letters), letters)


def read_folder(folder: Path) -> Instance:
    stems = {file.name: file.stem for file in table_files(folder)}
    return _read(stems, lambda name, layout: read_csv(folder / name, layout.words), folder.resolve().name, str(folder))


def read_workbook(path: Path) -> Instance:
    from mpisppy_lotsizing.tables.workbook import Workbook

    book = Workbook(path)
    return _read({sheet: sheet for sheet in book.sheets}, lambda sheet, _: book.grid(sheet), path.stem, str(path))


def from_frames(frames: Mapping[str, Any] | None = None, *, name: str = "instance", **named: Any) -> Instance:
    """An instance from pandas frames named like the tables, given as a mapping or as keywords."""
    given = {key: frame for key, frame in {**(frames or {}), **named}.items() if frame is not None}
    if unknown := [key for key in given if kind_of(key) not in LAYOUTS]:
        raise InputError("\n".join(f"{key}: unknown table{suggestion(key, LAYOUTS)}" for key in unknown))
    return _read({key: key for key in given}, lambda key, layout: frame_grid(given[key], key, layout), name, "frames")


def _read(stems: Mapping[str, str], grid_of: Callable[[str, Layout], Grid], name: str, source: str) -> Instance:
    mistakes = Mistakes()
    found, missing = _find_tables(stems, source, mistakes)
    tables = {}
    for kind, entry in found.items():
        try:
            grid = grid_of(entry, LAYOUTS[kind])
            # A blank sheet is unused, but an empty file is what a failed export leaves.
            if grid.rows or grid.delimiter or kind in REQUIRED_TABLES:
                table = Table(grid, LAYOUTS[kind], mistakes)
                if table.rows or kind in REQUIRED_TABLES:
                    tables[kind] = table
        except InputError as error:
            mistakes.lines[entry] = str(error)
    items = tables.get("items")
    is_all_bought = items is not None and all(items.cell(row, "resource") is None for row in items.rows)
    if missing := [kind for kind in missing if kind != "resources" or not is_all_bought]:
        mistakes.add(source, f"has no {' and no '.join(missing)} table")
    if not mistakes.lines and not tables.keys() & set(DEMAND_TABLES):
        mistakes.add(source, "needs a forecast, outcomes or paths table with at least one row")
    if "forecast" in found and found["forecast"] in mistakes.lines:
        # Without the forecast's labels, the other tables' periods cannot be judged.
        tables = {kind: table for kind, table in tables.items() if kind not in ("cv", "outcomes", "paths")}
    unused = [repr(entry) for entry, stem in stems.items() if kind_of(stem) not in (*LAYOUTS, "help")]
    remarks = (f"Unused tables: {', '.join(unused)}.",) if unused else ()
    return instance_from_tables(tables, name, source, mistakes).read_from(None, remarks)


def _find_tables(stems: Mapping[str, str], source: str, mistakes: Mistakes) -> tuple[dict[str, str], list[str]]:
    """Each table's entry, and the required tables that have none."""
    found: dict[str, str] = {}
    for entry, stem in stems.items():
        kind = kind_of(stem)
        if kind in LAYOUTS and found.setdefault(kind, entry) != entry:
            mistakes.add(f"{source}, {entry}", f"is a second {kind} table, beside {found[kind]}")
    absent = [kind for kind in LAYOUTS if kind not in found]
    for entry, stem in stems.items():
        if kind_of(stem) not in LAYOUTS and (meant := _misspelt(kind_of(stem), absent)):
            absent.remove(meant)
            mistakes.add(f"{source}, {entry}", f"is no table's name (did you mean {meant!r}?); rename it")
    return {kind: found[kind] for kind in LAYOUTS if kind in found}, [k for k in REQUIRED_TABLES if k in absent]


def _misspelt(word: str, kinds: Iterable[str]) -> str | None:
    """`outcome` is a slip, while `outcomes_old` was put aside on purpose."""
    near = [kind for kind in kinds if abs(len(kind) - len(word)) <= 2 and word.isalpha() and word != "csv"]
    return next(iter(difflib.get_close_matches(word, near, n=1, cutoff=0.75)), None)
