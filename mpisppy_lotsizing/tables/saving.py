"""Writes an instance as JSON, a workbook or a folder of CSV files."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.schema import Instance
from mpisppy_lotsizing.instance.validation import validated
from mpisppy_lotsizing.storage.atomic import prepare_folder, replacing, staged
from mpisppy_lotsizing.storage.json_file import write_json
from mpisppy_lotsizing.storage.protection import keep_copy, refuse_if_in_use, refuse_to_replace
from mpisppy_lotsizing.storage.workbook_file import workbook_bytes
from mpisppy_lotsizing.tables.cells import write_number, write_text
from mpisppy_lotsizing.tables.columns_table import kind_of
from mpisppy_lotsizing.tables.csv_file import read_csv, write_csv
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES, check_cells
from mpisppy_lotsizing.tables.layout import find_header
from mpisppy_lotsizing.tables.layouts import LAYOUTS
from mpisppy_lotsizing.tables.overwriting import losses, replaced_files
from mpisppy_lotsizing.tables.rows import Line, table_rows
from mpisppy_lotsizing.tables.shapes import words_of
from mpisppy_lotsizing.tables.table_names import tables_in

OTHER_SUFFIXES = (".csv", ".tsv", ".txt", ".xls", ".xlsm", ".ods")
WIDEST_COLUMN = 100
MOST_LISTED = 5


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
    """As `save`. Returns a line for each file that it replaced."""
    instance = validated(instance)
    is_from_workbook = instance.source and Path(instance.source).suffix.lower() in WORKBOOK_SUFFIXES
    suffix = check_destination(path, [Path(instance.source or "")] if is_from_workbook else [])
    tables = {} if suffix == ".json" else table_rows(instance)
    for kind, rows in tables.items():
        check_cells(f"{path}, {kind}", len(rows) * len(rows[0]))
    lines = []
    for file in replaced_files(path):
        verb = "Replaced" if file == path or kind_of(file.stem) in tables else "Removed"
        lines.append(f"{verb} {file}")
        if lost := losses(file, tables):
            lines[-1] += f". It had {_first_few(lost)}, so it is kept as {keep_copy(file)}"
    if suffix == ".json":
        write_json(path, instance.to_dict())
    elif suffix == ".xlsx":
        write_workbook(path, tables)
    else:
        _write_folder(path, tables)
    return lines


def _first_few(texts: list[str]) -> str:
    if len(texts) > MOST_LISTED:
        return ", ".join([*texts[:MOST_LISTED], "..."])
    return ", ".join(texts)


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
