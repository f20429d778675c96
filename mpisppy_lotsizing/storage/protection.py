"""Keeps what a command writes from costing the user a file."""

import itertools
import os
import shutil
from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from mpisppy_lotsizing.errors import InputError


def refuse_to_replace(inputs: Iterable[str | PathLike[str]], targets: Iterable[str | PathLike[str]]) -> None:
    """Files are compared and not names, so that links and other spellings of a path count as it."""
    read = set(map(_identity, inputs)) - {None}
    for target in targets:
        if _identity(target) in read:
            raise InputError(f"{target}: is an input of this command and would be lost; write somewhere else")


def keep_copy(path: Path) -> Path:
    """Copies plant.xlsx to plant.backup-1.xlsx, or to the first such name that is free."""
    names = (path.with_name(f"{path.stem}.backup-{number}{path.suffix}") for number in itertools.count(1))
    copy = next(name for name in names if not os.path.lexists(name))
    shutil.copy2(path, copy)
    return copy


def _identity(path: str | PathLike[str]) -> tuple[int, int] | None:
    try:
        # realpath also sees through new/../plan.xlsx, where the folder new is yet to be made.
        status = os.stat(os.path.realpath(path))
    except OSError:
        return None
    return status.st_dev, status.st_ino
