"""New levels for a few items, while the rest of a policy stays as it is."""

from dataclasses import replace

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import LevelPolicy
from mpisppy_lotsizing.pricing.forecasts.starts import first_policy
from mpisppy_lotsizing.pricing.simulator.network import Section
from mpisppy_lotsizing.pricing.simulator.tuning import TUNING_FINAL_RATES, TUNING_FIRST_RATES, Tuner, draw_batches
from mpisppy_lotsizing.seeds import Stream, generator

# The tuning runs in rounds, so that the first period's levels can be put back after each.
RETUNING_ROUNDS = 16
STEPS_PER_ROUND = 50
RETUNING_BATCHES = 128


def retuned_for(policy: LevelPolicy, is_new: Bools, source: DemandSource, seed: int) -> LevelPolicy:
    """Returns the policy with new levels for the items whose calendars were edited, and for their components.

    `is_new` (period, operation) marks the cells that were opened or closed. In the first period only those change, so
    all other lots that are due now stay as they were.
    """
    plant = source.plant
    was_opened = is_new & policy.is_open
    numbers = np.where(was_opened[..., None], first_policy(source, policy.schedule).numbers, policy.numbers)
    item_is_tuned = plant.content @ plant.by_item(is_new.sum(axis=0)) > 0

    section = Section(source)
    tuner = Tuner(section, draw_batches(source, generator(seed, Stream.TUNING), batches=RETUNING_BATCHES))
    tuner.descent.step[~item_is_tuned[section.items]] = 0.0
    tuner.take(replace(policy, numbers=numbers))
    _tune_keeping_first_levels(tuner, is_kept=~is_new[0, section.operations])

    # Single precision must not move what was not tuned.
    may_change = np.tile(item_is_tuned[plant.item_of], (plant.periods, 1))
    may_change[0] = is_new[0]
    tuned_numbers = tuner.policy(policy.schedule).numbers
    return replace(policy, numbers=np.where(may_change[..., None], tuned_numbers, numbers))


def _tune_keeping_first_levels(tuner: Tuner, is_kept: Bools) -> None:
    """Tunes at falling rates. The first period's numbers stay as they are in the rows that are kept."""
    kept_numbers = tuner.levels.numbers[0, is_kept]
    rates = np.geomspace(TUNING_FIRST_RATES[0], TUNING_FINAL_RATES[1], RETUNING_ROUNDS + 1)
    for number in range(RETUNING_ROUNDS):
        tuner.tune(STEPS_PER_ROUND, (rates[number], rates[number + 1]))
        tuner.levels.numbers[0, is_kept] = kept_numbers
