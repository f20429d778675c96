"""The errors that a user is meant to read, and how a command prints them."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass

# The keys and positions that lead to a value of the JSON form, such as ("items", 2, "lead_time").
Place = tuple[str | int, ...]

# A command's exit status after bad input or usage, and after any other failure.
BAD_INPUT_STATUS = 2
FAILURE_STATUS = 1

LP_FAILURE = "HiGHS could not solve an LP that has a solution; are the instance's numbers of very different sizes?"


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
        """Returns an error with this message and the number of the system's own error."""
        error = cls(message)
        error.errno = cause.errno
        return error


class BuildStopped(Exception):
    """The run was to end while a model was still being built."""


def stop_building_if(should_stop: Callable[[], bool]) -> None:
    """Raises `BuildStopped` if `should_stop` says so. A long build calls this between its steps."""
    if should_stop():
        raise BuildStopped


class FalseBoundWarning(RuntimeWarning):
    """A lower bound lay above the cost of a feasible plan."""


@dataclass(frozen=True)
class Mistake:
    """A fault in the input. The `cause` reads on from the `place`, as in `items[2].lead_time: must be a number`."""

    place: Place
    cause: str

    def __str__(self) -> str:
        path = ""
        for step in self.place:
            if isinstance(step, str) and step.isidentifier():
                path += f".{step}"
            else:
                path += f"[{step!r}]"
        if not path:
            return self.cause
        return f"{path.removeprefix('.')}: {self.cause}"


class InstanceError(InputError):
    """The `mistakes` that were found in an instance. Each line of the message begins with the `source`, if any."""

    def __init__(self, mistakes: Iterable[Mistake], source: str = "") -> None:
        self.mistakes = tuple(mistakes)
        prefix = f"{source}: " if source else ""
        super().__init__("\n".join(f"{prefix}{mistake}" for mistake in self.mistakes))


def report(error: Exception) -> int:
    """Prints an error for the user of a command, and returns the exit status."""
    text = str(error)
    if isinstance(error, OSError) and error.strerror:
        text = error.strerror
        if error.filename:
            text = f"{error.filename}: {text}"
    causes, _, table = text.partition("\n\n")
    for line in causes.splitlines():
        print(f"error: {line}", file=sys.stderr, flush=True)
    if table:
        print(f"\n{table}", file=sys.stderr, flush=True)
    return BAD_INPUT_STATUS if isinstance(error, InputError) else FAILURE_STATUS
