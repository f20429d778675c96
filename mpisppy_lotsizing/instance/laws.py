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
    """Independent demand by period and item. `forecast` is (period, item), and so is `cv` unless it is one number."""

    forecast: Floats
    distribution: Distribution
    cv: float | Floats = DEFAULT_CV

    @classmethod
    def of(cls, instance: Instance) -> "DemandLaw":
        demand = instance.demand
        if demand.forecast is None:
            raise InputError(f"{instance.name}: demand.forecast: there is no forecast to draw demand from")

        def as_array(series: dict[str, tuple[float, ...]]) -> Floats:
            none = (0.0,) * instance.periods
            return np.array([series.get(name, none) for name in instance.item_names]).T

        given = DEFAULT_CV if demand.cv is None else demand.cv
        cv = as_array(given) if isinstance(given, dict) else given
        return cls(as_array(demand.forecast), demand.distribution or Distribution.NORMAL, cv)

    def __str__(self) -> str:
        if self.distribution != Distribution.NORMAL:
            return str(self.distribution)
        in_use = self.cv[self.forecast > 0] if isinstance(self.cv, np.ndarray) else np.array([self.cv])
        return f"{self.distribution} with cv {span_text(in_use)}"

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` demand paths, as (path, period, item)."""
        return np.stack([self.draw_period(rng, count, period) for period in range(len(self.forecast))], axis=1)

    def draw_period(self, rng: np.random.Generator, count: int, period: int) -> Floats:
        mean = np.tile(self.forecast[period], (count, 1))
        if self.distribution == Distribution.NORMAL:
            cv = self.cv[period] if isinstance(self.cv, np.ndarray) else self.cv
            return np.maximum(rng.normal(mean, cv * mean), 0.0)
        if self.distribution == Distribution.LUMPY:
            mean *= rng.choice(LUMPY_MULTIPLES, size=mean.shape, p=LUMPY_PROBABILITIES)
        return rng.poisson(mean).astype(float)


def span_text(values: Floats) -> str:
    """Such as `0.3`, or `0 to 0.4`."""
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
