"""The CSV file of a study: one line a run. No line is ever dropped from it."""

import csv
import io
import os
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass, fields
from enum import StrEnum
from os import PathLike
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.study.trials import Key, options_of_format_1
from mpisppy_lotsizing.tables.files.atomic import free_name, made, replacing, writing
from mpisppy_lotsizing.tables.files.locks import locked

MEASURED = Path(__file__).with_name("records.csv")


class State(StrEnum):
    DONE = "done"
    FAILED = "failed"
    TIMED_OUT = "timed_out"


@dataclass(frozen=True)
class Record:
    """docs/study.md explains the columns. `state` is the last, so that a line cut short is no record."""

    instance: str
    version: str
    options: str
    status: str = ""
    seconds: float | None = None
    iterations: float | None = None
    cycles_broken: float | None = None
    converged_cost: float | None = None
    best_cost: float | None = None
    gap: float | None = None
    pruned_cost: float | None = None
    trace: str = ""
    note: str = ""
    state: State = State.DONE

    @property
    def key(self) -> Key:
        return self.instance, self.version, self.options


Records = dict[Key, Record]
COLUMNS = [column.name for column in fields(Record)]
HEADER = ",".join(COLUMNS)
NUMBER_COLUMNS = COLUMNS[4:-3]
FORMAT_1_COLUMNS = [name for name in COLUMNS if name not in ("pruned_cost", "trace")]


def read_records(paths: Iterable[str | PathLike[str]] = (MEASURED,)) -> Records:
    """The records by key; by default those that come with the package. A file that is not there has none.

    Of a run's several records the last counts, but a failure never hides a finished run.
    """
    records: Records = {}
    for path in map(Path, paths):
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file of records")
        for record in _records_in(path.read_bytes() if path.exists() else b"", path):
            earlier = records.get(record.key)
            if record.state == State.DONE or earlier is None or earlier.state != State.DONE:
                records[record.key] = record
    return records


def append_record(path: Path, record: Record) -> None:
    """A file of format 1 is first written anew in today's. A copy of it stays, for the release that wrote it."""
    with writing(path), made(path.parent), path.open("a+b") as file, locked(file, wait=True):
        file.seek(0)
        text = file.read()
        columns, lines = _lines(text, path)
        opening = "" if text.endswith(b"\n") else "\n"
        if not lines or columns != COLUMNS:
            opening = "".join([HEADER + "\n", *map(_line, _records_in(text, path))])
            if lines:
                with replacing(free_name(path, "backup")) as copy:
                    copy.write_bytes(text)
            file.truncate(0)
        file.write((opening + _line(record)).encode())
        file.flush()
        os.fsync(file.fileno())


def _line(record: Record) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_cell, astuple(record)))
    return line.getvalue()


def _lines(content: bytes, path: Path) -> tuple[list[str], list[str]]:
    """The columns, and the lines below them."""
    text = content.decode("utf-8-sig", errors="replace")
    if any(",".join(columns).startswith(text) for columns in (COLUMNS, FORMAT_1_COLUMNS)):
        return COLUMNS, []
    header, *lines = text.splitlines()
    if _cells(header) not in (COLUMNS, FORMAT_1_COLUMNS):
        raise InputError(f"{path}: is no file of study records, as its first line is not {HEADER}")
    return _cells(header), lines


def _records_in(content: bytes, path: Path) -> Iterator[Record]:
    """A line cut short is passed over. A whole one that cannot be read is an error, lest a finished run be lost."""
    columns, lines = _lines(content, path)
    for number, line in enumerate(lines, start=2):
        cells = _cells(line)
        if len(cells) >= len(columns) and cells[-1].lower() in list(State):
            yield _parsed(columns, cells, f"{path}, line {number}")


def _cells(line: str) -> list[str]:
    # Line by line, so that an open quote in a torn line cannot swallow the lines after it.
    try:
        return [cell.strip() for cell in next(csv.reader([line], skipinitialspace=True))]
    except csv.Error:
        return []


def _parsed(columns: list[str], cells: list[str], place: str) -> Record:
    if len(cells) > len(columns):
        raise InputError(f"{place}: has {len(cells)} cells, not {len(columns)}")
    values: dict[str, Any] = dict.fromkeys(COLUMNS, "") | dict(zip(columns, cells, strict=True))
    if columns == FORMAT_1_COLUMNS:
        values["options"] = options_of_format_1(values["options"])
    for name in NUMBER_COLUMNS:
        try:
            values[name] = float(values[name]) if values[name] else None
        except ValueError:
            raise InputError(f"{place}: {name} must be a plain number or empty, not {values[name]!r}") from None
    values["state"] = State(values["state"].lower())
    return Record(**values)


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else " ".join(str(value).split())
