"""Which table a sheet or a file is, by its name."""

import difflib
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.columns_table import Statements, kind_of, stem_of, usual_kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv
from mpisppy_lotsizing.tables.declarations import (
    DEMAND_TABLES,
    ORDER_TABLES,
    POSSIBLE_TABLES,
    REQUIRED_TABLES,
    TABLE_SPECS,
)
from mpisppy_lotsizing.tables.files.folder_contents import ORDER_FILES, is_ours
from mpisppy_lotsizing.tables.findings import Findings, columns_advice, columns_lines
from mpisppy_lotsizing.tables.grid import CellGrid
from mpisppy_lotsizing.tables.header import open_table
from mpisppy_lotsizing.tables.table_spec import IGNORE

# From a sheet's or a file's name and the words that its header may hold, to its cells.
GridOf = Callable[[str, tuple[str, ...]], CellGrid]

SLIP_LIKENESS = 0.75
# A user's own sheet may have one of these names, so the name alone does not make it that table.
_ORDINARY_WORDS = ("stock", "columns", "history", "events")
_RULE_OUT_A_HISTORY = ("samples", "outcomes", "paths", "past_forecasts")
_ORDERS = re.compile(r"order|receipt|inbound|transit|purchas|\b[pswm]os?\b", re.IGNORECASE)
_PUT_ASIDE = re.compile(r"old|copy|backup|archiv|histor|past|closed|\d", re.IGNORECASE)


def table_files(folder: Path) -> list[Path]:
    """Returns the files of a folder that may be tables. Spreadsheet programs name their lock files with a . or a ~."""
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    # A result's own list of orders would pass for a table of them.
    files = [file for file in files if not (file.name in ORDER_FILES and is_ours(file))]
    return [file for file in files if file.suffix.lower() in (".csv", ".tsv") and file.name[0] not in ".~"]


def stems_in(folder: Path) -> dict[str, str]:
    """Returns each file's stem. A program that exports every sheet puts the workbook's name first, and that goes."""
    stems = {file.name: file.stem for file in table_files(folder)}
    if any(usual_kind_of(stem) == "items" for stem in stems.values()):
        return stems
    prefixes = set()
    for stem in stems.values():
        for separator in re.finditer(r" ?[-_.] ?", stem):
            if usual_kind_of(stem[separator.end() :]) == "items":
                prefixes.add(stem[: separator.end()])
    if len(prefixes) > 1:
        plants = ", ".join(sorted(prefixes))
        raise InputError(f"{folder}: has the tables of several plants ({plants}); keep one a folder")
    prefix = min(prefixes, default="")
    return {name: stem.removeprefix(prefix) for name, stem in stems.items()}


def tables_in(folder: Path) -> dict[Path, str]:
    """Returns the files that an instance in the folder is read from, or could be, each with its kind."""
    stems = stems_in(folder)
    found = find_tables(stems, lambda name, words: read_csv(folder / name, words), "", Findings())
    kinds = {}
    for name, stem in stems.items():
        kind = usual_kind_of(stem)
        if kind in TABLE_SPECS and kind not in ("stock", "history", "events"):
            kinds[name] = kind
    return {folder / name: kind for name, kind in sorted((kinds | found.kinds).items())}


@dataclass(frozen=True)
class FoundTables:
    """`kinds` is by sheet or file, in the declared order. `missing` are the required tables that have none."""

    kinds: dict[str, str]
    missing: list[str]
    statements: Statements


def find_tables(stems: Mapping[str, str], grid_of: GridOf, source: str, findings: Findings) -> FoundTables:
    """Returns which table each sheet or file is.

    Args:
        stems: The name of each sheet or file, with the part of it that may name a table.
        grid_of: What gives their cells.
        source: The folder or workbook, as messages name it.
        findings: The log for mistakes and remarks.
    """
    finder = _Finder(grid_of, source, findings)
    finder = replace(finder, statements=finder.statements_among(stems))
    stated = finder.stated_kinds(stems)
    free = {entry: stem for entry, stem in stems.items() if entry not in stated}
    kinds = finder.with_claims({}, stated)
    for naming in (kind_of, usual_kind_of):
        kinds = finder.with_claims(kinds, finder.claims_by_name(free, naming))
    kinds = finder.with_possible_tables(kinds, free)
    absent = [kind for kind in TABLE_SPECS if kind not in kinds.values()]
    unknown = {entry: stem for entry, stem in free.items() if entry not in kinds}
    misspelt = finder.check_unknown(unknown, absent)
    missing = [kind for kind in REQUIRED_TABLES if kind in absent and kind not in misspelt]
    order = list(TABLE_SPECS)
    return FoundTables(dict(sorted(kinds.items(), key=lambda pair: order.index(pair[1]))), missing, finder.statements)


@dataclass(frozen=True)
class _Finder:
    """The steps by which sheets and files are matched with tables."""

    grid_of: GridOf
    source: str
    findings: Findings
    statements: Statements = field(default_factory=Statements)

    def statements_among(self, stems: Mapping[str, str]) -> Statements:
        """Returns what the table `columns` says. A sheet of that name without those headers is the user's own."""
        spec = TABLE_SPECS["columns"]
        for entry, stem in stems.items():
            if kind_of(stem) == "columns" and self._suits("columns", entry):
                return Statements.of(open_table(self.grid_of(entry, spec.words), spec, self.findings))
        return Statements()

    def stated_kinds(self, stems: Mapping[str, str]) -> dict[str, str]:
        """Returns the kind, or IGNORE, of each sheet or file that the user has named."""
        stated = {}
        for entry, stem in stems.items():
            for name in (kind_of(stem), kind_of(stem_of(entry))):
                if name in self.statements.tables:
                    stated[entry] = self.statements.tables[name]
        return stated

    def claims_by_name(self, stems: Mapping[str, str], naming: Callable[[str], str]) -> dict[str, str]:
        """Returns the kind that each name stands for, unless the name is an ordinary word."""
        kinds = {entry: self._as_sold_or_bought(entry, naming(stem)) for entry, stem in stems.items()}
        return {entry: kind for entry, kind in kinds.items() if kind not in _ORDINARY_WORDS}

    def with_claims(self, earlier: Mapping[str, str], claims: Mapping[str, str]) -> dict[str, str]:
        """Returns the `earlier` kinds with those claims that they leave room for. Only orders may be several tables."""
        kinds = dict(earlier)
        for entry, kind in claims.items():
            if entry in kinds or kind not in TABLE_SPECS:
                continue
            rivals = [other for other, its_kind in kinds.items() if its_kind == kind]
            if kind in ORDER_TABLES or not rivals:
                kinds[entry] = kind
            elif rivals[0] not in earlier:
                self.findings.fail(f"{self.source}, {entry}", f"is a second {kind} table, beside {rivals[0]}")
        return kinds

    def with_possible_tables(self, earlier: Mapping[str, str], stems: Mapping[str, str]) -> dict[str, str]:
        """Returns the `earlier` kinds with the tables that go by ordinary words, where they have the right columns."""
        kinds = dict(earlier)
        possible = {entry: POSSIBLE_TABLES[kind_of(stem)] for entry, stem in stems.items() if _is_possible(stem)}
        # A history depends on what else gives the demand, and events on a history. Our own names go first.
        waiting = {"history": 1, "events": 2}
        for entry in sorted(possible, key=lambda each: (waiting.get(possible[each], 0), _is_alias(stems[each]))):
            kind = self._kind_beside(set(kinds.values()), possible[entry], entry, stems[entry])
            if kind:
                kinds[entry] = kind
        return kinds

    def check_unknown(self, stems: Mapping[str, str], absent: Iterable[str]) -> list[str]:
        """Notes the unread sheets or files that seem meant to be read. Returns the tables that seem misspelt."""
        misspelt: list[str] = []
        for entry, stem in stems.items():
            if usual_kind_of(stem) in TABLE_SPECS:
                continue
            where = f"{self.source}, {entry}"
            meant = _misspelt(kind_of(stem), [kind for kind in absent if kind not in misspelt])
            if meant:
                misspelt.append(meant)
                self.findings.fail(where, f"is no table's name (did you mean {meant!r}?); rename it")
            elif self._holds_orders(entry, stem):
                lines = columns_lines(stem, "", *ORDER_TABLES, IGNORE)
                self.findings.fail(where, f"seems to hold orders; add the line {lines} to the table columns")
        return misspelt

    def _kind_beside(self, found: set[str], kind: str, entry: str, stem: str) -> str:
        """Returns the table that an entry which may be that `kind` is, beside those `found`, or "" if it is none."""
        if kind == "history":
            return self._kind_of_sales(found, entry)
        if kind in found:
            return ""
        if kind == "forecast":
            is_wanted = found.isdisjoint(DEMAND_TABLES)
        elif kind == "events":
            is_wanted = self._holds_events(found, entry, stem)
        else:
            is_wanted = self._suits(kind, entry)
        if is_wanted:
            return kind
        return ""

    def _kind_of_sales(self, found: set[str], entry: str) -> str:
        """Returns whether a record of sales is read as past forecasts, as the history, or not at all."""
        if "history" in found:
            return ""
        if "past_forecasts" not in found and self._suits("past_forecasts", entry):
            return "past_forecasts"
        if found.isdisjoint(DEMAND_TABLES):
            return "history"
        if self._columns("history", entry).isdisjoint(("item", "period")):
            return ""
        rivals = [kind for kind in _RULE_OUT_A_HISTORY if kind in found]
        if rivals:
            self.findings.warn(f"{entry} is not read, as a history cannot stand beside the table {rivals[0]}.")
            return ""
        return "history"

    def _holds_events(self, found: set[str], entry: str, stem: str) -> bool:
        """Tells whether an entry is read as the events. Under another name than ours, that takes a history."""
        if "history" not in found:
            return not _is_alias(stem) and self._suits("events", entry)
        if self._suits("events", entry):
            return True
        columns = self._columns("events", entry)
        if len(columns) > 1:
            lacking = next(name for name in TABLE_SPECS["events"].required if name not in columns)
            advice = columns_advice("events", "ITS HEADER", lacking)
            self.findings.warn(f"{entry} is not read as the events, as it has no column {lacking}. Add one{advice}.")
        return False

    def _suits(self, kind: str, entry: str) -> bool:
        """Tells whether an entry has the columns of that table, or is what a failed export of it leaves."""
        try:
            grid = self._grid(kind, entry)
        except InputError as error:
            if kind != "past_forecasts":
                self.findings.warn(f"{entry} may be the table {kind}, but cannot be read: {error}")
            return False
        if kind in ("stock", "columns", "events") and grid.delimiter and not grid.rows:
            return True
        columns = self.statements.spec_for(kind, entry).columns_in(grid).keys()
        if kind == "stock":
            return bool(columns - {"as_of", "status"})
        if kind == "past_forecasts" and "forecast" not in columns:
            return False
        return columns >= set(TABLE_SPECS[kind].required)

    def _grid(self, kind: str, entry: str) -> CellGrid:
        """Returns an entry's cells, as they are read for that table."""
        return self.grid_of(entry, self.statements.spec_for(kind, entry).words_in_any_shape())

    def _columns(self, kind: str, entry: str) -> set[str]:
        """Returns the columns of that table which an entry has."""
        try:
            return set(self.statements.spec_for(kind, entry).long.columns_in(self._grid(kind, entry)))
        except InputError:
            return set()

    def _as_sold_or_bought(self, entry: str, kind: str) -> str:
        """Returns the kind, but for open orders that name a customer, which are demand."""
        is_open = kind == "receipts" and kind_of(stem_of(entry)).endswith("openorders")
        if is_open and "customer" in self._columns("sales_orders", entry):
            return "sales_orders"
        return kind

    def _holds_orders(self, entry: str, stem: str) -> bool:
        """Tells whether an entry is named and headed like a list of open orders."""
        if not _ORDERS.search(stem) or _PUT_ASIDE.search(stem):
            return False
        columns = self._columns("receipts", entry)
        return columns >= {"item", "period"} and not columns.isdisjoint(("quantity", "open_quantity"))


def _is_possible(stem: str) -> bool:
    """Tells whether a name is an ordinary word that may stand for a table."""
    return kind_of(stem) in POSSIBLE_TABLES


def _is_alias(stem: str) -> bool:
    """Tells whether a name is not our own for a table."""
    return kind_of(stem) not in TABLE_SPECS


def _misspelt(word: str, kinds: Iterable[str]) -> str | None:
    """Returns the table for which a name is a slip, as `outcome` is. `outcomes_old` was put aside on purpose."""
    if not word.isalpha() or word == "csv":
        return None
    near = [kind for kind in kinds if abs(len(kind) - len(word)) <= 2 and kind not in (*_ORDINARY_WORDS, "samples")]
    return next(iter(difflib.get_close_matches(word, near, n=1, cutoff=SLIP_LIKENESS)), None)
