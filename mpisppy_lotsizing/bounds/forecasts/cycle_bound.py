"""The strong bound under the demand distribution, for every plan whose carry-overs are fixed at the start.

Take the mean of any such plan. It is a plan for mean demand, so it obeys the tight model on that one path. And
nothing of an item is made between two of its lots, so the backlog of all that it goes into is at least the shortfall
of that cycle's demand. If demand is independent of the past, Jensen's inequality gives

    mean echelon backlog(u)  >=  E[max(echelon demand through u - mean supply, 0)]

for each period u of the cycle, with the demand before the cycle at its mean. Tunc, Kilic, Tarim and Rossi (2018) have
such a model for one item. Where demands go together, `correlated` has the shortfall that the past does not tell of.

The LP has a column for each cycle and supply, generated as they are needed. Each round gives a Lagrangian bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from mpisppy_lotsizing.arrays import Floats, Ints
from mpisppy_lotsizing.bounds.forecasts.correlated import CorrelatedTails
from mpisppy_lotsizing.bounds.forecasts.lagrangian import Lagrangian, lagrangian
from mpisppy_lotsizing.bounds.forecasts.losses import LossTables, Weights, summed
from mpisppy_lotsizing.bounds.forecasts.master_lp import MasterLp
from mpisppy_lotsizing.bounds.forecasts.mean_model import mean_model
from mpisppy_lotsizing.bounds.forecasts.supply_cuts import SupplyCuts
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.features import FIRM_LOTS, LIMITS, ROUTINGS, WRITE_OFFS, Engine
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.model.linear import run_lp
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.starts import cycle_calendar
from mpisppy_lotsizing.pricing.state import POSITION, opening_state
from mpisppy_lotsizing.stopping import ShouldStop

ENGINE = Engine("the cycle model", LIMITS | ROUTINGS | WRITE_OFFS | FIRM_LOTS)
HOLDS_FOR = "plans that fix their carry-overs at the start, as this one does"
# Past so many periods of all cycles together, the tables take too long and too much memory.
MOST_SPANS = 3_000_000

MOST_ROUNDS = 25
# The rounds may end once the bound is within this share of the LP's value.
SETTLED_GAP = 2e-3
# While it is further off than this share, the new duals are also tried in mixes with the best so far, at these weights.
MIXING_GAP = 0.01
MIXING_WEIGHTS = (0.6, 0.25)

# The first columns are cycles of so many times the item's usual length, which is taken as at least so many periods.
FIRST_LENGTH_RATIOS = (0.4, 0.7, 1.0, 1.35)
LEAST_USUAL_LENGTH = 3.0
# Each comes at these supplies: its mean demand, plus so many standard deviations and so many periods of demand.
FIRST_SUPPLIES = ((0.0, -0.5), (1.0, 0.0), (2.0, 0.0), (2.0, 2.0))
# For each item and period, a round adds so many columns and keeps so many. A small plant keeps the last number in all.
NEW_COLUMNS_PER_ITEM_PERIOD = 4
KEPT_COLUMNS_PER_ITEM_PERIOD = 14
LEAST_KEPT_COLUMNS = 9_000
# A new column must promise to save this share of the cost for each item and period.
LEAST_SAVING = 1e-6


@dataclass(frozen=True, eq=False)
class Round:
    """What one solve of an LP has shown.

    Attributes:
        bound: The best bound so far.
        shares: (period, operation): how far the LP opens each lot, which suggests a calendar.
        value: The LP's own value. No later round can prove much more.
    """

    bound: float
    shares: Floats
    value: float = np.inf


class _Proof(NamedTuple):
    """A Lagrangian bound, with the duals that gave it."""

    bound: float
    duals: Floats


def has_cycle_bound(plant: Plant) -> bool:
    """Tells whether the cycle model covers the plant's rules, and is small enough to build."""
    spans = plant.items * plant.periods**3 / 6
    return ENGINE.supports(plant) and spans <= MOST_SPANS


class CycleBound:
    """The column generation for the cycle model. Its bounds do not hold for samples, whose means are estimates."""

    def __init__(self, source: DemandSource, distribution: DemandDistribution) -> None:
        ENGINE.require(source.plant)
        self.source = source
        self.distribution = distribution

    def rounds(self, should_stop: ShouldStop) -> Iterator[Round]:
        """Solves the LP, yields its bound, and adds cuts and columns, until the bound has settled."""
        master = self._first_master(should_stop)
        if master is None:
            return
        cuts = SupplyCuts(master)
        best: _Proof | None = None
        last_value = np.inf
        for _ in range(MOST_ROUNDS):
            run_lp(master.highs, should_stop=should_stop)
            solution = master.highs.getSolution()
            if should_stop() or not (solution.value_valid and solution.dual_valid):
                return
            x = np.array(solution.col_value)
            duals = np.array(solution.row_dual)
            value = master.highs.getObjectiveValue()
            priced = lagrangian(master, duals)
            best = _best_proof(master, _Proof(priced.bound, duals), best, value)
            yield Round(best.bound, master.lot_shares(x), value)

            has_settled = value - best.bound <= SETTLED_GAP * abs(value)
            if has_settled and abs(value - last_value) <= SETTLED_GAP / 2 * abs(value):
                return
            last_value = value
            has_new_cuts = cuts.add_violated(x)
            if has_settled and not has_new_cuts:
                return
            _drop_dearest_cycles(master, np.array(solution.col_dual), value)
            _add_cheapest_cycles(master, priced, value)

    @cached_property
    def _tails(self) -> CorrelatedTails:
        return CorrelatedTails(self.distribution, self.source.plant.units.quantity)

    def _first_master(self, should_stop: ShouldStop) -> MasterLp | None:
        """Fills the tables of shortfalls, and builds the LP with its first columns. Returns None if it is stopped."""
        plant = self.source.plant
        chances, values = self.distribution.atoms()
        values = values / plant.units.quantity[:, None]
        echelon_opening = plant.content @ opening_state(plant)[POSITION]
        opening = np.append(echelon_opening, echelon_opening @ plant.least_load)

        weights = _echelon_weights(self.source)
        tables = LossTables(len(weights), plant.periods)
        for row, row_weights in enumerate(weights):
            if should_stop():
                return None
            if self.distribution.is_independent_among({item for item, _ in row_weights}) or not row_weights:
                tables.fill(row, row_weights, opening[row], chances, values)
            else:
                tables.fill_from_tails(row, opening[row], self._tails.chances, self._tails.masses(row_weights))
        master = MasterLp(self.source, mean_model(self.source, self.distribution), tables, weights)
        _add_first_cycles(master)
        return master


def _echelon_weights(source: DemandSource) -> list[Weights]:
    """Returns the demands that each item serves, and after them those that each resource serves.

    What is made of an item serves a demand no sooner than after the lead times on its way there. A resource adds up its
    items by the least time that they take on it.
    """
    plant = source.plant
    of_items = [Weights() for _ in range(plant.items)]
    for item in plant.parents_first.tolist():
        own = Weights()
        if source.is_sold[item]:
            own[item, 0] = 1.0
        parents = np.flatnonzero(plant.usage[item])
        parts = [own, *(of_items[parent] for parent in parents)]
        usages = [1.0, *plant.usage[item, parents]]
        of_items[item] = summed(parts, usages, int(plant.lead_time[item]))

    of_resources = []
    for times in plant.least_load.T:
        items = np.flatnonzero(times)
        of_resources.append(summed([of_items[item] for item in items], times[items].tolist()))
    return of_items + of_resources


def _best_proof(master: MasterLp, new: _Proof, best: _Proof | None, value: float) -> _Proof:
    """Returns the best of the new duals, the best so far, and mixes of the two. `value` is the LP's.

    One round's duals overprice whatever its columns lack, so a mix often proves more than either.
    """
    if best is None:
        return new
    # The cuts that have come since get a price of 0.
    old_duals = np.pad(best.duals, (0, len(new.duals) - len(best.duals)))
    proofs = [new, _Proof(best.bound, old_duals)]
    if value - new.bound > MIXING_GAP * abs(value):
        for weight in MIXING_WEIGHTS:
            mixed = weight * new.duals + (1 - weight) * old_duals
            proofs.append(_Proof(lagrangian(master, mixed).bound, mixed))
    return max(proofs, key=attrgetter("bound"))


def _add_first_cycles(master: MasterLp) -> None:
    """Adds every possible wait for the first lot, which keeps the LP feasible, and cycles of likely lengths."""
    cycles = master.cycles
    waits = np.flatnonzero(cycles.start < 0)
    master.add_cycles(waits, np.zeros(len(waits)))

    likely = _likely_cycles(master)
    item = cycles.item[likely]
    cells = master.tables.cells(item, cycles.start[likely], cycles.end[likely] - 1)
    mean, deviation = master.tables.mean_and_deviation(cells)
    period_demand = master.source.echelon_mean.mean(axis=0)[item]
    for deviations, periods in FIRST_SUPPLIES:
        supply = mean + deviations * deviation + periods * period_demand
        master.add_cycles(likely, supply.clip(0, cycles.most_supply[likely]))


def _likely_cycles(master: MasterLp) -> Ints:
    """Returns the cycles that are about as long as those of a quick calendar, and shorter ones that end the horizon."""
    plant = master.plant
    cycles = master.cycles
    calendar = cycle_calendar(master.source, 1.0)
    lots = plant.by_item(calendar.setups | calendar.carry_over, np.logical_or).sum(axis=0)
    usual_length = (plant.periods / lots.clip(1)).clip(LEAST_USUAL_LENGTH)
    likely_lengths = np.round(np.outer(usual_length, FIRST_LENGTH_RATIOS))[cycles.item]

    length = cycles.end - cycles.start
    has_likely_length = (length[:, None] == likely_lengths).any(axis=1)
    ends_the_horizon = (cycles.end == plant.periods) & (length <= likely_lengths[:, -1])
    return np.flatnonzero((cycles.start >= 0) & (has_likely_length | ends_the_horizon))


def _drop_dearest_cycles(master: MasterLp, reduced_costs: Floats, value: float) -> None:
    """Keeps the LP small. `reduced_costs` are by column, and are compared as shares of what a lot of the item costs."""
    plant = master.plant
    cycles = master.cycles
    lot_cost = plant.setup_cost[plant.first_operation] + master.source.step * plant.holding_cost
    # An item that costs nothing must not divide by 0.
    lot_cost = lot_cost + 1e-9 * abs(value) + 1e-12
    relative_costs = reduced_costs[master.own_columns :] / lot_cost[cycles.item[master.cycle_of_column]]

    kept = max(KEPT_COLUMNS_PER_ITEM_PERIOD * master.source.mean.size, LEAST_KEPT_COLUMNS)
    dearest = np.argsort(relative_costs)[kept:]
    has_lot = cycles.start[master.cycle_of_column[dearest]] >= 0
    master.drop_cycles(np.sort(dearest[has_lot]))


def _add_cheapest_cycles(master: MasterLp, priced: Lagrangian, value: float) -> None:
    """Adds, for each item and start, the few cycles with the most negative reduced costs."""
    cycles = master.cycles
    last_place = min(NEW_COLUMNS_PER_ITEM_PERIOD - 1, master.plant.periods)
    ranked = np.partition(cycles.as_table(priced.reduced_costs), last_place, axis=2)
    is_among_cheapest = priced.reduced_costs <= ranked[cycles.item, cycles.start + 1, last_place]
    saves = priced.reduced_costs < -LEAST_SAVING * abs(value) / master.source.mean.size
    chosen = np.flatnonzero(saves & is_among_cheapest)
    master.add_cycles(chosen, priced.supplies[chosen])
