"""The errors a user is meant to read."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass

Place = tuple[str | int, ...]


class InputError(ValueError):
    """Bad input or usage. Each line of the message names one place and one cause.

    After an empty line may follow a table for the user to save, which is printed as it is.
    """

    # How the rest of the input was read.
    remarks: tuple[str, ...] = ()


class SolveError(RuntimeError):
    """The input was sound, but the run gave no plan."""


class WriteError(OSError):
    """A file or folder could not be written. The message names it and the cause."""

    @classmethod
    def of(cls, cause: OSError, message: str) -> "WriteError":
        error = cls(message)
        error.errno = cause.errno
        return error


class BuildStopped(Exception):
    """The run was to end while a model was still being built."""


def stop_building_if(should_stop: Callable[[], bool]) -> None:
    if should_stop():
        raise BuildStopped


class FalseBoundWarning(RuntimeWarning):
    """A lower bound lay above the cost of a feasible plan."""


LP_FAILURE = "HiGHS could not solve an LP that has a solution; are the instance's numbers of very different sizes?"


@dataclass(frozen=True)
class Mistake:
    """A fault at a place of the JSON form, such as ("items", 2, "lead_time")."""

    place: Place
    cause: str

    def __str__(self) -> str:
        path = "".join(
            f".{step}" if isinstance(step, str) and step.isidentifier() else f"[{step!r}]" for step in self.place
        )
        return f"{path.removeprefix('.')}: {self.cause}" if path else self.cause


class InstanceError(InputError):
    """Every mistake found in an instance."""

    def __init__(self, mistakes: Iterable[Mistake], source: str = "") -> None:
        self.mistakes = tuple(mistakes)
        prefix = f"{source}: " if source else ""
        super().__init__("\n".join(f"{prefix}{mistake}" for mistake in self.mistakes))


def report(error: Exception) -> int:
    """Print the error and return its exit status."""
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    causes, _, table = text.partition("\n\n")
    for line in causes.splitlines():
        print(f"error: {line}", file=sys.stderr, flush=True)
    if table:
        print(f"\n{table}", file=sys.stderr, flush=True)
    return 2 if isinstance(error, InputError) else 1
