"""Writes an instance as JSON, a workbook or a folder of CSV files."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.tables.cells import write_number, write_text
from mpisppy_lotsizing.tables.columns_table import kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv, write_csv
from mpisppy_lotsizing.tables.declarations import TABLE_SPECS
from mpisppy_lotsizing.tables.demand_rows import Line
from mpisppy_lotsizing.tables.files.atomic import prepare_folder, replacing, staged
from mpisppy_lotsizing.tables.files.json_file import write_json
from mpisppy_lotsizing.tables.files.protection import keep_copy, refuse_if_in_use, refuse_to_replace
from mpisppy_lotsizing.tables.files.workbook_file import workbook_bytes
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES, check_cells
from mpisppy_lotsizing.tables.overwriting import losses, replaced_files
from mpisppy_lotsizing.tables.placing import first_few
from mpisppy_lotsizing.tables.rows import table_rows
from mpisppy_lotsizing.tables.table_names import tables_in

OTHER_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".ods")
# In characters.
WIDEST_COLUMN = 100
NUMBER_WIDTH = 9
MARGIN = 3


def save(instance: Instance, path: str | PathLike[str]) -> None:
    """Writes an instance so that `load` gives back an equal one.

    Tables are plain: values under the documented names, with the orders' numbers and the user's own columns. The
    workbook that the instance was read from is never written to. Any other file that holds more than the instance
    replaces is first copied to NAME.backup-1.

    Args:
        instance: The `Instance` to write.
        path: Its ending decides the form: .json, .xlsx, else a folder of CSV files.
    """
    save_and_tell(instance, Path(path))


def save_and_tell(instance: Instance, path: Path) -> list[str]:
    """Does what `save` does, and returns a line for each file that it replaced."""
    instance = validated(instance)
    inputs = []
    if instance.source and Path(instance.source).suffix.lower() in WORKBOOK_SUFFIXES:
        inputs.append(Path(instance.source))
    suffix = check_destination(path, inputs)
    tables = {}
    if suffix != ".json":
        tables = table_rows(instance)
    for kind, rows in tables.items():
        check_cells(f"{path}, {kind}", len(rows) * len(rows[0]))
    lines = [_make_way(file, path, tables) for file in replaced_files(path)]
    if suffix == ".json":
        write_json(path, instance.to_dict())
    elif suffix == ".xlsx":
        write_workbook(path, tables)
    else:
        _write_folder(path, tables)
    return lines


def _make_way(file: Path, destination: Path, tables: Mapping[str, list[Line]]) -> str:
    """Keeps a copy of a file that is about to go, if it holds more than the new tables. Returns a line that says so."""
    line = f"Removed {file}"
    if file == destination or kind_of(file.stem) in tables:
        line = f"Replaced {file}"
    lost = losses(file, tables)
    if lost:
        line += f". It had {first_few(lost)}, so it is kept as {keep_copy(file)}"
    return line


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> str:
    """Returns the suffix that decides the form, or raises if `path` is unfit or would replace one of `inputs`."""
    refuse_to_replace(inputs, [path, *replaced_files(path)])
    refuse_if_in_use(replaced_files(path))
    suffix = path.suffix.lower()
    if not path.is_dir() and suffix in OTHER_SUFFIXES:
        raise InputError(f"{path}: an instance is written as .json, .xlsx or a folder of CSV files, not as {suffix}")
    if not path.is_dir() and suffix in (".json", ".xlsx"):
        prepare_folder(path.parent)
        return suffix
    prepare_folder(path)
    if path.is_dir():
        _refuse_other_data(path)
    return ""


def _refuse_other_data(folder: Path) -> None:
    """Raises `InputError` for a file that has a table's name, but holds something else."""
    for file, kind in tables_in(folder).items():
        spec = TABLE_SPECS[kind].long
        grid = read_csv(file, spec.words)
        if grid.rows and spec.header_in(grid) is None:
            raise InputError(f"{file}: has a table's name but not its columns; move it, or write to another folder")


def write_workbook(
    path: Path, tables: Mapping[str, list[Line]], notes: Mapping[str, Mapping[str, str]] | None = None
) -> None:
    """Writes a sheet for each table. `notes`, by table and column, appear when the pointer rests on a header."""
    # openpyxl takes long to import.
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for kind, rows in tables.items():
        sheet = book.create_sheet(kind)
        _fill_sheet(sheet, rows)
        _style_header(sheet, rows, (notes or {}).get(kind, {}))
    with replacing(path) as scratch:
        scratch.write_bytes(workbook_bytes(book))


def _fill_sheet(sheet: Any, rows: list[Line]) -> None:
    """Puts the rows in an openpyxl sheet."""
    from openpyxl.styles import Alignment

    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str):
                write_text(sheet.cell(number, column), value)
                if len(value) > WIDEST_COLUMN:
                    sheet.cell(number, column).alignment = Alignment(wrap_text=True)
            elif value is not None:
                write_number(sheet.cell(number, column), value)


def _style_header(sheet: Any, rows: list[Line], notes: Mapping[str, str]) -> None:
    """Sets off a sheet's header, gives it the notes, and makes each column wide enough."""
    from openpyxl.comments import Comment
    from openpyxl.styles import Font, PatternFill

    for column, cell in enumerate(sheet[1]):
        cell.font = Font(bold=True)
        cell.fill = PatternFill("solid", fgColor="DDE6F0")
        width = max(_width(row[column]) for row in rows if column < len(row))
        sheet.column_dimensions[cell.column_letter].width = min(width + MARGIN, WIDEST_COLUMN)
        if cell.value in notes:
            cell.comment = Comment(notes[cell.value], "lotsizing", height=120, width=320)
    sheet.freeze_panes = "B2"


def _width(value: str | float | None) -> int:
    """Returns the room that a cell takes."""
    if isinstance(value, str):
        return len(value)
    return NUMBER_WIDTH


def _write_folder(folder: Path, tables: Mapping[str, list[Line]]) -> None:
    """Writes a file for each table. Older tables go, since they would be read as part of the instance."""
    with staged(folder, obsolete=[file.name for file in replaced_files(folder)]) as scratch:
        for kind, rows in tables.items():
            write_csv(scratch / f"{kind}.csv", rows)
