"""The live table of a run."""

import math
from collections.abc import Callable
from typing import Any

from mpisppy_lotsizing.result.record import relative_gap

# Rows for improvements come ever more rarely, but never further apart than this.
LONGEST_SILENCE = 15.0


# Whether to print the table, or a function that gets each row of the history in its place.
ProgressCallback = bool | Callable[[dict[str, Any]], object]


class Progress:
    def __init__(self, is_shown: ProgressCallback) -> None:
        self.on_row = is_shown if callable(is_shown) else None
        self.is_shown = bool(is_shown) and self.on_row is None
        self._shown_at, self._headings = -math.inf, ""

    def say(self, line: str) -> None:
        if self.is_shown:
            print(line, flush=True)

    def begin(self, header: str, objective: str) -> None:
        self.say(header)
        # They wait for the first row, as a method may have more to say before it.
        self._headings = f"{'seconds':>9} {'step':>6} {'not agreed':>11} {objective:>16} {'bound':>16} {'gap':>8}\n"

    def show(self, row: dict[str, Any], *, is_iteration: bool) -> None:
        if self.on_row:
            self.on_row(dict(row))
        if is_iteration:
            self._show_row(row)
        else:
            self.show_improvement(row)

    def show_improvement(self, row: dict[str, Any]) -> None:
        """Print the row, unless another was printed only just before."""
        if row["seconds"] >= 1.15 * self._shown_at + 0.5:
            self._show_row(row)

    def _show_row(self, row: dict[str, Any]) -> None:
        self._line(row["seconds"], row["iteration"], row["setups_not_agreed"], row["best_cost"], row["best_bound"])

    def keep_alive(self, seconds: float, cost: float | None, bound: float | None) -> None:
        if seconds >= max(self._shown_at, 0.0) + LONGEST_SILENCE:
            self._line(seconds, None, None, cost, bound)

    def _line(
        self, seconds: float, step: int | None, disputed: int | None, cost: float | None, bound: float | None
    ) -> None:
        def text(value: float | None, form: str) -> str:
            return "-" if value is None else format(value, form)

        self._shown_at = seconds
        gap = None if cost is None or bound is None else relative_gap(cost, bound)
        figures = f"{text(cost, ',.2f'):>16} {text(bound, ',.2f'):>16} {text(gap, '.2%'):>8}"
        self.say(f"{self._headings}{seconds:9.1f} {text(step, 'd'):>6} {text(disputed, 'd'):>11} {figures}")
        self._headings = ""
