"""The laws of demand around a forecast."""

from dataclasses import dataclass

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.instance.schema import Distribution, Instance

DEFAULT_CV = 0.3
# The paper's lumpy law: Poisson around one of these multiples of the forecast.
LUMPY_MULTIPLES = (2 / 3, 0.0, 4.0)
LUMPY_PROBABILITIES = (1 / 2, 1 / 3, 1 / 6)


@dataclass(frozen=True, eq=False)
class DemandLaw:
    """Independent demand for each period and item. `forecast` is (period, item)."""

    forecast: Floats
    distribution: Distribution
    cv: float = DEFAULT_CV

    @classmethod
    def of(cls, instance: Instance) -> "DemandLaw":
        demand = instance.demand
        if demand.forecast is None:
            raise InputError(f"{instance.name}: demand.forecast: there is no forecast to draw demand from")
        none = (0.0,) * instance.periods
        forecast = np.array([demand.forecast.get(name, none) for name in instance.item_names]).T
        cv = DEFAULT_CV if demand.cv is None else demand.cv
        return cls(forecast, demand.distribution or Distribution.NORMAL, cv)

    def __str__(self) -> str:
        spread = f" with cv {self.cv:g}" if self.distribution == Distribution.NORMAL else ""
        return f"{self.distribution}{spread}"

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` demand paths, as (path, period, item)."""
        return np.stack([self.draw_period(rng, count, period) for period in range(len(self.forecast))], axis=1)

    def draw_period(self, rng: np.random.Generator, count: int, period: int) -> Floats:
        mean = np.tile(self.forecast[period], (count, 1))
        if self.distribution == Distribution.NORMAL:
            return np.maximum(rng.normal(mean, self.cv * mean), 0.0)
        if self.distribution == Distribution.LUMPY:
            mean *= rng.choice(LUMPY_MULTIPLES, size=mean.shape, p=LUMPY_PROBABILITIES)
        return rng.poisson(mean).astype(float)
