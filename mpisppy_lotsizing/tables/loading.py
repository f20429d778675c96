"""Finds out what INSTANCE names, and reads it."""

import os
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import CELLS, EXAMPLE, example, generate
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.instance.wording import shown, suggestion
from mpisppy_lotsizing.tables.files.folder_contents import (
    INSTANCE_FILE,
    NEXT_INSTANCE,
    RESULT_FILE,
    RESULT_FILES,
    is_ours,
)
from mpisppy_lotsizing.tables.files.json_file import read_json
from mpisppy_lotsizing.tables.grid import WORKBOOK_SUFFIXES
from mpisppy_lotsizing.tables.tempelmeier import TempelmeierOptions, flag, is_tempelmeier, read_tempelmeier

InstanceSource = Instance | str | PathLike[str]
_ONE_TABLE_SUFFIXES = (".csv", ".tsv")
_UNREADABLE_WORKBOOK_SUFFIXES = (".xls", ".xlsb", ".ods", ".numbers")


def load(source: InstanceSource = EXAMPLE, **options: Any) -> Instance:
    """Reads an instance, and returns it validated.

    Args:
        source: A JSON file, a workbook, a folder of CSV files, the name of a suite instance, "example", Tempelmeier-
            Derstroff files as FOLDER/G5047442, or an `Instance`.
        options: For Tempelmeier-Derstroff files alone: the fields of `TempelmeierOptions`. None counts as not given.
    """
    if not isinstance(source, Instance | str | PathLike):
        raise InputError(f"instance: must be a path, a name or an Instance, not {shown(source)}")
    given = _given_options(options)
    if not isinstance(source, Instance) and is_tempelmeier(Path(source)):
        return read_tempelmeier(Path(source), TempelmeierOptions(**given))
    if given:
        raise InputError(f"{', '.join(map(flag, given))}: only for Tempelmeier-Derstroff files")
    if isinstance(source, Instance):
        return validated(source)
    return _read(source)


def input_paths(instance: Instance, *others: object) -> tuple[Path, ...]:
    """Returns the paths that a command has read, and so must not write over.

    They are the instance's source and those of `others` that are paths, each with its tables or its result's files.
    """
    from mpisppy_lotsizing.tables.overwriting import replaced_files

    paths = []
    for source in (instance.source, *others):
        if not isinstance(source, str | PathLike):
            continue
        path = Path(os.path.realpath(source))
        paths += [path, *replaced_files(path)]
        folder = path.parent if path.name == RESULT_FILE else path
        if is_ours(folder / RESULT_FILE):
            paths += [folder / name for name in RESULT_FILES]
    return tuple(paths)


def _given_options(options: dict[str, Any]) -> dict[str, Any]:
    """Returns the options that are not None. An unknown one is an `InputError`."""
    known = [option.name for option in fields(TempelmeierOptions)]
    for name in options:
        if name not in known:
            raise InputError(f"{name}: unknown option{suggestion(name, known)}")
    return {name: value for name, value in options.items() if value is not None}


def _read(source: str | PathLike[str]) -> Instance:
    """Returns the instance in a file or a folder, or else the built-in one of that name."""
    path = Path(source)
    if os.path.isfile(path):
        instance = _with_last_roll(_read_file(path), path)
        return instance.read_from(os.path.realpath(path))
    is_built_in = source == EXAMPLE or source in CELLS
    # A result folder named `example` must not hide the built-in instance.
    if os.path.isdir(path) and (not is_built_in or _has_a_table_of_items(path)):
        from mpisppy_lotsizing.tables.reading import read_folder

        return read_folder(path).read_from(os.path.realpath(path))
    if source == EXAMPLE:
        return example()
    if is_built_in:
        return generate(str(source))
    raise InputError(f"{path}: no such file, folder or suite instance{suggestion(str(source), CELLS)}")


def _has_a_table_of_items(folder: Path) -> bool:
    from mpisppy_lotsizing.tables.columns_table import kind_of
    from mpisppy_lotsizing.tables.table_names import table_files

    return any(kind_of(file.stem) == "items" for file in table_files(folder))


def _with_last_roll(instance: Instance, path: Path) -> Instance:
    """Returns the instance with `last_roll` from the instance.json beside it, if it is the workbook that a roll wrote.

    Tables do not hold what one roll leaves for the next.
    """
    beside = path.with_name(INSTANCE_FILE)
    if path.name != NEXT_INSTANCE or not is_ours(beside):
        return instance
    stored = read_json(beside)
    if not isinstance(stored, dict) or stored.get("name") != instance.name or "last_roll" not in stored:
        return instance
    return validated(replace(instance, last_roll=stored["last_roll"]))


def _read_file(path: Path) -> Instance:
    """Returns the instance in a workbook or, under any suffix that is not a spreadsheet's, in a JSON file."""
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        from mpisppy_lotsizing.tables.reading import read_workbook

        return read_workbook(path)
    if suffix in _ONE_TABLE_SUFFIXES:
        raise InputError(f"{path}: is one table; give the folder that holds all the tables")
    if suffix in _UNREADABLE_WORKBOOK_SUFFIXES:
        raise InputError(f"{path}: {suffix} files cannot be read; save the workbook as .xlsx")
    return instance_from_dict(read_json(path), str(path))
