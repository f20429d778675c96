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


def refuse_to_replace(inputs: Iterable[str | PathLike[str]], targets: Iterable[str | PathLike[str]]) -> None:
    """Files are compared and not names, so that links and other spellings of a path count as it."""
    for target in inputs_among(inputs, targets):
        raise InputError(f"{target}: is an input of this command and would be lost; write somewhere else")


def inputs_among(inputs: Iterable[str | PathLike[str]], targets: Iterable[str | PathLike[str]]) -> list[Path]:
    read = set(map(_identity, inputs)) - {None}
    return [Path(target) for target in targets if _identity(target) in read]


def refuse_if_in_use(files: Iterable[Path]) -> None:
    for file in filter(is_in_use, files):
        raise InputError(f"{file}: cannot be written: {CLOSE_IT}")


def keep_copy(path: Path) -> Path:
    """Copies plant.xlsx to plant.backup-1.xlsx, or to the first such name that is free."""
    copy = free_name(path, "backup")
    with writing(copy), scratch_in(path.parent) as scratch:
        Path(shutil.copy2(path, scratch)).rename(copy)
    return copy


def keep_copies(folder: Path, names: Collection[str]) -> tuple[Path, bool]:
    """The first of the folder's backup-1, backup-2, ... that has these files, and whether it had to be made."""
    backups = (folder / f"backup-{number}" for number in itertools.count(1))
    backup = next(path for path in backups if not os.path.lexists(path) or are_same(folder, path, names))
    if not backup.exists():
        with writing(backup), scratch_in(folder) as scratch:
            for name in names:
                shutil.copy2(folder / name, scratch)
            try:
                return scratch.rename(backup), True
            except OSError:
                # Under mpi-sppy's driver every rank comes here at once.
                if not are_same(folder, backup, names):
                    raise
    return backup, False


def are_same(folder: Path, other: Path, names: Collection[str]) -> bool:
    filecmp.clear_cache()
    return len(filecmp.cmpfiles(folder, other, names, shallow=False)[0]) == len(names)


def _identity(path: str | PathLike[str]) -> tuple[int, int] | str | None:
    # realpath also sees through new/../plan.xlsx, where the folder new is yet to be made.
    real = os.path.realpath(path)
    try:
        status = os.stat(real)
    except OSError:
        return None
    # Some of Windows' network drives give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(real)
