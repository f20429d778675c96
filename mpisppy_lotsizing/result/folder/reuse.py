"""Writing into a folder that holds files already: what is refused, what is copied first, and what goes."""

import hashlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.order_book import SALES_ORDERS, order_book
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.tables.files.atomic import made, prepare_folder, staged
from mpisppy_lotsizing.tables.files.folder_contents import (
    ALL_FILES,
    EDITABLE_FILES,
    INSTANCE_FILE,
    REPORT_FILES,
    RESULT_FILE,
    RESULT_FILES,
    is_ours,
    orders_file_in,
    stored_record,
)
from mpisppy_lotsizing.tables.files.json_file import json_text
from mpisppy_lotsizing.tables.files.locks import POLL_SECONDS, is_in_use, lock_file
from mpisppy_lotsizing.tables.files.protection import (
    are_same,
    keep_copies,
    keep_copy,
    refuse_if_in_use,
    refuse_to_replace,
)

# It is none of `ALL_FILES`, so one that a killed run has left is neither refused nor backed up.
LOCK_FILE = ".lotsizing.lock"
# A run that ends may remove the lock file or the empty folder just as another arrives.
LOCK_TRIES = 10
# By thread and folder: what is to be done when the claim ends.
_claims: dict[tuple[int, str], ExitStack] = {}


@contextmanager
def claimed(folder: str | PathLike[str] | None) -> Iterator[None]:
    """Keeps other runs out of the folder, or raises an `InputError` at once if one is writing there.

    The thread that holds the claim may take it again. None claims nothing.
    """
    if folder is None or _claim_key(folder) in _claims:
        yield
        return
    with ExitStack() as claim:
        if not _lock(Path(folder), claim):
            raise InputError(f"{folder}: another run is writing there; wait for it, or write to another folder")
        key = _claim_key(folder)
        _claims[key] = claim
        claim.callback(_claims.pop, key)
        yield


def _lock(folder: Path, claim: ExitStack) -> bool:
    """Makes the folder and locks it until `claim` closes. Returns false if another run holds it."""
    for _ in range(LOCK_TRIES):
        try:
            claim.enter_context(made(folder))
            return claim.enter_context(lock_file(folder.absolute() / LOCK_FILE))
        except OSError as error:
            cause = error.strerror
            time.sleep(POLL_SECONDS)
    prepare_folder(folder)
    raise InputError(f"{folder}: cannot write there: {cause}")


def _claim_key(folder: str | PathLike[str]) -> tuple[int, str]:
    return threading.get_ident(), os.path.realpath(folder)


def check_folder(folder: Path, names: Iterable[str]) -> None:
    """Raises an `InputError` now, and not after the work, if the files `names` cannot be written without a loss."""
    names = list(names)
    refuse_if_in_use(folder / name for name in names)
    _refuse_others_files(folder, names)


def _refuse_others_files(folder: Path, names: Iterable[str]) -> None:
    """Raises an `InputError` if something that this program did not write stands under one of the `names`."""
    prepare_folder(folder)
    for name in names:
        path = Path(os.path.realpath(folder), name)
        if path.is_dir():
            raise InputError(f"{folder / name}: cannot write a file there, as it is a folder")
        is_empty = path.is_file() and path.stat().st_size == 0
        # One in use may be unreadable, and cannot be lost.
        if os.path.lexists(path) and not (is_empty or is_ours(path) or is_in_use(path)):
            raise InputError(
                f"{folder / name}: is not a file of an earlier result, or is damaged, and would be lost; "
                "move it, or write to another folder"
            )


def check_result_folder(folder: Path, instance: Instance, report: bool, *, is_solved: bool = False) -> None:
    """Raises an `InputError` as `check_folder` does, for a result of the instance, whose own file must survive too.

    Once the instance `is_solved`, a file in use is left to the writing, which keeps the result somewhere else.
    """
    at_risk = files_at_risk(folder, report)
    if not is_solved:
        refuse_if_in_use(at_risk)
    if instance.source:
        instance_file = folder / INSTANCE_FILE
        # Solving a folder's own instance.json writes the same bytes again.
        if is_ours(instance_file) and _holds(instance_file, instance):
            at_risk.remove(instance_file)
        refuse_to_replace([instance.source], at_risk)
    _refuse_others_files(folder, _written(report))
    if report and order_book(instance, SALES_ORDERS):
        _refuse_others_files(folder, [orders_file_in(folder)])


def files_at_risk(folder: str | PathLike[str], report: bool) -> list[Path]:
    """Returns the files that a new result in the folder would replace or remove."""
    real = Path(os.path.realpath(folder))
    written = _written(report)
    return [Path(folder, name) for name in ALL_FILES if name in written or is_ours(real / name)]


@contextmanager
def adding_to(folder: str | PathLike[str], names: Iterable[str]) -> Iterator[Path]:
    """Yields a scratch folder for the files `names` of an analysis, which then join those in `folder`."""
    _refuse_others_files(Path(folder), names)
    with staged(Path(folder)) as scratch:
        yield scratch


@contextmanager
def superseding(folder: Path, still_true: Collection[str]) -> Iterator[Path]:
    """Yields a scratch folder for a result. Of the older result's files, only those `still_true` stay beside it.

    One that the user has edited is first copied.
    """
    older = [name for name in ALL_FILES if name not in still_true and is_ours(folder / name)]
    with staged(folder, last=RESULT_FILE, obsolete=older) as scratch:
        yield scratch
        for name in older:
            if name in EDITABLE_FILES and was_edited(folder / name):
                copy = keep_copy(folder / name)
                print(f"{folder / name} is not as the last result left it, so it is kept as {copy}", file=sys.stderr)


def back_up(folder: Path) -> None:
    """Copies the folder's result to a backup within it, and tells the user.

    Under a claim that waits until the claim ends. If the run has changed nothing by then, say because it was refused,
    the copy goes again.
    """
    names = [name for name in ALL_FILES if is_ours(folder / name)]
    backup, is_new = keep_copies(folder, names)
    claim = _claims.get(_claim_key(folder))

    def announce() -> None:
        print(f"The earlier result in {folder} is kept in {backup}", file=sys.stderr)

    def settle() -> None:
        if not are_same(folder, backup, names):
            announce()
        elif is_new:
            shutil.rmtree(backup, ignore_errors=True)

    if claim:
        claim.callback(settle)
    elif is_new:
        announce()


def digests(folder: Path) -> dict[str, str]:
    """Returns by name the SHA-256 of each file in the folder that people edit in place."""
    return {name: _digest(folder / name) for name in EDITABLE_FILES if (folder / name).is_file()}


def _written(report: bool) -> list[str]:
    """Returns the names that a result needs for itself."""
    if report:
        return [*RESULT_FILES, *REPORT_FILES]
    return list(RESULT_FILES)


def _holds(path: Path, instance: Instance) -> bool:
    """Tells whether the file has exactly the text that writing the instance would give."""
    return path.read_text(encoding="utf-8", errors="replace") == json_text(instance.to_dict())


def was_edited(path: Path) -> bool:
    """Tells whether the file differs from what the result.json beside it says was written."""
    record = stored_record(path.parent)
    known = record.get("digests")
    if isinstance(known, dict):
        return known.get(path.name) != _digest(path)
    # A result without digests cannot tell. With no result at all, someone put the file there.
    return not record


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
