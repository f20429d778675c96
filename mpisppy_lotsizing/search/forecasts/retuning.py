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

ROUNDS, STEPS_PER_ROUND, BATCHES = 16, 50, 128


def retuned_for(policy: LevelPolicy, is_new: Bools, source: DemandSource, seed: int) -> LevelPolicy:
    """For the items of the cells that were opened or closed, and their components. Other first lots stay."""
    plant, section = source.plant, Section(source)
    numbers = np.where(
        (is_new & policy.is_open)[..., None], first_policy(source, policy.schedule).numbers, policy.numbers
    )
    tuner = Tuner(section, draw_batches(source, generator(seed, Stream.TUNING), batches=BATCHES))
    is_tuned = plant.content @ plant.by_item(is_new.sum(axis=0)) > 0
    tuner.descent.step[~is_tuned[section.items]] = 0.0
    tuner.take(replace(policy, numbers=numbers))
    is_kept, first = ~is_new[0, section.operations], tuner.levels.numbers[0].copy()
    rates = np.geomspace(TUNING_FIRST_RATES[0], TUNING_FINAL_RATES[1], ROUNDS + 1)
    for number in range(ROUNDS):
        tuner.tune(STEPS_PER_ROUND, tuple(rates[number : number + 2]))
        tuner.levels.numbers[0, is_kept] = first[is_kept]
    # Single precision must not move what was not tuned.
    is_changed = np.tile(is_tuned[plant.item_of], (plant.periods, 1))
    is_changed[0] = is_new[0]
    return replace(policy, numbers=np.where(is_changed[..., None], tuner.policy(policy.schedule).numbers, numbers))
