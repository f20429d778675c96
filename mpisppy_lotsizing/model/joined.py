"""Scenarios' programs as one MIP, in which those of a node share its columns."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.linear import LinearProgram, column_values, run_lp, set_bounds
from mpisppy_lotsizing.model.mip import MipOutcome, run_mip


@dataclass(frozen=True, eq=False)
class ScenarioProgram:
    """`shared` gives some columns a key. `decisions` are the columns to read a plan from, and `units` their sizes."""

    name: str
    probability: float
    program: LinearProgram
    shared: dict[int, Hashable]
    decisions: Sequence[Ints]
    units: Floats


class JoinedModel:
    """HiGHS gets it in the columns' `units` and in `money`, as its tolerances are absolute. All else is unscaled."""

    def __init__(self, scenarios: Sequence[ScenarioProgram], money: float) -> None:
        number: dict[Hashable, int] = {}
        self.scenarios, self.money = scenarios, money
        self.columns = [
            np.array(
                [number.setdefault(s.shared.get(c, (s.name, c, None)), len(number)) for c in range(s.program.columns)]
            )
            for s in scenarios
        ]
        self.program = joined = LinearProgram()
        joined.add_columns(np.zeros(len(number)), -math.inf)
        self._units = np.ones(len(number))
        blocks = []
        for scenario, columns in zip(scenarios, self.columns, strict=True):
            program, units = scenario.program, scenario.units
            self._units[columns], joined.is_integer[columns] = units, joined.is_integer[columns] | program.is_integer
            joined.cost[columns] += scenario.probability * program.cost * units / money
            joined.offset += scenario.probability * program.offset / money
            joined.lower[columns] = np.maximum(joined.lower[columns], program.lower / units)
            joined.upper[columns] = np.minimum(joined.upper[columns], program.upper / units)
            own = program.matrix()
            parts = own.data * units[own.indices], columns[own.indices], own.indptr
            blocks.append(sparse.csr_array(parts, shape=(own.shape[0], len(number))))
        matrix = sparse.vstack(blocks).tocoo()
        largest = np.zeros(matrix.shape[0])
        np.maximum.at(largest, matrix.row, np.abs(matrix.data))
        # A row's big M is its largest entry, and must not push the others under the tolerances.
        size = np.where((largest > 0) & ((largest < 1) | (largest > 2**16)), largest / 2**8, 1.0)
        limits = (np.concatenate([getattr(s.program, side) for s in scenarios]) for side in ("row_lower", "row_upper"))
        joined.add_rows(*(limit / size for limit in limits))
        joined.entries.add(matrix.row, matrix.col, matrix.data / size[matrix.row])

    @property
    def switches(self) -> Ints:
        """The columns of the first of the decisions."""
        return self.columns[0][self.scenarios[0].decisions[0]]

    def pruned(self, start: MipOutcome, seconds: float, should_stop: Callable[[], bool], gap: float) -> MipOutcome:
        """The best solution found that has no switch on that `start` has off.

        Switches go one at a time while that pays, in half of the time at most. Branch and bound has the rest.
        """
        assert start.x is not None
        ends, best, given = clock.now() + seconds, start, np.round(start.x[self.switches])
        kept, has_improved = given, True
        while has_improved:
            has_improved = False
            for switch in np.flatnonzero(kept):
                if (left := ends - seconds / 2 - clock.now()) <= 0 or should_stop():
                    break
                fewer = kept * (np.arange(len(kept)) != switch)
                if (trial := self.solve(left, should_stop, gap, first=fewer)).cost < best.cost:
                    best, kept, has_improved = trial, fewer, True
        searched = self.solve(max(ends - clock.now(), 0.0), should_stop, gap, first=given, may_remove=True, start=best)
        return searched if searched.cost < best.cost else best

    def solve(
        self,
        seconds: float,
        should_stop: Callable[[], bool],
        gap: float,
        *,
        first: Floats | None = None,
        may_remove: bool = False,
        start: MipOutcome | None = None,
        needs_solution: bool = False,
    ) -> MipOutcome:
        """`first` fixes the first of the decisions, or with `may_remove` limits them from above.

        With `needs_solution` it runs on past its time until it has one.
        """
        highs, program = self.program.to_highs(mip_rel_gap=gap), self.program
        if first is not None:
            columns = self.switches
            if ((first < program.lower[columns]) | (first > program.upper[columns])).any():
                return MipOutcome(None, math.inf, math.inf)
            set_bounds(highs, columns, program.lower[columns] if may_remove else first, first)
        if start and start.x is not None:
            highs.setSolution(program.columns, np.arange(program.columns), start.x / self._units)
        outcome = run_mip(highs, seconds, should_stop=should_stop)
        if needs_solution and outcome.x is None and not outcome.failure:
            highs.setOptionValue("mip_max_improving_sols", 1)
            outcome = run_mip(highs, should_stop=should_stop)
        x, cost = outcome.x, outcome.cost
        if x is not None:
            # A setup of 1e-7 passes for 0, but allows a lot.
            integers, lp = np.flatnonzero(program.is_integer), program.to_highs(relax=True)
            set_bounds(lp, integers, np.round(x[integers]), np.round(x[integers]))
            if run_lp(lp) == highspy.HighsModelStatus.kOptimal:
                x, cost = column_values(lp), lp.getObjectiveValue()
            x = x * self._units
        return replace(outcome, x=x, cost=cost * self.money, bound=outcome.bound * self.money)

    def decisions(self, x: Floats | None) -> dict[str, list[Floats]]:
        assert x is not None
        pairs = zip(self.scenarios, self.columns, strict=True)
        return {scenario.name: [x[columns[part]] for part in scenario.decisions] for scenario, columns in pairs}
