"""How the members of a team share out a large plant for one round: by product families, or by periods."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Ints
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.search.forecasts.calendar_search import GROUP_OPERATIONS, NO_FAMILY, WHOLE_HORIZON

# The plant is split by families only if each member gets so many, and by periods only if each gets so many.
LEAST_FAMILIES_EACH = 2
LEAST_PERIODS_EACH = 6
# The borders between periods move by up to this share of a member's part, so that none stays a border.
BORDER_JITTER = 0.2


@dataclass(frozen=True, eq=False)
class Territory:
    """Where one member's changes begin.

    Attributes:
        cells: (period, operation): the cells that the other members take from this one's result.
        families: Their product families, or None for all.
        periods: Where their periods begin and end, as shares of the horizon.
    """

    cells: Bools
    families: Ints | None = None
    periods: tuple[float, float] = WHOLE_HORIZON


def draw_territory(plant: Plant, family: Ints, place: int, members: int, rng: np.random.Generator) -> Territory:
    """Returns the territory of the member in that `place`. A plant that is too small to split is everyone's.

    `family` has each operation's product family. All members must pass equal generators, so that their parts fit.
    """
    everything = np.ones((plant.periods, plant.operations), dtype=bool)
    all_families = np.unique(family[family != NO_FAMILY])
    has_many_families = len(all_families) >= LEAST_FAMILIES_EACH * members
    has_many_groups = (family != NO_FAMILY).sum() > GROUP_OPERATIONS
    has_many_periods = plant.periods >= LEAST_PERIODS_EACH * members
    if has_many_families and (has_many_groups or not has_many_periods):
        families = rng.permutation(all_families)[place::members]
        return Territory(everything & np.isin(family, families), families=families)
    if not has_many_periods:
        return Territory(everything)

    inner_borders = (np.arange(1, members) + rng.uniform(-BORDER_JITTER, BORDER_JITTER, members - 1)) / members
    borders = np.array([0, *inner_borders, 1])
    start, stop = np.round(borders[place : place + 2] * plant.periods).astype(int)
    cells = np.zeros_like(everything)
    cells[start:stop] = True
    return Territory(cells, periods=(start / plant.periods, stop / plant.periods))
