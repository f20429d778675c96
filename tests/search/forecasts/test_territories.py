"""How a team shares out a plant."""

import numpy as np
import pytest

from mpisppy_lotsizing import Problem, generate
from mpisppy_lotsizing.pricing.simulator.network import families_of
from mpisppy_lotsizing.search.forecasts.territories import draw_territory


def territories(members, **size):
    plant = Problem(generate("general-end-u50-short-b2-flat", **size)).plant
    family = families_of(plant, plant.usage)
    return [draw_territory(plant, family, place, members, np.random.default_rng(0)) for place in range(members)]


@pytest.mark.parametrize(
    ("size", "is_by_families"), [({"periods": 3, "copies": 6}, True), ({"periods": 18, "copies": 1}, False)]
)
def test_every_cell_belongs_to_one_member(size, is_by_families):
    parts = territories(3, **size)
    assert (sum(part.cells for part in parts) == 1).all()
    for part in parts:
        assert part.cells.any()
        assert (part.families is not None) == is_by_families


def test_a_small_plant_is_everyones():
    assert all(part.cells.all() for part in territories(3, periods=3))
