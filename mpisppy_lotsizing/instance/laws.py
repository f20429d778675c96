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
# In standard deviations. A shortfall depends most on the upper tail, so more slices lie there.
SLICE_EDGES = np.array([-np.inf, *np.linspace(-2.4, 3.4, 29), np.inf])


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

    @property
    def mean(self) -> Floats:
        """(period, item). Raising negative draws to 0 lifts a normal law's a little above the forecast."""
        return self.forecast * self._normal_moments()[0] if self.distribution == Distribution.NORMAL else self.forecast

    @property
    def variance(self) -> Floats:
        if self.distribution == Distribution.NORMAL:
            first, second = self._normal_moments()
            return self.forecast**2 * (second - first**2).clip(0)
        squares = sum(chance * multiple**2 for multiple, chance in self._poisson_parts)
        return self.forecast + (squares - 1) * self.forecast**2

    def atoms(self) -> tuple[Floats, Floats]:
        """Each demand's range in slices: their probabilities and their means, as (period, item, slice)."""
        from scipy.special import ndtr, pdtrc

        forecast = self.forecast[..., None]
        if self.distribution == Distribution.NORMAL:
            cv = np.maximum(self.cv, 1e-12)[..., None]
            edges = np.maximum(SLICE_EDGES, -1 / cv)
            above = [np.broadcast_to(ndtr(-SLICE_EDGES), (*self.forecast.shape, len(SLICE_EDGES)))]
            mass_above = [forecast * (ndtr(-edges) + cv * _density(edges))]
        else:
            above, mass_above = [], []
            for multiple, chance in self._poisson_parts:
                mean = multiple * forecast
                edges = np.floor(
                    mean + SLICE_EDGES[:: len(self._poisson_parts) // 2 + 1].clip(-50, 50) * np.sqrt(mean + 1)
                )
                edges[..., 0] = -1
                exceeds = [np.where(edge < 0, 1.0, pdtrc(edge.clip(0), mean)) for edge in (edges, edges - 1)]
                above.append(chance * exceeds[0])
                mass_above.append(chance * mean * exceeds[1])
        chances, masses = (np.concatenate([-np.diff(part) for part in parts], -1) for parts in (above, mass_above))
        return chances, np.divide(masses, chances, out=np.zeros_like(masses), where=chances > 1e-14)

    @property
    def _poisson_parts(self) -> list[tuple[float, float]]:
        is_lumpy = self.distribution == Distribution.LUMPY
        return list(zip(LUMPY_MULTIPLES, LUMPY_PROBABILITIES, strict=True)) if is_lumpy else [(1.0, 1.0)]

    def _normal_moments(self) -> tuple[Floats, Floats]:
        """Of demand over its forecast."""
        from scipy.special import ndtr

        cut = 1 / np.maximum(self.cv, 1e-12)
        return ndtr(cut) + self.cv * _density(cut), (1 + self.cv**2) * ndtr(cut) + self.cv * _density(cut)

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


def _density(deviations: Floats) -> Floats:
    return np.exp(-(deviations**2) / 2) / np.sqrt(2 * np.pi)


def span_text(values: Floats) -> str:
    """Such as `0.3`, or `0 to 0.4`."""
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
