"""The CSV file of a study: one line a run, only ever appended to."""

import csv
import fcntl
import io
import os
from collections.abc import Iterable
from dataclasses import astuple, dataclass, fields
from enum import StrEnum
from os import PathLike
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.study.trials import Key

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
    note: str = ""
    state: State = State.DONE

    @property
    def key(self) -> Key:
        return self.instance, self.version, self.options


Records = dict[Key, Record]
HEADER = ",".join(column.name for column in fields(Record))


def read_records(paths: Iterable[str | PathLike[str]] = (MEASURED,)) -> Records:
    """The records by key; by default those that come with the package. A file that is not there has none.

    Of a run's several records the last counts, but a failure never hides a finished run.
    """
    records: Records = {}
    for path in map(Path, paths):
        for record in filter(None, map(_parsed, _lines(path))):
            earlier = records.get(record.key)
            if record.state == State.DONE or earlier is None or earlier.state != State.DONE:
                records[record.key] = record
    return records


def append_record(path: Path, record: Record) -> None:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_cell, astuple(record)))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        file.seek(0)
        text = file.read()
        if HEADER.encode().startswith(text):
            file.truncate(0)
            opening = HEADER + "\n"
        else:
            opening = "" if text.endswith(b"\n") else "\n"
        file.write((opening + line.getvalue()).encode())
        file.flush()
        os.fsync(file.fileno())


def _lines(path: Path) -> list[str]:
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file of records")
    text = path.read_text(encoding="utf-8-sig", errors="replace") if path.exists() else ""
    if HEADER.startswith(text):
        return []
    header, *lines = text.splitlines()
    if header != HEADER:
        raise InputError(f"{path}: is no file of study records, as its first line is not {HEADER}")
    return lines


def _parsed(line: str) -> Record | None:
    # Line by line, so that an open quote in a torn line cannot swallow the lines after it.
    try:
        cells: list[Any] = next(csv.reader([line]))
        if len(cells) != len(fields(Record)):
            return None
        cells[4:-2] = [float(cell) if cell else None for cell in cells[4:-2]]
        cells[-1] = State(cells[-1])
    except (ValueError, csv.Error):
        return None
    return Record(*cells)


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else " ".join(str(value).split())
