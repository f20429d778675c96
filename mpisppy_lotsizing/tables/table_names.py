"""Which table a sheet or a file is, by its name."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.grid import Grid, text_of
from mpisppy_lotsizing.tables.layouts import DEMAND_TABLES, LAYOUTS, REQUIRED_TABLES
from mpisppy_lotsizing.tables.shapes import words_of
from mpisppy_lotsizing.tables.table import Mistakes, find_header, meanings
from mpisppy_lotsizing.tables.vocabulary import POSSIBLE_TABLES, TABLE_ALIASES

# From a sheet's or a file's name and the words that its header may hold, to its cells.
GridOf = Callable[[str, tuple[str, ...]], Grid]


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


def usual_kind_of(name: str) -> str:
    """Also by the other names that leave no doubt."""
    return TABLE_ALIASES.get(kind_of(name), kind_of(name))


def stems_in(folder: Path) -> dict[str, str]:
    """By file name. A spreadsheet program that exports every sheet puts the workbook's name first, and that goes."""
    stems = {file.name: file.stem for file in table_files(folder)}
    if any(usual_kind_of(stem) == "items" for stem in stems.values()):
        return stems
    prefixes = {
        stem[: split.end()]
        for stem in stems.values()
        for split in re.finditer(r" ?[-_.] ?", stem)
        if usual_kind_of(stem[split.end() :]) == "items"
    }
    if len(prefixes) > 1:
        raise InputError(
            f"{folder}: has the tables of several plants ({', '.join(sorted(prefixes))}); keep one a folder"
        )
    return {name: stem.removeprefix(min(prefixes, default="")) for name, stem in stems.items()}


def tables_in(folder: Path) -> dict[Path, str]:
    """The files that an instance in the folder is read from, or could be, each with its kind."""
    stems = stems_in(folder)
    found = find_tables(stems, lambda name, words: read_csv(folder / name, words), "", Mistakes())[0]
    kinds = {name: kind for name, stem in stems.items() if (kind := usual_kind_of(stem)) in LAYOUTS and kind != "stock"}
    return {folder / name: kind for name, kind in sorted((kinds | {v: k for k, v in found.items()}).items())}


def find_tables(
    stems: Mapping[str, str], grid_of: GridOf, source: str, mistakes: Mistakes
) -> tuple[dict[str, str], list[str]]:
    """Each table's entry, and the required tables that have none."""
    found: dict[str, str] = {}
    for naming in (kind_of, usual_kind_of):
        named = {entry: naming(stem) for entry, stem in stems.items() if naming(stem) not in (*found, "stock")}
        for entry, kind in named.items():
            if kind in LAYOUTS and found.setdefault(kind, entry) != entry:
                mistakes.add(f"{source}, {entry}", f"is a second {kind} table, beside {found[kind]}")
    for entry, stem in stems.items():
        if (possible := POSSIBLE_TABLES.get(kind_of(stem))) and _is_wanted(possible, entry, found, grid_of, mistakes):
            found[possible] = entry
    absent = [kind for kind in LAYOUTS if kind not in found]
    for entry, stem in stems.items():
        is_unknown = entry not in found.values() and usual_kind_of(stem) not in LAYOUTS
        if is_unknown and (meant := _misspelt(kind_of(stem), absent)):
            absent.remove(meant)
            mistakes.add(f"{source}, {entry}", f"is no table's name (did you mean {meant!r}?); rename it")
    return {kind: found[kind] for kind in LAYOUTS if kind in found}, [k for k in REQUIRED_TABLES if k in absent]


def _is_wanted(kind: str, entry: str, found: Mapping[str, str], grid_of: GridOf, mistakes: Mistakes) -> bool:
    def columns(of: str, name: str) -> set[str]:
        try:
            grid = grid_of(name, words_of(of))
        except InputError as error:
            if name == entry:
                mistakes.remark(f"{WARNING}{entry} may be the table {kind}, but cannot be read: {error}")
            return set()
        top = find_header(grid, words_of(of))
        return set() if top is None else set(meanings(list(map(text_of, grid.rows[top].cells)), LAYOUTS[of]).values())

    if kind == "forecast":
        return not found.keys() & set(DEMAND_TABLES)
    if kind in found or (
        kind == "stock" and "items" in found and "initial_inventory" in columns("items", found["items"])
    ):
        return False
    return columns(kind, entry) >= {*LAYOUTS[kind].required, *["forecast"] * (kind == "past_forecasts")}


def _misspelt(word: str, kinds: Iterable[str]) -> str | None:
    """`outcome` is a slip, while `outcomes_old` was put aside on purpose."""
    near = [kind for kind in kinds if abs(len(kind) - len(word)) <= 2 and word.isalpha() and word != "csv"]
    near = [kind for kind in near if kind not in ("stock", "samples")]
    return next(iter(difflib.get_close_matches(word, near, n=1, cutoff=0.75)), None)
