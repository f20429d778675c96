"""Writing that never leaves half a file, nor half of a set of files."""

import itertools
import os
import secrets
import shutil
import sys
import time
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mpisppy_lotsizing.errors import InputError, WriteError
from mpisppy_lotsizing.tables.files.locks import CLOSE_IT, is_in_use

# On Windows a virus scanner or an indexer holds a new file for a moment.
WAITS_FOR_A_SCANNER = (0.05, 0.2, 0.5)


def prepare_folder(folder: Path) -> None:
    """Fail now, not after the work, if `folder` cannot take files."""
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
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for path in new:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def scratch_in(folder: Path, spared: Container[Path] = ()) -> Iterator[Path]:
    """On Windows, tempfile hangs in a folder that refuses files, and its files stay private when they are moved."""
    scratch = folder / f".writing-{secrets.token_hex(4)}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        if scratch not in spared:
            shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Names `path` in the system's errors, as that of a full disk names nothing."""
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
        yield scratch / path.name
        _finish(scratch / path.name, path)
        _move(scratch / path.name, path)


@contextmanager
def staged(folder: Path, last: str = "", obsolete: Iterable[str] = ()) -> Iterator[Path]:
    """Yields a scratch folder whose files move into `folder` once all are written, `last` after the rest.

    The files `obsolete` go. If any file cannot move, `folder` stays as it was and the new ones are kept beside it.
    """
    prepare_folder(folder)
    spared: list[Path] = []
    with writing(folder), made(folder), scratch_in(folder, spared) as scratch:
        yield scratch
        names = sorted(os.listdir(scratch), key=lambda name: (name == last, name))
        for name in names:
            _finish(scratch / name, folder / name)
        with scratch_in(folder, spared) as aside:
            # `last` is the first to leave, so that a crash leaves no mixture that passes for whole.
            leaving = dict.fromkeys([*reversed(names), *obsolete])
            moves = [(folder / name, aside / name) for name in leaving]
            _move_all(moves + [(scratch / name, folder / name) for name in names], scratch, aside, spared)


def free_name(path: Path, label: str) -> Path:
    """For plant.xlsx and "backup", plant.backup-1.xlsx or the first such name that is free."""
    stem, suffix = (path.name, "") if path.is_dir() else (path.stem, path.suffix)
    names = (path.with_name(f"{stem}.{label}-{number}{suffix}") for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _finish(file: Path, target: Path) -> None:
    if target.is_dir():
        raise InputError(f"{target}: cannot write a file there, as it is a folder")
    # Windows flushes only a file that is open for writing.
    with file.open("r+b") as written:
        os.fsync(written.fileno())


def _move_all(moves: list[tuple[Path, Path]], scratch: Path, aside: Path, spared: list[Path]) -> None:
    folder, done = scratch.parent, []
    try:
        for source, target in moves:
            if os.path.lexists(source):
                _move(source, target)
                done.append((source, target))
    except BaseException as error:
        fate = "Nothing there has changed"
        try:
            for origin, place in reversed(done):
                _move(place, origin)
        except OSError:
            fate = f"The older files that could not be put back are in {_kept(aside, 'old', spared)}"
            # What is new and already in the folder cannot go back to the rest.
            for origin, place in done:
                if origin.parent == scratch and not origin.exists():
                    with suppress(OSError):
                        shutil.copyfile(place, origin)
        if not isinstance(error, OSError):
            raise
        file = folder / source.name
        fate += f", and the new files are in {_kept(scratch, 'new', spared)}"
        raise WriteError.of(error, f"{file}: cannot be replaced: {_cause(error, file)}. {fate}") from error


def _kept(scratch: Path, label: str, spared: list[Path]) -> Path:
    """Where the files are now: beside their folder, else within it, else where they were."""
    folder = scratch.parent
    for namesake in [folder] * (folder.name not in ("", "..")) + [folder / "files"]:
        with suppress(OSError):
            return scratch.rename(free_name(namesake, label))
    spared.append(scratch)
    return scratch


def _move(source: Path, target: Path) -> None:
    for wait in WAITS_FOR_A_SCANNER if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(wait)
    os.replace(source, target)


def _cause(error: OSError, path: Path) -> str:
    return CLOSE_IT if is_in_use(path) else (error.strerror or str(error)).rstrip(".")
