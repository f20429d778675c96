"""Finds out what INSTANCE names, and reads it."""

import os
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import CELLS, EXAMPLE, example, generate
from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.reader import shown, suggestion
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.validation import validated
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


def load(source: InstanceSource = EXAMPLE, **options: Any) -> Instance:
    """A validated instance.

    Args:
        source: A JSON file, a workbook, a folder of CSV files, the name of a suite instance, "example", Tempelmeier-
            Derstroff files as FOLDER/G5047442, or an `Instance`.
        options: For Tempelmeier-Derstroff files alone: the fields of `TempelmeierOptions`. None counts as not given.
    """
    if not isinstance(source, Instance | str | PathLike):
        raise InputError(f"instance: must be a path, a name or an Instance, not {shown(source)}")
    known = [option.name for option in fields(TempelmeierOptions)]
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"{unknown[0]}: unknown option{suggestion(unknown[0], known)}")
    given = {name: value for name, value in options.items() if value is not None}
    if not isinstance(source, Instance) and is_tempelmeier(Path(source)):
        return read_tempelmeier(Path(source), TempelmeierOptions(**given))
    if given:
        raise InputError(f"{', '.join(map(flag, given))}: only for Tempelmeier-Derstroff files")
    return validated(source) if isinstance(source, Instance) else _read(source)


def input_paths(instance: Instance, *others: object) -> tuple[Path, ...]:
    """Where the instance was read from, and those of `others` that are paths, with their tables or result files."""
    from mpisppy_lotsizing.tables.overwriting import replaced_files

    paths = []
    for source in (instance.source, *others):
        if isinstance(source, str | PathLike):
            path = Path(os.path.realpath(source))
            folder = path.parent if path.name == RESULT_FILE else path
            paths += [path, *replaced_files(path)]
            paths += [folder / name for name in RESULT_FILES] if is_ours(folder / RESULT_FILE) else []
    return tuple(paths)


def _read(source: str | PathLike[str]) -> Instance:
    path = Path(source)
    if os.path.isfile(path):
        return _with_last_roll(_read_file(path), path).read_from(os.path.realpath(path))
    is_built_in = source == EXAMPLE or source in CELLS
    if os.path.isdir(path):
        from mpisppy_lotsizing.tables.columns_table import kind_of
        from mpisppy_lotsizing.tables.reading import read_folder
        from mpisppy_lotsizing.tables.table_names import table_files

        # A result folder named `example` must not hide the built-in instance.
        if not is_built_in or any(kind_of(file.stem) == "items" for file in table_files(path)):
            return read_folder(path).read_from(os.path.realpath(path))
    if is_built_in:
        return example() if source == EXAMPLE else generate(str(source))
    raise InputError(f"{path}: no such file, folder or suite instance{suggestion(str(source), CELLS)}")


def _with_last_roll(instance: Instance, path: Path) -> Instance:
    """Tables do not hold what a roll leaves for the next, so the workbook in its folder takes that from the result."""
    beside = path.with_name(INSTANCE_FILE)
    if path.name != NEXT_INSTANCE or not is_ours(beside):
        return instance
    stored = read_json(beside)
    if not isinstance(stored, dict) or stored.get("name") != instance.name or "last_roll" not in stored:
        return instance
    return validated(replace(instance, last_roll=stored["last_roll"]))


def _read_file(path: Path) -> Instance:
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        from mpisppy_lotsizing.tables.reading import read_workbook

        return read_workbook(path)
    if suffix in (".csv", ".tsv"):
        raise InputError(f"{path}: is one table; give the folder that holds all the tables")
    if suffix in (".xls", ".xlsb", ".ods", ".numbers"):
        raise InputError(f"{path}: {suffix} files cannot be read; save the workbook as .xlsx")
    return instance_from_dict(read_json(path), str(path))
