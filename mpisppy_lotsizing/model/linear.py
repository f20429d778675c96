"""Linear programs as sparse matrices, which are built block by block and solved by HiGHS.

A block of columns or rows is a NumPy array of their numbers, in whatever shape suits the model. Arguments broadcast, so
this adds x[t,i] ≤ limit[i] y[t,i] for every t and i:

    program.add_rows(-INFINITY, 0, (x, 1), (y, -limit))
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.stopping import ShouldStop, never
from mpisppy_lotsizing.work import BARRIER_ITERATION_WORK, LP_WORK, SIMPLEX_ITERATION_WORK

INFINITY = np.inf
# Stands in a block for a row or column that does not exist. Its coefficients are dropped.
ABSENT = -1
# Columns and their coefficients. Both broadcast against a block of rows.
Term = tuple[ArrayLike, ArrayLike]

_Status = highspy.HighsModelStatus
_NUMERICAL_TROUBLE = (_Status.kUnknown, _Status.kSolveError, _Status.kNotset)


@dataclass(frozen=True, eq=False)
class Affine:
    """A vector of affine expressions in a program's columns: matrix @ x + constant."""

    matrix: sparse.csr_array
    constant: Floats

    def value(self, x: Floats) -> Floats:
        """Returns the expressions' values at `x`, which may have further columns that were added later."""
        return self.matrix @ x[: self.matrix.shape[1]] + self.constant


class Entries:
    """The coefficients of a sparse matrix, gathered in blocks. Those in the same place are summed."""

    def __init__(self) -> None:
        nothing = np.zeros(0, dtype=np.int64)
        self._rows: list[np.ndarray] = [nothing]
        self._columns: list[np.ndarray] = [nothing]
        self._values: list[np.ndarray] = [nothing]

    def add(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Adds a block, whose three arguments broadcast. Zeros and `ABSENT` rows and columns are left out."""
        row, column, value = np.broadcast_arrays(rows, columns, values)
        is_kept = (row >= 0) & (column >= 0) & (value != 0)
        self._rows.append(row[is_kept])
        self._columns.append(column[is_kept])
        self._values.append(value[is_kept])

    def matrix(self, rows: int, columns: int) -> sparse.csr_array:
        """Returns the coefficients as a matrix of the given size."""
        places = (np.concatenate(self._rows), np.concatenate(self._columns))
        values = np.concatenate(self._values).astype(float)
        return sparse.csr_array((values, places), shape=(rows, columns))


class LinearProgram:
    """Minimises cost @ x + offset, with lower ≤ x ≤ upper and row_lower ≤ matrix @ x ≤ row_upper.

    It is a MIP if any column `is_integer`.
    """

    def __init__(self) -> None:
        self.cost = np.zeros(0)
        self.offset = 0.0
        self.lower = np.zeros(0)
        self.upper = np.zeros(0)
        self.is_integer = np.zeros(0, dtype=bool)
        self.row_lower = np.zeros(0)
        self.row_upper = np.zeros(0)
        self.entries = Entries()

    @property
    def columns(self) -> int:
        return len(self.cost)

    def add_columns(
        self, cost: ArrayLike, lower: ArrayLike = 0.0, upper: ArrayLike = INFINITY, integer: ArrayLike = False
    ) -> Ints:
        """Adds columns and returns their numbers, in the shape that the arguments broadcast to."""
        costs, lowers, uppers, are_integer = np.broadcast_arrays(cost, lower, upper, integer)
        numbers = self.columns + np.arange(costs.size).reshape(costs.shape)
        self.cost = np.append(self.cost, costs)
        self.lower = np.append(self.lower, lowers)
        self.upper = np.append(self.upper, uppers)
        self.is_integer = np.append(self.is_integer, are_integer)
        return numbers

    def add_rows(self, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> Ints:
        """Adds rows lower ≤ Σ terms ≤ upper and returns their numbers, in the shape that all of these broadcast to.

        Further coefficients can be put into the rows later, with `entries.add`.
        """
        shapes = [np.shape(lower), np.shape(upper)]
        for columns, values in terms:
            shapes += [np.shape(columns), np.shape(values)]
        shape = np.broadcast_shapes(*shapes)
        numbers = len(self.row_lower) + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self.row_lower = np.append(self.row_lower, np.broadcast_to(lower, shape))
        self.row_upper = np.append(self.row_upper, np.broadcast_to(upper, shape))
        for columns, values in terms:
            self.entries.add(numbers, columns, values)
        return numbers

    def matrix(self) -> sparse.csr_array:
        return self.entries.matrix(len(self.row_lower), self.columns)

    def to_highs(self, *, relax: bool = False, **options: Any) -> highspy.Highs:
        """Returns a silent solver that holds a copy of the program, with HiGHS's `options` set.

        With `relax`, all columns are continuous.
        """
        matrix = self.matrix().tocsc()
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = self.cost
        lp.offset_ = self.offset
        lp.col_lower_ = self.lower
        lp.col_upper_ = self.upper
        lp.row_lower_ = self.row_lower
        lp.row_upper_ = self.row_upper
        lp.a_matrix_.start_ = matrix.indptr
        lp.a_matrix_.index_ = matrix.indices
        lp.a_matrix_.value_ = matrix.data
        if self.is_integer.any() and not relax:
            kind = {False: highspy.HighsVarType.kContinuous, True: highspy.HighsVarType.kInteger}
            lp.integrality_ = [kind[is_integer] for is_integer in self.is_integer.tolist()]
        settle_threads()
        highs = highspy.Highs()
        set_options(highs, {"output_flag": False, **options})
        highs.passModel(lp)
        return highs


def set_options(highs: highspy.Highs, options: dict[str, Any]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


def set_bounds(highs: highspy.Highs, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
    """Changes the bounds of a block of columns. The bounds broadcast against it."""
    highs.changeColsBounds(columns.size, columns.ravel(), _spread(lower, columns), _spread(upper, columns))


def set_row_bounds(highs: highspy.Highs, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
    """Changes the bounds of a block of rows. The bounds broadcast against it."""
    highs.changeRowsBounds(rows.size, rows.ravel(), _spread(lower, rows), _spread(upper, rows))


def _spread(values: ArrayLike, block: Ints) -> Floats:
    """Returns one of the `values` for each entry of the block, as a flat array."""
    spread = np.empty(block.shape)
    spread[...] = values
    return spread.ravel()


def column_values(highs: highspy.Highs) -> Floats:
    """Returns the solution x of the last solve."""
    return np.array(highs.getSolution().col_value)


class WorkMeter:
    """Counts one run of `highs`, which may take `seconds`, as work on the current clock.

    A *rate* is a pair from `work`: what a step takes in any case, and what it takes for each nonzero of the matrix.
    """

    def __init__(self, highs: highspy.Highs, seconds: float) -> None:
        self.clock = clock.current()
        self._nonzeros = highs.getNumNz()
        self._iterations_counted = 0
        self._deadline = self.clock.now() + seconds

    @property
    def seconds_left(self) -> float:
        return self._deadline - self.clock.now()

    def count(self, rate: tuple[float, ...], times: int = 1) -> None:
        """Spends the work of so many steps."""
        fixed, per_nonzero = rate
        self.clock.spend(times * (fixed + per_nonzero * self._nonzeros))

    def count_up_to(self, iterations: int, rate: tuple[float, ...]) -> None:
        """Spends the work of those of the run's first `iterations` that have not been counted yet."""
        self.count(rate, max(iterations - self._iterations_counted, 0))
        self._iterations_counted = max(iterations, self._iterations_counted)


def run_lp(
    highs: highspy.Highs, seconds: float = INFINITY, should_stop: ShouldStop | None = None
) -> highspy.HighsModelStatus:
    """Solves the LP within `seconds`, and returns HiGHS's status.

    `should_stop` is asked as the solver iterates. That slows it a little, so it is for long solves.
    """
    meter = WorkMeter(highs, seconds)
    is_stopped = should_stop or never

    def on_simplex(event: Any) -> None:
        meter.count_up_to(event.data_out.simplex_iteration_count, SIMPLEX_ITERATION_WORK)
        event.interrupt(meter.seconds_left <= 0 or is_stopped())

    def on_barrier(event: Any) -> None:
        meter.count_up_to(event.data_out.ipm_iteration_count, BARRIER_ITERATION_WORK)
        event.interrupt(meter.seconds_left <= 0 or is_stopped())

    # HiGHS counts an LP's time limit over all the solves of one object.
    highs.setOptionValue("time_limit", highs.getRunTime() + meter.clock.real_seconds(seconds))
    has_work_limit = meter.clock.counts_work and seconds < INFINITY
    is_watched = should_stop is not None or has_work_limit
    if is_watched:
        highs.cbSimplexInterrupt.subscribe(on_simplex)
        highs.cbIpmInterrupt.subscribe(on_barrier)
    highs.run()
    if highs.getModelStatus() in _NUMERICAL_TROUBLE and not _skips_crossover(highs):
        # A basis that has been through many warm solves can go bad.
        highs.clearSolver()
        highs.run()
    if is_watched:
        highs.clearCallbacks()
    if meter.clock.counts_work:
        meter.count(LP_WORK)
        meter.count_up_to(highs.getInfo().simplex_iteration_count, SIMPLEX_ITERATION_WORK)
    return highs.getModelStatus()


def _skips_crossover(highs: highspy.Highs) -> bool:
    """Returns whether HiGHS was asked for an interior point, which it need not call optimal."""
    _, crossover = highs.getOptionValue("run_crossover")
    return bool(crossover == "off")


class _ThreadState(threading.local):
    """Whether this thread has settled how many threads HiGHS uses, and whether it is inside `own_threads`."""

    is_settled = False
    is_inside = False


_this_thread = _ThreadState()


def settle_threads(count: int = 1) -> None:
    """Makes HiGHS use `count` threads for the calling thread's solves, unless that has been settled already.

    HiGHS keeps to the number of a thread's first solve, so this solves an empty model. MPI's ranks are parallel enough
    with one thread each.
    """
    if _this_thread.is_settled:
        return
    _this_thread.is_settled = True
    highs = highspy.Highs()
    set_options(highs, {"output_flag": False, "threads": count})
    highs.run()


@contextmanager
def own_threads() -> Iterator[None]:
    """Wraps a public call, so that neither its solves nor its caller's are bound to the other's number of threads."""
    is_outermost = not _this_thread.is_inside
    _this_thread.is_inside = True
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
    _this_thread.is_settled = False
