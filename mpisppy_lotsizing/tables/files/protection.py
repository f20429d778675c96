"""Keeps what a command writes from costing the user a file."""

import filecmp
import itertools
import os
import shutil
from collections.abc import Collection, Iterable
from os import PathLike
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.tables.files.atomic import free_name, scratch_in, writing
from mpisppy_lotsizing.tables.files.locks import CLOSE_IT, is_in_use

Paths = Iterable[str | PathLike[str]]


def refuse_to_replace(inputs: Paths, targets: Paths) -> None:
    """Raises an `InputError` if one of the `targets` that a command would write is among its `inputs`."""
    endangered = inputs_among(inputs, targets)
    if endangered:
        raise InputError(f"{endangered[0]}: is an input of this command and would be lost; write somewhere else")


def inputs_among(inputs: Paths, targets: Paths) -> list[Path]:
    """Returns the `targets` that are also `inputs`. Links and other spellings of a path count as the file itself."""
    read = {_identity(path) for path in inputs} - {None}
    return [Path(target) for target in targets if _identity(target) in read]


def refuse_if_in_use(files: Iterable[Path]) -> None:
    """Raises an `InputError` if another program holds one of the files."""
    for file in files:
        if is_in_use(file):
            raise InputError(f"{file}: cannot be written: {CLOSE_IT}")


def keep_copy(path: Path) -> Path:
    """Copies plant.xlsx to plant.backup-1.xlsx, or to the first such name that is free. Returns the copy's path."""
    copy = free_name(path, "backup")
    with writing(copy), scratch_in(path.parent) as scratch:
        Path(shutil.copy2(path, scratch)).rename(copy)
    return copy


def keep_copies(folder: Path, names: Collection[str]) -> tuple[Path, bool]:
    """Copies the named files to backup-1, backup-2, ... within their folder, unless one of those has them already.

    Returns the folder that has the copies, and whether it had to be made.
    """
    backups = (folder / f"backup-{number}" for number in itertools.count(1))
    backup = next(path for path in backups if not os.path.lexists(path) or are_same(folder, path, names))
    if backup.exists():
        return backup, False
    with writing(backup), scratch_in(folder) as scratch:
        for name in names:
            shutil.copy2(folder / name, scratch)
        try:
            return scratch.rename(backup), True
        except OSError:
            # Under mpi-sppy's driver every rank comes here at once, so another may have been first.
            if not are_same(folder, backup, names):
                raise
    return backup, False


def are_same(folder: Path, other: Path, names: Collection[str]) -> bool:
    """Tells whether each named file is in both folders, with the same bytes."""
    filecmp.clear_cache()
    matching, _, _ = filecmp.cmpfiles(folder, other, names, shallow=False)
    return len(matching) == len(names)


def _identity(path: str | PathLike[str]) -> tuple[int, int] | str | None:
    """Returns a value that is the same for all the names of one file, or None if there is no such file."""
    # realpath also sees through new/../plan.xlsx, where the folder new is yet to be made.
    real = os.path.realpath(path)
    try:
        status = os.stat(real)
    except OSError:
        return None
    if not status.st_ino:
        # Some of Windows' network drives give every file the number 0.
        return os.path.normcase(real)
    return status.st_dev, status.st_ino
