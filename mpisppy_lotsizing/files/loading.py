"""Finds out what INSTANCE names, and reads it."""

from os import PathLike
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.files.json_file import read_json
from mpisppy_lotsizing.instance.design import CELLS, EXAMPLE, example, generate
from mpisppy_lotsizing.instance.parsing import instance_from_dict
from mpisppy_lotsizing.instance.reader import suggestion
from mpisppy_lotsizing.instance.schema import Instance

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

InstanceSource = Instance | str | PathLike[str]


def load(source: InstanceSource = EXAMPLE) -> Instance:
    """A validated instance from a JSON file, the name of a suite instance, or "example"."""
    if isinstance(source, Instance):
        return source
    path = Path(source)
    if path.is_file():
        return instance_from_dict(read_json(path), str(path))
    if source == EXAMPLE:
        return example()
    if source in CELLS:
        return generate(str(source))
    raise InputError(f"{path}: no such file, folder or suite instance{suggestion(str(source), CELLS)}")
