"""Linear programs as sparse matrices, built block by block and handed to HiGHS."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.work import BARRIER_ITERATION_WORK, LP_WORK, SIMPLEX_ITERATION_WORK

INFINITY = np.inf
# Columns and their coefficients; both broadcast against a block of rows. Column -1 means "none".
Term = tuple[ArrayLike, ArrayLike]
_Status = highspy.HighsModelStatus
_NUMERICAL_TROUBLE = (_Status.kUnknown, _Status.kSolveError, _Status.kNotset)
_this_thread = threading.local()


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector of affine expressions in a program's columns: matrix @ x + constant."""

    matrix: sparse.csr_array
    constant: Floats

    def value(self, x: Floats) -> Floats:
        return self.matrix @ x[: self.matrix.shape[1]] + self.constant


class Entries:
    """Coefficients of a sparse matrix, gathered in blocks."""

    def __init__(self) -> None:
        self._blocks: list[list[np.ndarray]] = [[np.zeros(0, dtype=np.int64)] * 3]

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        block = np.broadcast_arrays(rows, columns, values)
        keep = (block[0] >= 0) & (block[1] >= 0) & (block[2] != 0)
        self._blocks.append([part[keep] for part in block])

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        row, column, value = (np.concatenate(parts) for parts in zip(*self._blocks, strict=True))
        return sparse.csr_array((value.astype(float), (row, column)), shape=(rows, columns))


class LinearProgram:
    """Minimise cost @ x + offset."""

    def __init__(self) -> None:
        self.cost, self.lower, self.upper = np.zeros((3, 0))
        self.row_lower, self.row_upper = np.zeros((2, 0))
        self.is_integer = np.zeros(0, dtype=bool)
        self.offset = 0.0
        self.entries = Entries()

    @property
    def columns(self) -> int:
        return len(self.cost)

    def add_columns(
        self, cost: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = INFINITY, integer: ArrayLike = False
    ) -> Ints:
        """Returns the new columns' numbers, in the shape that the arguments broadcast to."""
        parts = np.broadcast_arrays(cost, lower, upper, integer)
        numbers = self.columns + np.arange(parts[0].size).reshape(parts[0].shape)
        self.cost = np.append(self.cost, parts[0])
        self.lower = np.append(self.lower, parts[1])
        self.upper = np.append(self.upper, parts[2])
        self.is_integer = np.append(self.is_integer, parts[3])
        return numbers

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> Ints:
        """Rows lower <= sum of terms <= upper, in the shape that the bounds and terms broadcast to."""
        shape = np.broadcast_shapes(*map(np.shape, (lower, upper, *(part for term in terms for part in term))))
        numbers = len(self.row_lower) + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.row_lower = np.append(self.row_lower, np.broadcast_to(lower, shape))
        self.row_upper = np.append(self.row_upper, np.broadcast_to(upper, shape))
        for columns, values in terms:
            self.entries.add(numbers, columns, values)
        return numbers

    def matrix(self) -> sparse.csr_array:
        return self.entries.matrix(len(self.row_lower), self.columns)

    def to_highs(self, *, relax: bool = False, **options: Any) -> highspy.Highs:
        matrix = self.matrix().tocsc()
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_, lp.col_lower_, lp.col_upper_ = self.cost, self.lower, self.upper
        lp.row_lower_, lp.row_upper_ = self.row_lower, self.row_upper
        lp.offset_ = self.offset
        lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = (
            matrix.indptr,
            matrix.indices,
            matrix.data,
        )
        if self.is_integer.any() and not relax:
            kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
            lp.integrality_ = [kinds[flag] for flag in self.is_integer.tolist()]
        settle_threads()
        highs = highspy.Highs()
        set_options(highs, {"output_flag": False, **options})
        highs.passModel(lp)
        return highs


def settle_threads(count: int = 1) -> None:
    """A thread's first solve settles HiGHS's threads for its later ones. Ranks are parallel enough with one each."""
    if not hasattr(_this_thread, "is_settled"):
        _this_thread.is_settled = True
        highs = highspy.Highs()
        set_options(highs, {"output_flag": False, "threads": count})
        highs.run()


@contextmanager
def own_threads() -> Iterator[None]:
    """Around a public call, so that neither its solves nor the caller's have to make do with the other's threads."""
    is_outermost, _this_thread.is_inside = not getattr(_this_thread, "is_inside", False), True
    try:
        if is_outermost:
            _unsettle_threads()
        yield
    finally:
        if is_outermost:
            _this_thread.is_inside = False
            _unsettle_threads()


def _unsettle_threads() -> None:
    highspy.Highs.resetGlobalScheduler(True)
    vars(_this_thread).pop("is_settled", None)


def set_options(highs: highspy.Highs, options: dict[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def set_bounds(highs: highspy.Highs, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
    highs.changeColsBounds(columns.size, columns.ravel(), _spread(lower, columns), _spread(upper, columns))


def set_row_bounds(highs: highspy.Highs, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
    highs.changeRowsBounds(rows.size, rows.ravel(), _spread(lower, rows), _spread(upper, rows))


def _spread(values: ArrayLike, like: Ints) -> Floats:
    spread = np.empty(like.shape)
    spread[...] = values
    return spread.ravel()


class WorkMeter:
    """Counts one run of `highs` on the clock, which may take `seconds`."""

    def __init__(self, highs: highspy.Highs, seconds: float) -> None:
        self.clock, self._size, self._iterations = clock.current(), highs.getNumNz(), 0
        self._deadline = self.clock.now() + seconds

    @property
    def seconds_left(self) -> float:
        return self._deadline - self.clock.now()

    def count(self, rate: tuple[float, ...], times: int = 1) -> None:
        self.clock.spend(times * (rate[0] + rate[1] * self._size))

    def count_up_to(self, iterations: int, rate: tuple[float, ...]) -> None:
        self.count(rate, max(iterations - self._iterations, 0))
        self._iterations = max(iterations, self._iterations)


def run_lp(
    highs: highspy.Highs, seconds: float = INFINITY, should_stop: Callable[[], bool] | None = None
) -> highspy.HighsModelStatus:
    """Solve within `seconds`. ProgressCallback `should_stop` slows a solve a little, so it is for long ones."""
    meter, stop = WorkMeter(highs, seconds), should_stop or bool

    def on_simplex(event: Any) -> None:
        meter.count_up_to(event.data_out.simplex_iteration_count, SIMPLEX_ITERATION_WORK)
        event.interrupt(meter.seconds_left <= 0 or stop())

    def on_barrier(event: Any) -> None:
        meter.count_up_to(event.data_out.ipm_iteration_count, BARRIER_ITERATION_WORK)
        event.interrupt(meter.seconds_left <= 0 or stop())

    # HiGHS counts an LP's time limit over all the solves of one object.
    highs.setOptionValue("time_limit", highs.getRunTime() + meter.clock.real_seconds(seconds))
    if is_watched := should_stop or (meter.clock.counts_work and seconds < INFINITY):
        highs.cbSimplexInterrupt.subscribe(on_simplex)
        highs.cbIpmInterrupt.subscribe(on_barrier)
    highs.run()
    if highs.getModelStatus() in _NUMERICAL_TROUBLE and not _is_rough(highs):
        # A basis that has been through many warm solves can go bad.
        highs.clearSolver()
        highs.run()
    if is_watched:
        highs.clearCallbacks()
    if meter.clock.counts_work:
        meter.count(LP_WORK)
        meter.count_up_to(highs.getInfo().simplex_iteration_count, SIMPLEX_ITERATION_WORK)
    return highs.getModelStatus()


def _is_rough(highs: highspy.Highs) -> bool:
    """Whether it was asked for an interior point, which it need not call optimal."""
    return bool(highs.getOptionValue("run_crossover")[1] == "off")


def column_values(highs: highspy.Highs) -> Floats:
    return np.array(highs.getSolution().col_value)
