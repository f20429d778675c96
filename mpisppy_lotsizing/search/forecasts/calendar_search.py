"""Simulated annealing over calendars, each change scored by simulation with its levels tuned again."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from mpisppy_lotsizing import clock
from mpisppy_lotsizing.arrays import Ints
from mpisppy_lotsizing.model.firm_lots import has_room_for_firm_lots
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.simulator.lanes import lane_array
from mpisppy_lotsizing.pricing.simulator.network import families_of
from mpisppy_lotsizing.pricing.simulator.stepping import HEATS
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_UPKEEP_RATES, Tuner
from mpisppy_lotsizing.search.forecasts import proposals
from mpisppy_lotsizing.search.forecasts.local_cover import Calendar, Machines
from mpisppy_lotsizing.search.forecasts.proposals import Neighbourhood, propose
from mpisppy_lotsizing.search.forecasts.trials import TRIAL_BATCHES, Trials
from mpisppy_lotsizing.stopping import ShouldStop
from mpisppy_lotsizing.work import PROPOSAL_WORK

# A pass tunes the whole policy, and then tries changes to one group of product families after another.

# A temperature is a share of what a change that is tried to the end typically costs.
HOT = 0.7
COLD = 0.05
# A trial simulates its whole group, so groups are small.
CALENDAR_SEARCH_GROUP_OPERATIONS = 22
TRIALS_PER_ITEM_PERIOD = 2.0
TRIALS_RANGE = (300, 1500)
UPKEEP_STEPS = 200
# A cost is small at this share of a cell's: its setups, and a share of everything else.
SMALL_SHARE = 0.1
OTHER_COSTS_SHARE = 0.05
# The spread of the log of a trial's luck, and how far an unfinished trial's cost is believed.
LUCK = 1.5
TRUST = 0.5
# The typical cost moves by this share at each finished trial.
DRIFT = 0.04
PROPOSALS_AT_ONCE = 1024
PROPOSALS_PER_TRIAL = 40


class CalendarSearch:
    """`policy` is where the search stands. `tuner` is for the whole plant."""

    def __init__(self, tuner: Tuner, policy: LevelPolicy, rng: np.random.Generator) -> None:
        self.tuner, self.policy, self.rng = tuner, policy, rng
        self.plant = plant = policy.plant
        self.family = families_of(plant)
        self.trials_done = 0
        self._near, self._machines = Neighbourhood.of(plant), Machines.of(plant)
        self._bars, self._typical_cost = np.zeros(len(HEATS)), 0.0

    def anneal(
        self,
        progress: Callable[[], float],
        should_stop: ShouldStop,
        heat: float = 1.0,
        families: Ints | None = None,
        periods: tuple[float, float] = (0.0, 1.0),
    ) -> Iterator[None]:
        """Cools while `progress` goes from 0 to 1, and yields after each pass.

        Changes begin in `families`, and between the shares `periods` of the horizon.
        """
        tuner, plant = self.tuner, self.plant

        def temperature() -> float:
            hot = heat * HOT
            return self._typical_cost * hot * min(COLD / hot, 1.0) ** progress()

        def is_over() -> bool:
            return progress() >= 1 or should_stop()

        while not is_over():
            self.upkeep(should_stop)
            if should_stop():
                return
            first = self.rng.integers(len(tuner.demand) - TRIAL_BATCHES + 1)
            demand = tuner.demand[first : first + TRIAL_BATCHES]
            noise, lots = (
                np.zeros(plant.operations),
                np.zeros((len(demand), *self.policy.is_open.shape, demand.shape[-1]), "f"),
            )
            noise[tuner.section.operations], lots[:, :, tuner.section.operations] = (
                tuner.gradient_noise(),
                tuner.lots(demand),
            )
            setups = self.policy.schedule.setups.sum(axis=0) @ plant.setup_cost
            cell_cost = (setups + OTHER_COSTS_SHARE * (setups + tuner.cost(demand))) / lots[0, ..., 0].size
            small_cost = max(SMALL_SHARE * cell_cost, 1e-12)
            self._typical_cost = max(self._typical_cost or cell_cost, small_cost)
            load = self._load(lots, np.arange(plant.operations))
            for operations in self._groups(families):
                if is_over():
                    break
                taken = lane_array(*load.shape[:-1])
                if len(operations) < plant.operations:
                    taken[:] = (load - self._load(lots[:, :, operations], operations)).clip(0)
                trials = Trials(tuner.section.part(operations), demand, taken, self._bars)
                trials.begin(self.policy, noise, 0.3 * small_cost)
                self._search(trials, periods, small_cost, temperature, is_over)
                load = taken + self._load(trials.lots_by_path(), trials.operations)
            yield

    def upkeep(self, should_stop: ShouldStop) -> None:
        self.tuner.take(self.policy)
        self.tuner.tune(UPKEEP_STEPS, TUNING_UPKEEP_RATES, should_stop)
        self.policy = self.tuner.policy(self.policy.schedule)

    def _load(self, lots: np.ndarray, operations: Ints) -> np.ndarray:
        """From (batch, period, operation, lane) to (batch, period, resource, lane)."""
        return (self.plant.load[operations].T / self.plant.yields[operations]).astype(np.float32) @ lots

    def _groups(self, families: Ints | None) -> Iterator[Ints]:
        """Each family once, in the company of others that share its resources."""
        left = self.rng.permutation(np.unique(self.family) if families is None else families)
        sizes = np.bincount(self.family)
        uses = np.zeros((len(sizes), self.plant.resources), dtype=bool)
        np.logical_or.at(uses, self.family, self.plant.made_on + self.plant.load > 0)
        while len(left):
            by_kinship = left[np.argsort(~uses[left][:, uses[left[0]]].any(axis=1), kind="stable")]
            count = max(int(np.searchsorted(sizes[by_kinship].cumsum(), CALENDAR_SEARCH_GROUP_OPERATIONS, "right")), 1)
            left = by_kinship[count:]
            yield np.flatnonzero(np.isin(self.family, by_kinship[:count]))

    def _search(
        self,
        trials: Trials,
        periods: tuple[float, float],
        small_cost: float,
        temperature: Callable[[], float],
        is_over: ShouldStop,
    ) -> None:
        plant, near, rng, operations = self.plant, self._near, self.rng, trials.operations
        old, new = (Calendar.of(plant, self.policy.schedule) for _ in range(2))
        is_used = old.is_open.copy()
        is_used[:, operations] = trials.used_cells()
        near.wanted[:] = is_used
        chances, row = np.zeros((0, proposals.CHANCES)), 0
        fewest, most = TRIALS_RANGE
        for _ in range(min(max(int(TRIALS_PER_ITEM_PERIOD * plant.periods * len(operations)), fewest), most)):
            if is_over():
                break
            if row == len(chances):
                chances, row = rng.random((PROPOSALS_AT_ONCE, proposals.CHANCES)), 0
                chances[:, proposals.PERIOD] = rng.uniform(*periods, len(chances))
            before = row
            row, slot, first, last, added, threshold = propose(
                near, self._machines, old, new, is_used, operations, chances, row, temperature(), small_cost
            )
            clock.spend(PROPOSAL_WORK * (row - before))
            # Proposals that the memory bars count too, so that a round ends where nothing is left to try.
            self.trials_done += 1 + (row - before) // PROPOSALS_PER_TRIAL
            if slot < 0 or not plant.keeps_frozen(new.setups):
                continue
            if plant.instance.firm_lots and not has_room_for_firm_lots(plant, new.is_open, new.room):
                continue
            keeping = chances[row - 1, proposals.KEEPS_LOTS] / proposals.KEEPING_SHARE
            is_sure, cost = trials.cost_of(
                new.is_open,
                new.room,
                first,
                last,
                allowed=threshold - added,
                pull=min(max(1.5 * keeping - 0.3, 0.0), 1.0) if keeping < 1 else -1.0,
                luck=math.exp(LUCK * rng.normal()),
            )
            cost += added
            near.failures[slot] = cost if is_sure else TRUST * cost
            if is_sure:
                drift = DRIFT if cost > self._typical_cost else -DRIFT
                self._typical_cost = max(self._typical_cost * math.exp(drift), small_cost)
            if is_sure and cost < threshold:
                trials.accept()
                for kept, changed in zip(old, new, strict=True):
                    kept[:] = changed
                is_used[:, operations] = trials.used_cells()
                near.wanted[:] = is_used
        numbers = self.policy.numbers.copy()
        numbers[:, operations] = trials.tuner.numbers()
        self.policy = LevelPolicy(plant, old.schedule(plant), numbers)
