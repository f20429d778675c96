"""The CSV file of a study, with one line for each run. Lines are only ever added, so that a study can be continued."""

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

# These records come with the package.
MEASURED = Path(__file__).with_name("records.csv")


class State(StrEnum):
    """How a run's process ended."""

    DONE = "done"
    FAILED = "failed"
    TIMED_OUT = "timed_out"


@dataclass(frozen=True)
class Record:
    """One line of the file. docs/research/study.md explains the columns.

    `state` is the last, so a line cut short is none."""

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

    @property
    def is_done(self) -> bool:
        """Whether the run gave a result, and neither failed nor timed out."""
        return self.state == State.DONE

    @property
    def has_converged(self) -> bool:
        """Whether it was a run of PH in which all scenarios agreed on the setups."""
        return self.converged_cost is not None


Records = dict[Key, Record]
COLUMNS = [column.name for column in fields(Record)]
NUMBER_COLUMNS = [column.name for column in fields(Record) if column.type == float | None]
FORMAT_1_COLUMNS = [name for name in COLUMNS if name not in ("pruned_cost", "trace")]
HEADER = ",".join(COLUMNS)


def read_records(paths: Iterable[str | PathLike[str]] = (MEASURED,)) -> Records:
    """Returns the records of these files by key, and by default those that come with the package.

    A file that is not there has none. Of a run's several records the last counts, but a failure never hides a finished
    run.
    """
    records: Records = {}
    for path in map(Path, paths):
        if path.is_dir():
            raise InputError(f"{path}: is a folder, not a file of records")
        if not path.exists():
            continue
        for record in _records_in(path.read_bytes(), path):
            earlier = records.get(record.key)
            if record.is_done or earlier is None or not earlier.is_done:
                records[record.key] = record
    return records


def append_record(path: Path, record: Record) -> None:
    """Adds a record to the file, under a lock, and waits until it is on the disk.

    A file of format 1 is first written anew in today's. A copy of it stays, for the release that wrote it.
    """
    with writing(path), made(path.parent), path.open("a+b") as file, locked(file, wait=True):
        file.seek(0)
        content = file.read()
        columns, lines = _columns_and_lines(content, path)
        if lines and columns == COLUMNS:
            # A last line that was cut short must not run into the new one.
            before = "" if content.endswith(b"\n") else "\n"
        else:
            before = HEADER + "\n" + "".join(_line(earlier) for earlier in _records_in(content, path))
            if lines:
                with replacing(free_name(path, "backup")) as backup:
                    backup.write_bytes(content)
            file.truncate(0)
        file.write((before + _line(record)).encode())
        file.flush()
        os.fsync(file.fileno())


def _line(record: Record) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(_cell_text(value) for value in astuple(record))
    return line.getvalue()


def _cell_text(value: Any) -> str:
    """Returns a value as it stands in the file, where no cell holds a line break."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.10g}"
    return " ".join(str(value).split())


def _records_in(content: bytes, path: Path) -> Iterator[Record]:
    """Yields a file's records. A line cut short is passed over. A whole one must be readable, lest a run be lost."""
    columns, lines = _columns_and_lines(content, path)
    for number, line in enumerate(lines, start=2):
        cells = _cells(line)
        is_whole = len(cells) >= len(columns) and cells[-1].lower() in list(State)
        if is_whole:
            yield _parsed(columns, cells, f"{path}, line {number}")


def _columns_and_lines(content: bytes, path: Path) -> tuple[list[str], list[str]]:
    """Returns a file's columns and the lines below them. A file that ends within its header counts as a new one."""
    text = content.decode("utf-8-sig", errors="replace")
    formats = (COLUMNS, FORMAT_1_COLUMNS)
    if any(",".join(columns).startswith(text) for columns in formats):
        return COLUMNS, []
    header, *lines = text.splitlines()
    columns = _cells(header)
    if columns not in formats:
        raise InputError(f"{path}: is no file of study records, as its first line is not {HEADER}")
    return columns, lines


def _cells(line: str) -> list[str]:
    """Returns the cells of one line. Lines are read apart, so that an open quote cannot swallow those after it."""
    try:
        cells = next(csv.reader([line], skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _parsed(columns: list[str], cells: list[str], place: str) -> Record:
    """Returns the record of a whole line. `place` names that line in an error."""
    if len(cells) > len(columns):
        raise InputError(f"{place}: has {len(cells)} cells, not {len(columns)}")
    values: dict[str, Any] = dict.fromkeys(COLUMNS, "")
    values.update(zip(columns, cells, strict=True))
    if columns == FORMAT_1_COLUMNS:
        values["options"] = options_of_format_1(values["options"])
    for name in NUMBER_COLUMNS:
        text = values[name]
        try:
            values[name] = float(text) if text else None
        except ValueError:
            raise InputError(f"{place}: {name} must be a plain number or empty, not {text!r}") from None
    values["state"] = State(values["state"].lower())
    return Record(**values)
