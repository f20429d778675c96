"""The live table of a run."""

import math
from collections.abc import Callable
from typing import Any

from mpisppy_lotsizing.result.record import relative_gap

# Rows for improvements come ever more rarely: after one at t seconds, the next waits until ROW_GROWTH * t + ROW_PAUSE.
ROW_GROWTH = 1.15
ROW_PAUSE = 0.5
# After so many seconds without a row, one is printed whether or not there is news.
LONGEST_SILENCE = 15.0

# Whether to print the table, or a function that gets each row of the history in its place.
ProgressCallback = bool | Callable[[dict[str, Any]], object]


class Progress:
    """Prints the table, or hands the history's rows to the user's function, or does neither."""

    def __init__(self, progress: ProgressCallback) -> None:
        self.on_row = progress if callable(progress) else None
        self.is_shown = bool(progress) and self.on_row is None
        self._shown_at = -math.inf
        self._shows_gap: Callable[[], bool] = lambda: True
        # The columns' headings, until they have been printed.
        self._headings = ""

    def say(self, line: str) -> None:
        """Prints a line of text, if the table is shown."""
        if self.is_shown:
            print(line, flush=True)

    def begin(self, header: str, objective: str, shows_gap: Callable[[], bool]) -> None:
        """Prints the run's header. `objective` heads the column of costs. A row has a gap if `shows_gap` says so."""
        self.say(header)
        self._shows_gap = shows_gap
        # The headings wait for the first row, as a method may have more to say before it.
        self._headings = _in_columns("seconds", "step", "not agreed", objective, "bound", "gap") + "\n"

    def show(self, row: dict[str, Any], *, is_iteration: bool) -> None:
        """Passes on a new row of the history. One for an iteration is always printed."""
        if self.on_row:
            self.on_row(dict(row))
        if is_iteration:
            self._print_row(row)
        else:
            self.show_improvement(row)

    def show_improvement(self, row: dict[str, Any]) -> None:
        """Prints the row, unless another was printed only just before."""
        if row["seconds"] >= ROW_GROWTH * self._shown_at + ROW_PAUSE:
            self._print_row(row)

    def keep_alive(self, seconds: float, cost: float | None, bound: float | None) -> None:
        """Prints the present figures if the table has long been silent."""
        if seconds >= max(self._shown_at, 0.0) + LONGEST_SILENCE:
            self._print(seconds, None, None, cost, bound)

    def _print_row(self, row: dict[str, Any]) -> None:
        self._print(row["seconds"], row["iteration"], row["setups_not_agreed"], row["best_cost"], row["best_bound"])

    def _print(
        self, seconds: float, step: int | None, not_agreed: int | None, cost: float | None, bound: float | None
    ) -> None:
        self._shown_at = seconds
        gap = None
        if self._shows_gap() and cost is not None and bound is not None:
            gap = relative_gap(cost, bound)
        line = _in_columns(
            _cell(seconds, ".1f"),
            _cell(step, "d"),
            _cell(not_agreed, "d"),
            _cell(cost, ",.2f"),
            _cell(bound, ",.2f"),
            _cell(gap, ".2%"),
        )
        self.say(self._headings + line)
        self._headings = ""


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _in_columns(seconds: str, step: str, not_agreed: str, cost: str, bound: str, gap: str) -> str:
    return f"{seconds:>9} {step:>6} {not_agreed:>11} {cost:>16} {bound:>16} {gap:>8}"
