from dataclasses import replace

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, instance_from_dict
from mpisppy_lotsizing.pricing.forecasts.demand import DemandSource
from mpisppy_lotsizing.pricing.forecasts.levels import CAP, RESERVE, WEIGHT
from mpisppy_lotsizing.pricing.forecasts.starts import first_policy
from mpisppy_lotsizing.pricing.rounding import schedule_allowing
from support import random_instance


@pytest.fixture(scope="session")
def random_forecast():
    """From a seed to a random plant with a forecast under one of the distributions."""

    def make(seed):
        data, rng = random_instance(seed).to_dict(), np.random.default_rng(seed)
        names, shape = [item["name"] for item in data["items"]], data["periods"]
        forecast = {name: rng.integers(0, 15, shape).tolist() for name in names if rng.random() < 0.7}
        forecast[names[0]] = rng.integers(5, 15, shape).tolist()
        distribution = [{"cv": 0.4}, {"distribution": "poisson"}, {"distribution": "lumpy"}, {"cv": 1.2}][seed % 4]
        return instance_from_dict(data | {"demand": {"forecast": forecast} | distribution})

    return make


@pytest.fixture(scope="session")
def random_policy(random_forecast):
    """From a seed to demand, and a policy whose numbers are all in play."""

    def make(seed, instance=None):
        source, rng = DemandSource.of(Problem(instance or random_forecast(seed))), np.random.default_rng(seed)
        plant, shape = source.plant, (source.plant.periods, source.plant.operations)
        policy = first_policy(source, schedule_allowing(plant, rng.random(shape) < 0.7, rng.random(shape)))
        numbers = policy.numbers + rng.random(policy.numbers.shape) * source.step[plant.item_of, None]
        numbers[..., CAP:RESERVE] = np.minimum(
            numbers[..., CAP:RESERVE], np.outer(plant.largest_lot * plant.yields, [0.9, 0.99])
        )
        numbers[..., RESERVE] *= (plant.may_reserve | plant.is_component & plant.may_recall)[plant.item_of]
        numbers[..., WEIGHT] = rng.uniform(0.5, 1.5, shape)
        return source, replace(policy, numbers=numbers)

    return make
