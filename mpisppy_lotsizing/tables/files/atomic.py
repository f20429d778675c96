"""Writing that never leaves half a file, nor half of a set of files.

Files are written in a hidden scratch folder, flushed to the disk, and only then moved to their place. `replacing` does
that for one file, and `staged` for several that belong together.
"""

import itertools
import os
import secrets
import shutil
import sys
import time
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mpisppy_lotsizing.errors import InputError, WriteError
from mpisppy_lotsizing.tables.files.locks import CLOSE_IT, is_in_use

# On Windows a virus scanner or an indexer holds a new file for a moment. These are the seconds between tries.
WAITS_FOR_A_SCANNER = (0.05, 0.2, 0.5)


class _Move(NamedTuple):
    """One file's way into or out of a folder."""

    source: Path
    target: Path


def prepare_folder(folder: Path) -> None:
    """Raises an `InputError` now, and not after the work, if `folder` cannot take files. It need not exist yet."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot write there, as {existing} is not a folder")
    try:
        with scratch_in(existing):
            pass
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


@contextmanager
def made(folder: Path) -> Iterator[None]:
    """Makes the folder and its parents. Those that are new go again if they stay empty."""
    new_folders = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for path in new_folders:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def scratch_in(folder: Path, spared: Container[Path] = ()) -> Iterator[Path]:
    """Yields a new hidden folder within `folder`, and then removes it unless it has been added to `spared`."""
    # Not tempfile: on Windows it hangs in a folder that refuses files, and its files stay private when they are moved.
    scratch = folder / f".writing-{secrets.token_hex(4)}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        if scratch not in spared:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's errors into a `WriteError` that names `path`, as that of a full disk names nothing."""
    try:
        yield
    except (WriteError, BrokenPipeError):
        raise
    except OSError as error:
        raise WriteError.of(error, f"{path}: cannot be written: {_cause(error, path)}") from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch file that becomes `path` once it is written."""
    prepare_folder(path.parent)
    with writing(path), made(path.parent), scratch_in(path.parent) as scratch:
        new_file = scratch / path.name
        yield new_file
        _make_ready(new_file, path)
        _move(new_file, path)


@contextmanager
def staged(folder: Path, last: str = "", obsolete: Iterable[str] = ()) -> Iterator[Path]:
    """Yields a scratch folder whose files move into `folder` once all are written, the one named `last` after the rest.

    The files named in `obsolete` are removed. If any file cannot move, `folder` stays as it was and the new files are
    kept beside it.
    """
    prepare_folder(folder)
    spared: list[Path] = []
    with writing(folder), made(folder), scratch_in(folder, spared) as scratch:
        yield scratch
        names = sorted(os.listdir(scratch), key=lambda name: (name == last, name))
        for name in names:
            _make_ready(scratch / name, folder / name)
        with scratch_in(folder, spared) as aside:
            # `last` is the first to leave, so that a crash leaves no mixture that passes for whole.
            leaving = dict.fromkeys([*reversed(names), *obsolete])
            moves_out = [_Move(folder / name, aside / name) for name in leaving]
            moves_in = [_Move(scratch / name, folder / name) for name in names]
            _move_all(moves_out + moves_in, scratch, aside, spared)


def free_name(path: Path, label: str) -> Path:
    """Returns a path that is not taken: for plant.xlsx and "backup", plant.backup-1.xlsx, or -2, and so on."""
    if path.is_dir():
        stem = path.name
        suffix = ""
    else:
        stem = path.stem
        suffix = path.suffix
    names = (path.with_name(f"{stem}.{label}-{number}{suffix}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _make_ready(file: Path, target: Path) -> None:
    """Flushes a written file to the disk, and checks that no folder stands at its `target`."""
    if target.is_dir():
        raise InputError(f"{target}: cannot write a file there, as it is a folder")
    # Windows flushes only a file that is open for writing.
    with file.open("r+b") as written:
        os.fsync(written.fileno())


def _move_all(moves: list[_Move], scratch: Path, aside: Path, spared: list[Path]) -> None:
    """Makes all the moves, or undoes them and raises an error that says where the files are.

    The new files are in `scratch`, and the older ones go to `aside`. A move whose source is not there is left out.
    """
    done = []
    try:
        for move in moves:
            if os.path.lexists(move.source):
                _move(move.source, move.target)
                done.append(move)
    except BaseException as error:
        old_files = _undo(done, scratch, aside, spared)
        if not isinstance(error, OSError):
            raise
        file = scratch.parent / move.source.name
        new_files = f"the new files are in {_keep(scratch, 'new', spared)}"
        message = f"{file}: cannot be replaced: {_cause(error, file)}. {old_files}, and {new_files}"
        raise WriteError.of(error, message) from error


def _undo(done: list[_Move], scratch: Path, aside: Path, spared: list[Path]) -> str:
    """Takes back the moves as far as it can. Returns a clause on what has become of the older files."""
    try:
        for move in reversed(done):
            _move(move.target, move.source)
    except OSError:
        kept_in = _keep(aside, "old", spared)
        # A new file that is stuck in the folder is copied back, so that the new set is whole.
        for move in done:
            if move.source.parent == scratch and not move.source.exists():
                with suppress(OSError):
                    shutil.copyfile(move.target, move.source)
        return f"The older files that could not be put back are in {kept_in}"
    return "Nothing there has changed"


def _keep(scratch: Path, label: str, spared: list[Path]) -> Path:
    """Saves a scratch folder from removal. Returns where it is: beside its folder, else within it, else as it was."""
    folder = scratch.parent
    namesakes = [folder / "files"]
    if folder.name not in ("", ".."):
        namesakes.insert(0, folder)
    for namesake in namesakes:
        with suppress(OSError):
            return scratch.rename(free_name(namesake, label))
    spared.append(scratch)
    return scratch


def _move(source: Path, target: Path) -> None:
    """Renames a file over any that is at `target`. On Windows it is tried several times."""
    if sys.platform == "win32":
        for wait in WAITS_FOR_A_SCANNER:
            with suppress(PermissionError):
                os.replace(source, target)
                return
            time.sleep(wait)
    os.replace(source, target)


def _cause(error: OSError, path: Path) -> str:
    """Returns why `path` could not be written, in words for the user."""
    if is_in_use(path):
        return CLOSE_IT
    return (error.strerror or str(error)).rstrip(".")
