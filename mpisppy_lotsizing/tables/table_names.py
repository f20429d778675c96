"""Which table a sheet or a file is, by its name."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.tables.columns_table import Statements, kind_of, stem_of, usual_kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.grid import Grid
from mpisppy_lotsizing.tables.layout import IGNORE
from mpisppy_lotsizing.tables.layouts import DEMAND_TABLES, LAYOUTS, ORDER_TABLES, POSSIBLE_TABLES, REQUIRED_TABLES
from mpisppy_lotsizing.tables.shapes import words_of
from mpisppy_lotsizing.tables.table import Mistakes, Table

# From a sheet's or a file's name and the words that its header may hold, to its cells.
GridOf = Callable[[str, tuple[str, ...]], Grid]
_ORDERS = re.compile(r"order|receipt|inbound|transit|purchas|\b[pswm]os?\b", re.IGNORECASE)
_PUT_ASIDE = re.compile(r"old|copy|backup|archiv|histor|past|closed|\d", re.IGNORECASE)


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that may be tables. Spreadsheet programs name their lock files with a . or a ~."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    return [file for file in files if file.suffix.lower() in (".csv", ".tsv") and file.name[0] not in ".~"]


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
    found = find_tables(stems, lambda name, words: read_csv(folder / name, words), "", Mistakes()).kinds
    kinds = {
        name: kind
        for name, stem in stems.items()
        if (kind := usual_kind_of(stem)) in LAYOUTS and kind not in ("stock", "history")
    }
    return {folder / name: kind for name, kind in sorted((kinds | found).items())}


@dataclass(frozen=True)
class Found:
    """`kinds` is by entry, in the order of LAYOUTS. `missing` are the required tables that have none."""

    kinds: dict[str, str]
    missing: list[str]
    statements: Statements


def find_tables(stems: Mapping[str, str], grid_of: GridOf, source: str, mistakes: Mistakes) -> Found:
    statements = _statements(stems, grid_of, mistakes)
    finder = _Finder(grid_of, statements, mistakes)
    stated = {
        e: statements.tables[key]
        for e, s in stems.items()
        for key in (kind_of(s), kind_of(stem_of(e)))
        if key in statements.tables
    }
    free = {entry: stem for entry, stem in stems.items() if entry not in stated}
    kinds: dict[str, str] = {}
    for named in (stated, *({e: naming(stem) for e, stem in free.items()} for naming in (kind_of, usual_kind_of))):
        taken = set(kinds.values())
        for entry, kind in named.items():
            kind = finder.as_sold_or_bought(entry, kind) if named is not stated and entry not in kinds else kind
            is_free = (
                entry not in kinds
                and kind in LAYOUTS
                and (named is stated or kind not in ("stock", "columns", "history"))
            )
            if is_free and (kind in ORDER_TABLES or kind not in kinds.values()):
                kinds[entry] = kind
            elif is_free and kind not in taken:
                first = next(other for other, its in kinds.items() if its == kind)
                mistakes.add(f"{source}, {entry}", f"is a second {kind} table, beside {first}")
    # A history is read only if nothing else gives the demand.
    for entry, stem in sorted(free.items(), key=lambda pair: POSSIBLE_TABLES.get(kind_of(pair[1])) == "history"):
        possible = POSSIBLE_TABLES.get(kind_of(stem), "columns" if kind_of(stem) == "columns" else "")
        if possible == "history" and finder.is_wanted("past_forecasts", entry, set(kinds.values())):
            kinds[entry] = "past_forecasts"
        elif possible and finder.is_wanted(possible, entry, set(kinds.values())):
            kinds[entry] = possible
    absent = [kind for kind in LAYOUTS if kind not in kinds.values()]
    for entry, stem in ((e, stem) for e, stem in free.items() if e not in kinds and usual_kind_of(stem) not in LAYOUTS):
        if meant := _misspelt(kind_of(stem), absent):
            absent.remove(meant)
            mistakes.add(f"{source}, {entry}", f"is no table's name (did you mean {meant!r}?); rename it")
        elif finder.holds_orders(entry, stem):
            lines = " or ".join(f"`{stem},,{means}`" for means in (*ORDER_TABLES, IGNORE))
            mistakes.add(f"{source}, {entry}", f"seems to hold orders; add the line {lines} to the table columns")
    ordered = {entry: kind for kind in LAYOUTS for entry, its in kinds.items() if its == kind}
    return Found(ordered, [kind for kind in REQUIRED_TABLES if kind in absent], statements)


def _statements(stems: Mapping[str, str], grid_of: GridOf, mistakes: Mistakes) -> Statements:
    """A sheet of that name without those headers is the user's own."""
    finder, layout = _Finder(grid_of, Statements(), mistakes), LAYOUTS["columns"]
    for entry in (entry for entry, stem in stems.items() if kind_of(stem) == "columns"):
        if finder.is_wanted("columns", entry, set()):
            return Statements.of(Table(grid_of(entry, layout.words), layout, mistakes))
    return Statements()


@dataclass(frozen=True)
class _Finder:
    grid_of: GridOf
    statements: Statements
    mistakes: Mistakes

    def columns(self, kind: str, entry: str, *, tell: bool = False) -> set[str]:
        layout = self.statements.layout(LAYOUTS[kind], entry)
        try:
            return set(layout.columns_in(self.grid_of(entry, words_of(layout))))
        except InputError as error:
            if tell:
                self.mistakes.remark(f"{WARNING}{entry} may be the table {kind}, but cannot be read: {error}")
            return set()

    def is_wanted(self, kind: str, entry: str, found: set[str]) -> bool:
        if kind in ("forecast", "history"):
            return not found & set(DEMAND_TABLES)
        if kind in found:
            return False
        columns = self.columns(kind, entry, tell=True)
        if kind in ("stock", "columns") and (
            self._is_empty_file(entry) or (kind == "stock" and columns - {"as_of", "status"})
        ):
            return True
        return columns >= {*LAYOUTS[kind].required, *["forecast"] * (kind == "past_forecasts")}

    def _is_empty_file(self, entry: str) -> bool:
        """As a failed export leaves it."""
        with suppress(InputError):
            return not (grid := self.grid_of(entry, ())).rows and bool(grid.delimiter)
        return False

    def as_sold_or_bought(self, entry: str, kind: str) -> str:
        """Open orders that name a customer are demand."""
        is_open = kind == "receipts" and kind_of(stem_of(entry)).endswith("openorders")
        return "sales_orders" if is_open and "customer" in self.columns("sales_orders", entry) else kind

    def holds_orders(self, entry: str, stem: str) -> bool:
        if not _ORDERS.search(stem) or _PUT_ASIDE.search(stem):
            return False
        return {"item", "period"} <= (columns := self.columns("receipts", entry)) and bool(
            columns & {"quantity", "open_quantity"}
        )


def _misspelt(word: str, kinds: Iterable[str]) -> str | None:
    """`outcome` is a slip, while `outcomes_old` was put aside on purpose."""
    near = [kind for kind in kinds if abs(len(kind) - len(word)) <= 2 and word.isalpha() and word != "csv"]
    near = [kind for kind in near if kind not in ("stock", "samples", "columns", "history")]
    return next(iter(difflib.get_close_matches(word, near, n=1, cutoff=0.75)), None)
