"""Writes an instance as JSON, a workbook or a folder of CSV files."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.instance.validation import validated
from mpisppy_lotsizing.storage.atomic import prepare_folder, replacing, staged
from mpisppy_lotsizing.storage.json_file import write_json
from mpisppy_lotsizing.storage.protection import keep_copy, refuse_if_in_use, refuse_to_replace
from mpisppy_lotsizing.storage.workbook_file import workbook_bytes
from mpisppy_lotsizing.tables.assembly import Reading
from mpisppy_lotsizing.tables.carried_orders import CarriedOrders
from mpisppy_lotsizing.tables.cells import write_number, write_text
from mpisppy_lotsizing.tables.columns_table import kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv, write_csv
from mpisppy_lotsizing.tables.doubts import would_be_doubted
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES, check_cells
from mpisppy_lotsizing.tables.layout import IGNORE, find_header
from mpisppy_lotsizing.tables.layouts import LAYOUTS
from mpisppy_lotsizing.tables.overwriting import losses, replaced_files
from mpisppy_lotsizing.tables.reading import reading_of
from mpisppy_lotsizing.tables.rows import Line, table_rows
from mpisppy_lotsizing.tables.shapes import words_of
from mpisppy_lotsizing.tables.table_names import tables_in

OTHER_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".ods")
WIDEST_COLUMN = 100
MOST_LISTED = 5


def save(instance: Instance, path: str | PathLike[str]) -> None:
    """Writes an instance so that `load` gives back an equal one.

    An instance from a workbook goes into an edited copy of that, with its formulas, formats and other sheets. A
    warning names what the copy cannot keep. A file that holds more than the instance replaces is first copied to
    NAME.backup-1.

    Args:
        instance: The `Instance` to write.
        path: Its ending decides the form: .json, .xlsx, else a folder of CSV files.
    """
    instance = validated(instance)
    for note in _saved(instance, Path(path), instance.source)[1]:
        warnings.warn(note, stacklevel=2)


def save_and_tell(instance: Instance, path: Path, source: str | None = None) -> list[str]:
    """As `save`, for the tables at `source`. Returns a line for each file that it replaced, and for what it lost."""
    return [line for lines in _saved(validated(instance), path, source) for line in lines]


def _saved(instance: Instance, path: Path, source: str | None) -> tuple[list[str], list[str]]:
    suffix, old = check_destination(path), _reading_at(source)
    tables = {} if suffix == ".json" else table_rows(instance)
    for kind, rows in tables.items():
        check_cells(f"{path}, {kind}", len(rows) * len(rows[0]))
    copy, notes, lines = None, [], []
    if old and source and not Path(source).is_dir() and suffix == ".xlsx":
        from mpisppy_lotsizing.tables.own_workbook import edited_copy

        copy, notes = edited_copy(instance, old, Path(source), path) or (None, [])
        if copy is None:
            notes = [
                f"{WARNING}{source} could not be edited to hold the instance, so {path} has only the plain tables."
            ]
    if old and tables and copy is None:
        _keep_order_lines(tables, old, instance)
    for file in replaced_files(path):
        verb = "Replaced" if file == path or kind_of(file.stem) in tables else "Removed"
        lines.append(f"{verb} {file}")
        if lost := losses(file, tables):
            listed = ", ".join(lost[:MOST_LISTED]) + ", ..." * (len(lost) > MOST_LISTED)
            lines[-1] += f". It had {listed}, so it is kept as {keep_copy(file)}"
    if suffix == ".json":
        write_json(path, instance.to_dict())
    elif copy is not None:
        with replacing(path) as scratch:
            scratch.write_bytes(copy)
    elif suffix == ".xlsx":
        write_workbook(path, tables)
    else:
        _write_folder(path, tables)
    return lines, notes


def _reading_at(source: str | None) -> Reading | None:
    """None unless it is a folder or a workbook that can still be read."""
    if source and (Path(source).is_dir() or Path(source).suffix.lower() in WORKBOOK_SUFFIXES):
        with suppress(InputError):
            return reading_of(Path(source))
    return None


def _keep_order_lines(tables: dict[str, list[Line]], old: Reading, instance: Instance) -> None:
    for kind in tables.keys() & old.orders.keys():
        rows = CarriedOrders.of(old, instance, kind).rows(kind)
        own = [str(title) for title in rows[0] if title not in LAYOUTS[kind].columns]
        if len(rows[0]) > len(tables[kind][0]):
            tables[kind], said = rows, tables.get("columns", [[*LAYOUTS["columns"].required]])
            said = [line for line in said if line[0] != kind or line[1] not in own]
            said += [[kind, title, IGNORE] for title in own if would_be_doubted(LAYOUTS[kind], title)]
            tables |= {"columns": said} if len(said) > 1 else {}


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> str:
    """The suffix that decides the form, unless `path` is unfit or would replace one of `inputs`."""
    refuse_to_replace(inputs, [path, *replaced_files(path)])
    refuse_if_in_use(replaced_files(path))
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix in OTHER_SUFFIXES:
        raise InputError(f"{path}: an instance is written as .json, .xlsx or a folder of CSV files, not as {suffix}")
    if suffix in (".json", ".xlsx"):
        prepare_folder(path.parent)
        return suffix
    prepare_folder(path)
    for file, kind in tables_in(path).items() if path.is_dir() else ():
        words = words_of(LAYOUTS[kind])
        grid = read_csv(file, words)
        if grid.rows and find_header(grid, words) is None:
            raise InputError(f"{file}: has a table's name but not its columns; move it, or write to another folder")
    return ""


def write_workbook(path: Path, tables: Mapping[str, list[Line]], notes: Mapping[str, Mapping[str, str]] = {}) -> None:
    """`notes` appear when the pointer rests on a header."""
    import openpyxl
    from openpyxl.comments import Comment
    from openpyxl.styles import Alignment, Font, PatternFill

    book = openpyxl.Workbook()
    book.remove(book.active)
    for kind, rows in tables.items():
        sheet = book.create_sheet(kind)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                if isinstance(value, str):
                    write_text(sheet.cell(number, column), value)
                    if len(value) > WIDEST_COLUMN:
                        sheet.cell(number, column).alignment = Alignment(wrap_text=True)
                elif value is not None:
                    write_number(sheet.cell(number, column), value)
        for column, cell in enumerate(sheet[1]):
            cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="DDE6F0")
            width = max(len(value) if isinstance(value := row[column], str) else 9 for row in rows if column < len(row))
            sheet.column_dimensions[cell.column_letter].width = min(width + 3, WIDEST_COLUMN)
            if note := notes.get(kind, {}).get(cell.value):
                cell.comment = Comment(note, "lotsizing", height=120, width=320)
        sheet.freeze_panes = "B2"
    with replacing(path) as scratch:
        scratch.write_bytes(workbook_bytes(book))


def _write_folder(folder: Path, tables: Mapping[str, list[Line]]) -> None:
    """Older tables go, since they would be read as part of the new instance. Other files stay."""
    with staged(folder, obsolete=[file.name for file in replaced_files(folder)]) as scratch:
        for kind, rows in tables.items():
            write_csv(scratch / f"{kind}.csv", rows)
