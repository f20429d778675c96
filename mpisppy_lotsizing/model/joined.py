"""The extensive form of any scenario models: one MIP, in which the scenarios of a node share its columns."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import highspy
import numpy as np
from scipy import sparse

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.model.linear import LinearProgram, column_values, run_lp, set_bounds
from mpisppy_lotsizing.model.mip import MipOutcome, run_mip
from mpisppy_lotsizing.stopping import ShouldStop

# A row's big M is its largest entry, and must not push the others under the tolerances. So a row is left as it is while
# that entry is from 1 to the first of these. Any other is scaled until it is the second.
MAX_UNSCALED_ENTRY = 2**16
SCALED_ENTRY = 2**8


@dataclass(frozen=True, eq=False)
class ScenarioProgram:
    """One scenario's part of an extensive form.

    Attributes:
        name: The scenario's name.
        probability: Its weight in the objective.
        program: Its model.
        shared: A key for each non-anticipative column. Columns with equal keys become one.
        decisions: Blocks of the columns to read a plan from. The first holds the *switches*, which are the binary
            decisions of the first stage.
        units: The typical size of each column.
    """

    name: str
    probability: float
    program: LinearProgram
    shared: dict[int, Hashable]
    decisions: Sequence[Ints]
    units: Floats


class JoinedModel:
    """The scenarios as one MIP that minimises their expected cost.

    HiGHS's tolerances are absolute, so `program` counts each column in its scenario's `units`, and the objective in
    `money`. All that goes into the methods and comes out of them is unscaled.

    Attributes:
        columns: For each scenario, the column of `program` that each of its own has become.
    """

    def __init__(self, scenarios: Sequence[ScenarioProgram], money: float) -> None:
        self.scenarios = scenarios
        self.money = money
        self.columns, count = _joined_columns(scenarios)
        self.program = LinearProgram()
        self.program.add_columns(np.zeros(count), -math.inf)
        self._units = np.ones(count)
        for scenario, columns in zip(scenarios, self.columns, strict=True):
            self._merge_columns(scenario, columns)
        self._add_rows()

    @property
    def switches(self) -> Ints:
        """The columns of the switches, which all scenarios share."""
        return self.columns[0][self.scenarios[0].decisions[0]]

    def solve(
        self,
        seconds: float,
        should_stop: ShouldStop,
        gap: float,
        *,
        first: Floats | None = None,
        may_remove: bool = False,
        start: MipOutcome | None = None,
        needs_solution: bool = False,
    ) -> MipOutcome:
        """Solves the MIP, and returns the outcome.

        Args:
            seconds: The limit on time.
            should_stop: Can end the solve sooner.
            gap: The relative gap at which it ends.
            first: Values at which to fix the switches.
            may_remove: Whether `first` only limits the switches from above.
            start: An earlier outcome, whose solution the solver starts from.
            needs_solution: Whether to run on past the limit until there is a solution.
        """
        program = self.program
        highs = program.to_highs(mip_rel_gap=gap)
        if first is not None:
            lower = program.lower[self.switches]
            upper = program.upper[self.switches]
            if ((first < lower) | (first > upper)).any():
                return MipOutcome(None, math.inf, math.inf)
            set_bounds(highs, self.switches, lower if may_remove else first, first)
        if start and start.x is not None:
            highs.setSolution(program.columns, np.arange(program.columns), start.x / self._units)

        outcome = run_mip(highs, seconds, should_stop=should_stop)
        if needs_solution and outcome.x is None and not outcome.failure:
            highs.setOptionValue("mip_max_improving_sols", 1)
            outcome = run_mip(highs, should_stop=should_stop)
        return self._unscaled(self._with_exact_integers(outcome))

    def pruned(self, start: MipOutcome, seconds: float, should_stop: ShouldStop, gap: float) -> MipOutcome:
        """Returns the best solution found that has no switch on which `start` has off.

        Switches go one at a time while that pays, in half of the time at most. Branch and bound has the rest.
        """
        assert start.x is not None
        deadline = clock.now() + seconds
        given = np.round(start.x[self.switches])
        best = self._pruned_one_by_one(start, given, deadline - seconds / 2, should_stop, gap)
        seconds_left = max(deadline - clock.now(), 0.0)
        searched = self.solve(seconds_left, should_stop, gap, first=given, may_remove=True, start=best)
        return searched if searched.cost < best.cost else best

    def decisions(self, x: Floats | None) -> dict[str, list[Floats]]:
        """Returns the values at `x` of each block of `decisions`, by the scenario's name."""
        assert x is not None
        return {
            scenario.name: [x[columns[block]] for block in scenario.decisions]
            for scenario, columns in zip(self.scenarios, self.columns, strict=True)
        }

    def _merge_columns(self, scenario: ScenarioProgram, columns: Ints) -> None:
        """Adds a scenario's costs to its joined `columns`, and narrows their bounds to its own."""
        joined = self.program
        own = scenario.program
        units = scenario.units
        self._units[columns] = units
        joined.is_integer[columns] |= own.is_integer
        joined.cost[columns] += scenario.probability * own.cost * units / self.money
        joined.offset += scenario.probability * own.offset / self.money
        joined.lower[columns] = np.maximum(joined.lower[columns], own.lower / units)
        joined.upper[columns] = np.minimum(joined.upper[columns], own.upper / units)

    def _add_rows(self) -> None:
        """Adds the rows of all scenarios, each scaled by its largest entry if that is extreme."""
        blocks = []
        for scenario, columns in zip(self.scenarios, self.columns, strict=True):
            own = scenario.program.matrix()
            values = own.data * scenario.units[own.indices]
            shape = (own.shape[0], self.program.columns)
            blocks.append(sparse.csr_array((values, columns[own.indices], own.indptr), shape=shape))
        matrix = sparse.vstack(blocks).tocoo()

        largest = np.zeros(matrix.shape[0])
        np.maximum.at(largest, matrix.row, np.abs(matrix.data))
        is_extreme = (largest > 0) & ((largest < 1) | (largest > MAX_UNSCALED_ENTRY))
        row_unit = np.where(is_extreme, largest / SCALED_ENTRY, 1.0)
        lower = np.concatenate([scenario.program.row_lower for scenario in self.scenarios])
        upper = np.concatenate([scenario.program.row_upper for scenario in self.scenarios])
        self.program.add_rows(lower / row_unit, upper / row_unit)
        self.program.entries.add(matrix.row, matrix.col, matrix.data / row_unit[matrix.row])

    def _pruned_one_by_one(
        self, best: MipOutcome, switches: Floats, deadline: float, should_stop: ShouldStop, gap: float
    ) -> MipOutcome:
        """Turns off each of the `switches` of `best` if that saves cost, until none does. Returns the last outcome."""
        has_improved = True
        while has_improved:
            has_improved = False
            for switch in np.flatnonzero(switches):
                seconds_left = deadline - clock.now()
                if seconds_left <= 0 or should_stop():
                    break
                fewer = switches.copy()
                fewer[switch] = 0.0
                trial = self.solve(seconds_left, should_stop, gap, first=fewer)
                if trial.cost < best.cost:
                    best = trial
                    switches = fewer
                    has_improved = True
        return best

    def _with_exact_integers(self, outcome: MipOutcome) -> MipOutcome:
        """Solves again with the integers rounded and fixed, since a setup of 1e-7 passes for 0 but allows a lot."""
        if outcome.x is None:
            return outcome
        integers = np.flatnonzero(self.program.is_integer)
        rounded = np.round(outcome.x[integers])
        lp = self.program.to_highs(relax=True)
        set_bounds(lp, integers, rounded, rounded)
        if run_lp(lp) != highspy.HighsModelStatus.kOptimal:
            return outcome
        return replace(outcome, x=column_values(lp), cost=lp.getObjectiveValue())

    def _unscaled(self, outcome: MipOutcome) -> MipOutcome:
        x = None if outcome.x is None else outcome.x * self._units
        return replace(outcome, x=x, cost=outcome.cost * self.money, bound=outcome.bound * self.money)


def _joined_columns(scenarios: Sequence[ScenarioProgram]) -> tuple[list[Ints], int]:
    """Returns the joined column of each scenario's columns, and how many joined columns there are."""
    number_by_key: dict[Hashable, int] = {}
    columns = []
    for scenario in scenarios:
        # The None keeps the key of a scenario's own column apart from every shared one.
        keys = [scenario.shared.get(own, (scenario.name, own, None)) for own in range(scenario.program.columns)]
        columns.append(np.array([number_by_key.setdefault(key, len(number_by_key)) for key in keys]))
    return columns, len(number_by_key)
