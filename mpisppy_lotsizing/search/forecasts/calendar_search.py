"""Simulated annealing over calendars, each change scored by simulation with its levels tuned again.

A *pass* tunes the whole policy, and then tries changes to one group of product families after another. A family is a
set of items that the bill of materials links, once the `supplies` are left out of it. While a group is searched, the
others keep the time and the supplies that they use.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Bools, Floats, Ints
from mpisppy_lotsizing.model.firm_lots import has_room_for_firm_lots
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.simulator.lanes import lane_array
from mpisppy_lotsizing.pricing.simulator.network import Section, families_of
from mpisppy_lotsizing.pricing.simulator.stepping import HEATS
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_UPKEEP_RATES, Tuner
from mpisppy_lotsizing.search.forecasts import proposals
from mpisppy_lotsizing.search.forecasts.local_cover import Calendar, Machines
from mpisppy_lotsizing.search.forecasts.proposals import Neighbourhood, propose
from mpisppy_lotsizing.search.forecasts.supplies import Supplies
from mpisppy_lotsizing.search.forecasts.target_watch import TargetWatch
from mpisppy_lotsizing.search.forecasts.trials import COVERING, TRIAL_BATCHES, Trials
from mpisppy_lotsizing.stopping import ShouldStop
from mpisppy_lotsizing.work import PROPOSAL_WORK

WHOLE_HORIZON = (0.0, 1.0)
NO_FAMILY = -1

# The temperature falls geometrically between these shares of the median cost of the trials that pass all heats.
FIRST_TEMPERATURE = 0.7
LAST_TEMPERATURE = 0.05
# The estimate of that median moves by this share at each such trial.
MEDIAN_DRIFT = 0.04

# A pass begins with so many steps of tuning.
UPKEEP_STEPS = 200
# A trial simulates its whole group, so a group has at most so many operations, unless it is a single family.
GROUP_OPERATIONS = 22
# In a pass, a group gets so many trials for each of its cells, within this range.
TRIALS_PER_CELL = 2.0
TRIALS_RANGE = (300, 1500)

# A cell's cost is its part of the setup costs, plus this share of its part of all costs.
ALL_COSTS_SHARE = 0.05
# A cost is small at this share of a cell's, and the bars of the heats adapt by this share of a small cost.
SMALL_COST_SHARE = 0.1
BAR_STEP_SHARE = 0.3
# The standard deviation of the log of a trial's luck.
LUCK_SPREAD = 1.5
# A trial that dropped out is remembered at this share of its cost, which is only a guess.
GUESS_WEIGHT = 0.5
# Where lots keep their sizes, the `pull` is uniform over a range that begins here and is so wide, cut to 0..1.
LOWEST_PULL = -0.3
PULL_WIDTH = 1.5

# Random numbers are drawn for so many proposals at once.
PROPOSALS_AT_ONCE = 1024
# So many proposals that lead to no trial count as one, so that a round ends where nothing is left to try.
PROPOSALS_PER_TRIAL = 40


@dataclass(frozen=True)
class _Cooling:
    """The course of one call of `CalendarSearch.anneal`."""

    progress: Callable[[], float]
    should_stop: ShouldStop
    heat: float
    periods: tuple[float, float]

    def is_over(self) -> bool:
        return self.progress() >= 1 or self.should_stop()

    def temperature(self, median_cost: float) -> float:
        first = self.heat * FIRST_TEMPERATURE
        return median_cost * first * min(LAST_TEMPERATURE / first, 1.0) ** self.progress()


class CalendarSearch:
    """A walk among policies, by changes to their calendars.

    Args:
        tuner: A tuner for the whole plant, with the supplies on call.
        supplies: The items whose orders stay as they are.
        policy: Where the walk starts.
        rng: The source of its random numbers.

    Attributes:
        policy: Where the walk stands. The caller may put it elsewhere between coolings.
        family: By operation, the number of its product family, or NO_FAMILY if it buys a supply.
        surcharge: (period, operation): what a setup counts as beyond its cost. It may be negative.
        watch: If it is set, no change is kept that misses a fill-rate target.
        trials_done: The number of trials in all coolings so far.
    """

    def __init__(self, tuner: Tuner, supplies: Supplies, policy: LevelPolicy, rng: np.random.Generator) -> None:
        self.tuner = tuner
        self.policy = policy
        self.rng = rng
        self.plant = policy.plant
        self.supplies = supplies
        self.family = np.where(supplies.is_order, NO_FAMILY, families_of(self.plant, supplies.other_usage))
        self.surcharge: Floats = np.zeros(policy.is_open.shape)
        self.watch: TargetWatch | None = None
        self.trials_done = 0
        self._searched_operations = int((~supplies.is_order).sum())
        self._neighbourhood = Neighbourhood.of(self.plant, supplies.other_usage)
        self._machines = Machines.of(self.plant)._replace(setup_cost=supplies.setup_cost())
        self._bars = np.zeros(len(HEATS))
        self._median_cost = 0.0
        self._small_cost = 0.0

    def anneal(
        self,
        progress: Callable[[], float],
        should_stop: ShouldStop,
        heat: float = 1.0,
        families: Ints | None = None,
        periods: tuple[float, float] = WHOLE_HORIZON,
    ) -> Iterator[None]:
        """Cools once, and yields after each pass.

        Args:
            progress: A function that goes from 0 to 1 over the cooling.
            should_stop: A function that ends it sooner.
            heat: A factor on the first temperature.
            families: The families in which changes begin. By default they do in all.
            periods: The shares of the horizon between which they begin.
        """
        cooling = _Cooling(progress, should_stop, heat, periods)
        while not cooling.is_over():
            self.upkeep(should_stop)
            if should_stop():
                return
            self._search_all_groups(cooling, families)
            yield

    def upkeep(self, should_stop: ShouldStop) -> None:
        """Tunes all levels a little, as trials tune only those near their changes."""
        self.tuner.take(self.policy)
        self.tuner.tune(UPKEEP_STEPS, TUNING_UPKEEP_RATES, should_stop)
        self.policy = self.tuner.policy(self.policy.schedule)

    def _search_all_groups(self, cooling: _Cooling, families: Ints | None) -> None:
        """Searches each group once, on a few of the tuner's batches. The tuner must hold the current policy."""
        tuner = self.tuner
        plant = self.plant
        first_batch = self.rng.integers(len(tuner.demand) - TRIAL_BATCHES + 1)
        demand = tuner.demand[first_batch : first_batch + TRIAL_BATCHES]
        noise = gradient_noise_by_operation(tuner)
        lots = np.zeros((len(demand), plant.periods, plant.operations, demand.shape[-1]), dtype=np.float32)
        lots[:, :, tuner.section.operations] = tuner.lots(demand)
        self._set_the_scale_of_costs(demand)

        load = self._load(lots, np.arange(plant.operations))
        mean_lots = lots.mean(axis=(0, 3))
        for operations in self._groups(families):
            if cooling.is_over():
                break
            taken_by_others = lane_array(*load.shape[:-1])
            if len(operations) < self._searched_operations:
                taken_by_others[:] = (load - self._load(lots[:, :, operations], operations)).clip(0)
            trials = Trials(self._section_of(operations, mean_lots), demand, taken_by_others, self._bars)
            trials.begin(self.policy, noise, BAR_STEP_SHARE * self._small_cost)
            self._search_group(trials, cooling)
            load = taken_by_others + self._load(trials.lots_by_path(), trials.operations)
            mean_lots[:, trials.operations] = trials.reference.lots

    def _section_of(self, operations: Ints, mean_lots: np.ndarray) -> Section:
        """Returns the section of a group and its supplies, less what the other groups' `mean_lots` use of those."""
        plant = self.plant
        others_lots = mean_lots / plant.yields
        others_lots[:, operations] = 0.0
        used_by_others = plant.consumed(others_lots) * self.supplies.is_supply
        return self.tuner.section.part(np.append(operations, self.supplies.orders_for(operations)), used_by_others)

    def _set_the_scale_of_costs(self, demand: np.ndarray) -> None:
        """Works out what counts as a small cost, and in the first pass a guess at the median cost of a trial."""
        setup_cost = self.policy.schedule.setups.sum(axis=0) @ self._machines.setup_cost
        all_costs = setup_cost + self.tuner.cost(demand)
        cell_cost = (setup_cost + ALL_COSTS_SHARE * all_costs) / (self.plant.periods * self._searched_operations)
        self._small_cost = max(SMALL_COST_SHARE * cell_cost, 1e-12)
        if self._median_cost == 0:
            self._median_cost = cell_cost
        self._median_cost = max(self._median_cost, self._small_cost)

    def _load(self, lots: np.ndarray, operations: Ints) -> np.ndarray:
        """Returns the time (batch, period, resource, lane) for the operations' lots (batch, period, row, lane)."""
        time_per_good_unit = self.plant.load[operations].T / self.plant.yields[operations]
        return time_per_good_unit.astype(np.float32) @ lots

    def _groups(self, families: Ints | None) -> Iterator[Ints]:
        """Yields the operations of each group. Each family comes once, with others that share its resources."""
        is_searched = self.family != NO_FAMILY
        family = self.family[is_searched]
        if families is None:
            families = np.unique(family)
        sizes = np.bincount(family)
        uses_resource = np.zeros((len(sizes), self.plant.resources), dtype=bool)
        np.logical_or.at(uses_resource, family, (self.plant.made_on + self.plant.load > 0)[is_searched])

        waiting = self.rng.permutation(families)
        while len(waiting):
            shares_with_first = uses_resource[waiting][:, uses_resource[waiting[0]]].any(axis=1)
            waiting = waiting[np.argsort(~shares_with_first, kind="stable")]
            count = max(int(np.searchsorted(sizes[waiting].cumsum(), GROUP_OPERATIONS, "right")), 1)
            yield np.flatnonzero(np.isin(self.family, waiting[:count]))
            waiting = waiting[count:]

    def _search_group(self, trials: Trials, cooling: _Cooling) -> None:
        """Proposes and tries changes to one group, and leaves the result in `policy`."""
        plant = self.plant
        operations = trials.operations[trials.tuner.section.may_open]
        current = Calendar.of(plant, self.policy.schedule)
        proposed = Calendar.of(plant, self.policy.schedule)
        is_used = current.is_open.copy()
        self._note_used_cells(trials, is_used)
        search_state = (self._neighbourhood, self._machines, current, proposed, is_used, operations)

        chances = np.zeros((0, proposals.CHANCES))
        row = 0
        fewest, most = TRIALS_RANGE
        for _ in range(min(max(int(TRIALS_PER_CELL * plant.periods * len(operations)), fewest), most)):
            if cooling.is_over():
                break
            if row == len(chances):
                chances = self._draw_chances(cooling.periods)
                row = 0
            first_row = row
            row, slot, first, last, setup_cost, threshold = propose(
                *search_state, chances, first_row, cooling.temperature(self._median_cost), self._small_cost
            )
            clock.spend(PROPOSAL_WORK * (row - first_row))
            self.trials_done += 1 + (row - first_row) // PROPOSALS_PER_TRIAL
            if slot < 0 or not self._is_permitted(proposed):
                continue
            if self.surcharge[first : last + 1].any():
                setup_cost += self.surcharge[proposed.setups].sum() - self.surcharge[current.setups].sum()

            has_passed, cost = trials.cost_of(
                proposed.is_open,
                proposed.room,
                first,
                last,
                allowed=threshold - setup_cost,
                pull=_pull(chances[row - 1, proposals.KEEPS_LOTS]),
                luck=math.exp(LUCK_SPREAD * self.rng.normal()),
            )
            cost += setup_cost
            self._learn(slot, cost, has_passed=has_passed)
            if has_passed and cost < threshold and self._accepts(trials, slot, threshold - cost):
                for kept, changed in zip(current, proposed, strict=True):
                    kept[:] = changed
                self._note_used_cells(trials, is_used)

        numbers = self.policy.numbers.copy()
        numbers[:, trials.operations] = trials.tuner.numbers()
        self.policy = LevelPolicy(plant, current.schedule(plant), numbers)

    def _accepts(self, trials: Trials, slot: int, margin: float) -> bool:
        """Keeps the last trial, unless what it adds to the misses of the targets outweighs the `margin` it won by."""
        if self.watch is None:
            trials.accept()
            return True
        before = self.watch.penalty(trials.fill_rates())
        trials.accept()
        added = self.watch.penalty(trials.fill_rates()) - before
        if added <= margin:
            return True
        trials.undo()
        self._neighbourhood.failures[slot] += added
        return False

    def _note_used_cells(self, trials: Trials, is_used: Bools) -> None:
        """Has the next proposals start from the lots that the group really makes, so that idle setups fall away."""
        may_open = trials.tuner.section.may_open
        is_used[:, trials.operations[may_open]] = trials.used_cells()[:, may_open]
        self._neighbourhood.wanted[:] = is_used

    def _draw_chances(self, periods: tuple[float, float]) -> Floats:
        """Returns the random numbers for some proposals, a row for each."""
        chances = self.rng.random((PROPOSALS_AT_ONCE, proposals.CHANCES))
        chances[:, proposals.PERIOD] = self.rng.uniform(*periods, PROPOSALS_AT_ONCE)
        return chances

    def _is_permitted(self, calendar: Calendar) -> bool:
        """Tells whether the calendar keeps the frozen setups and has room for the firm lots."""
        plant = self.plant
        if not plant.keeps_frozen(calendar.setups):
            return False
        return not plant.instance.firm_lots or has_room_for_firm_lots(plant, calendar.is_open, calendar.room)

    def _learn(self, slot: int, cost: float, *, has_passed: bool) -> None:
        """Remembers what a change cost, and moves the median towards that if the trial passed all heats."""
        if not has_passed:
            self._neighbourhood.failures[slot] = GUESS_WEIGHT * cost
            return
        self._neighbourhood.failures[slot] = cost
        drift = MEDIAN_DRIFT if cost > self._median_cost else -MEDIAN_DRIFT
        self._median_cost = max(self._median_cost * math.exp(drift), self._small_cost)


def gradient_noise_by_operation(tuner: Tuner) -> Floats:
    """Returns the `noise` that `Trials.begin` takes, from the last tuning of the whole plant."""
    noise = np.zeros(tuner.section.plant.operations)
    noise[tuner.section.operations] = tuner.gradient_noise()
    return noise


def _pull(chance: float) -> float:
    """Returns the `pull` for `relevel`, from the proposal's random number that says whether lots keep their sizes."""
    place = chance / proposals.KEEPING_SHARE
    if place >= 1:
        return COVERING
    return min(max(PULL_WIDTH * place + LOWEST_PULL, 0.0), 1.0)
