"""The demand distribution around a forecast."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from mpisppy_lotsizing.arrays import Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.estimation import estimate_errors
from mpisppy_lotsizing.model.instance.sample_paths import SamplePaths
from mpisppy_lotsizing.model.instance.schema import Distribution, Instance
from mpisppy_lotsizing.model.instance.series import by_period_and_item

if TYPE_CHECKING:
    from mpisppy_lotsizing.model.instance.skewed import Skewed

DEFAULT_CV = 0.3
# A record with a wider spread gets a skewed distribution, as a normal one would often be negative.
MOST_NORMAL_CV = 0.6
# The paper's lumpy distribution: Poisson around one of these multiples of the forecast.
LUMPY_MULTIPLES = (2 / 3, 0.0, 4.0)
LUMPY_PROBABILITIES = (1 / 2, 1 / 3, 1 / 6)
PEAK_DEVIATIONS = 8.0
# In standard deviations. A shortfall depends most on the upper tail, so more slices lie there.
SLICE_EDGES = np.array([-np.inf, *np.linspace(-2.4, 3.4, 29), np.inf])


@dataclass(frozen=True, eq=False)
class DemandDistribution:
    """Demand by period and item. `forecast` is (period, item), and so is `cv` unless it is one number.

    A normal distribution's errors have the correlation `period_correlation`^k at a distance of k periods, times
    `item_correlation` if they are of two items. With `samples`, the other fields only sum those up.

    Demand is the `orders` and a draw around `forecast`, which is what they leave of the user's.
    """

    forecast: Floats
    family: Distribution
    cv: float | Floats = DEFAULT_CV
    period_correlation: float = 0.0
    item_correlation: float = 0.0
    samples: SamplePaths | None = None
    orders: float | Floats = 0.0
    # By item: the share of an error that stays in every later period, in place of a `period_correlation`.
    persistence: Floats | None = None

    @classmethod
    def of(cls, instance: Instance) -> "DemandDistribution":
        distribution = cls._before_orders(instance)
        if distribution.samples or not instance.demand.sales_orders:
            return distribution
        orders = by_period_and_item(instance, instance.demand.sales_orders)
        return replace(distribution, forecast=(distribution.forecast - orders).clip(0), orders=orders)

    @classmethod
    def _before_orders(cls, instance: Instance) -> "DemandDistribution":
        demand, names, as_array = instance.demand, instance.item_names, partial(by_period_and_item, instance)
        if demand.samples is not None:
            paths = np.array([as_array(sample) for sample in demand.samples])
            samples = SamplePaths(np.maximum(paths, as_array(demand.sales_orders or {})))
            mean, deviation = samples.training.mean(axis=0), samples.training.std(axis=0)
            return cls(mean, Distribution.NORMAL, deviation / np.where(mean > 0, mean, 1.0), samples=samples)
        if demand.history is not None:
            return cls._fitted(instance)
        if demand.forecast is None:
            raise InputError(f"{instance.name}: demand.forecast: there is no forecast to draw demand from")
        forecast = as_array(demand.forecast)
        family = demand.distribution or Distribution.NORMAL
        if demand.past_forecasts is None:
            given = DEFAULT_CV if demand.cv is None else demand.cv
            cv = as_array(given) if isinstance(given, dict) else given
            return cls(forecast, family, cv, demand.period_correlation or 0.0, demand.item_correlation or 0.0)
        estimate = estimate_errors(demand.past_forecasts)
        own = as_array(demand.cv if isinstance(demand.cv, dict) else {}, np.nan)
        bias, spread = np.array([(estimate.of(name).bias, estimate.of(name).cv) for name in names]).T
        if isinstance(demand.cv, float):
            spread[[name not in estimate.by_item for name in names]] = demand.cv
        cv = np.where(np.isnan(own), spread, own)
        if demand.distribution is None and (spread[forecast.any(axis=0)] > MOST_NORMAL_CV).any():
            sales = [sold or 0.0 for series in demand.past_forecasts.actual.values() for sold in series]
            family = Distribution.GAMMA if any(sold % 1 for sold in sales) else Distribution.NEGATIVE_BINOMIAL
        mean = np.where(own == 0, forecast, bias * forecast)
        for name, (level, its_cv) in estimate.without_forecast.items():
            if name in demand.forecast:
                item = names.index(name)
                cells = (forecast[:, item] == 0) & (own[:, item] != 0), item
                cv[cells] = np.where(np.isnan(own[cells]), its_cv, own[cells])
                # Such sales are often rare, and raising negative draws to 0 must not lift their mean.
                mean[cells] = level / cls(np.ones(1), family, cv[cells]).mean
        return cls(
            mean,
            family,
            cv,
            estimate.period_correlation if demand.period_correlation is None else demand.period_correlation,
            estimate.item_correlation if demand.item_correlation is None else demand.item_correlation,
        )

    @classmethod
    def _fitted(cls, instance: Instance) -> "DemandDistribution":
        """Returns the distribution of an instance with a history. A correlation that is given replaces the fitted."""
        # The fit needs scipy, which takes a moment to load.
        from mpisppy_lotsizing.model.instance.fit.of_instance import fit_of

        demand = instance.demand
        fit = fit_of(instance)
        family = demand.distribution or (Distribution.NEGATIVE_BINOMIAL if fit.is_count else Distribution.GAMMA)
        if not family.has_cv:
            return cls(fit.mean, family)
        fitted = cls(fit.mean, family, fit.cv, item_correlation=fit.item_correlation, persistence=fit.persistence)
        if demand.item_correlation is not None:
            fitted = replace(fitted, item_correlation=demand.item_correlation)
        if demand.period_correlation is not None:
            fitted = replace(fitted, period_correlation=demand.period_correlation, persistence=None)
        return fitted

    def __str__(self) -> str:
        if self.samples:
            return f"{len(self.samples.training):,} sample paths, and {len(self.samples.testing):,} kept for testing"
        if not self.family.has_cv:
            return str(self.family)
        in_use = self.cv[self.forecast > 0] if isinstance(self.cv, np.ndarray) else np.array([self.cv])
        if self.persistence is not None:
            return f"{self.family} with cv {span_text(in_use.round(2))}, fitted to the history"
        correlations = (
            f", correlation {self.period_correlation:g} between periods and {self.item_correlation:g} between items"
        )
        return f"{self.family} with cv {span_text(in_use)}" + correlations * (not self.is_independent)

    @property
    def is_independent(self) -> bool:
        """Whether every period's and item's demand is known to be independent of the others'."""
        is_lasting = self.persistence is not None and self.persistence.any()
        return not (self.samples or self.period_correlation or self.item_correlation or is_lasting)

    @cached_property
    def skewed(self) -> "Skewed | None":
        if self.family not in (Distribution.GAMMA, Distribution.NEGATIVE_BINOMIAL):
            return None
        from mpisppy_lotsizing.model.instance.skewed import Skewed

        return Skewed(self.forecast, self.cv * self.forecast, self.family == Distribution.NEGATIVE_BINOMIAL)

    @property
    def mean(self) -> Floats:
        """(period, item). Raising negative draws to 0 lifts a normal distribution's a little above the forecast."""
        is_cut = self.family == Distribution.NORMAL and not self.samples
        return self.orders + (self.forecast * self._normal_moments()[0] if is_cut else self.forecast)

    @property
    def variance(self) -> Floats:
        if self.samples:
            return (self.forecast * self.cv) ** 2
        if self.skewed:
            return self.skewed.variance
        if self.family == Distribution.NORMAL:
            first, second = self._normal_moments()
            return self.forecast**2 * (second - first**2).clip(0)
        squares = sum(chance * multiple**2 for multiple, chance in self.poisson_parts)
        return self.forecast + (squares - 1) * self.forecast**2

    def peak_total(self) -> tuple[Floats, Floats]:
        """By item: a total over the horizon that demand hardly ever passes, and a limit on its mean excess over that.

        A total of normal demands is a Lipschitz function of Gaussian errors, and one of counts is at most a Poisson
        count. The tail bounds of Borell and of Bernstein then put the chance of passing below exp(-deviations² / 2).
        """
        k = PEAK_DEVIATIONS
        if self.skewed:
            # Each is sub-gamma, with a scale of at most its variance over its mean.
            deviation, scale = (
                np.sqrt(self.variance).sum(axis=0),
                (self.variance / self.forecast.clip(1e-300)).sum(axis=0),
            )
            return self.mean.sum(axis=0) + k * deviation + k**2 / 2 * scale, (deviation + scale) * np.exp(-(k**2) / 2)
        if self.family == Distribution.NORMAL:
            each = self.cv * self.forecast
            deviation = np.sqrt((each**2).sum(axis=0)) if self.is_independent else each.sum(axis=0)
            return self.mean.sum(axis=0) + k * deviation, deviation * np.exp(-(k**2) / 2)
        mean = max(multiple for multiple, _ in self.poisson_parts) * self.forecast.sum(axis=0)
        ordered = (self.mean - self.forecast).sum(axis=0)
        return ordered + mean + k * np.sqrt(mean) + (k**2 / 3 + 1) * (mean > 0), mean * np.exp(-(k**2) / 2)

    def atoms(self) -> tuple[Floats, Floats]:
        """Each demand's range in slices: their probabilities and their means, as (period, item, slice)."""
        from scipy.special import ndtr, pdtrc

        forecast = self.forecast[..., None]
        if self.skewed:
            above, mass_above = ([part] for part in self.skewed.above(SLICE_EDGES))
        elif self.family == Distribution.NORMAL:
            cv = np.maximum(self.cv, 1e-12)[..., None]
            edges = np.maximum(SLICE_EDGES, -1 / cv)
            above = [np.broadcast_to(ndtr(-SLICE_EDGES), (*self.forecast.shape, len(SLICE_EDGES)))]
            mass_above = [forecast * (ndtr(-edges) + cv * _density(edges))]
        else:
            above, mass_above = [], []
            for multiple, chance in self.poisson_parts:
                mean = multiple * forecast
                edges = np.floor(
                    mean + SLICE_EDGES[:: len(self.poisson_parts) // 2 + 1].clip(-50, 50) * np.sqrt(mean + 1)
                )
                edges[..., 0] = -1
                exceeds = [np.where(edge < 0, 1.0, pdtrc(edge.clip(0), mean)) for edge in (edges, edges - 1)]
                above.append(chance * exceeds[0])
                mass_above.append(chance * mean * exceeds[1])
        chances, masses = (np.concatenate([-np.diff(part) for part in parts], -1) for parts in (above, mass_above))
        means = np.divide(masses, chances, out=np.zeros_like(masses), where=chances > 1e-14)
        return chances, means + np.asarray(self.orders)[..., None]

    @property
    def poisson_parts(self) -> list[tuple[float, float]]:
        is_lumpy = self.family == Distribution.LUMPY
        return list(zip(LUMPY_MULTIPLES, LUMPY_PROBABILITIES, strict=True)) if is_lumpy else [(1.0, 1.0)]

    def _normal_moments(self) -> tuple[Floats, Floats]:
        """Of demand over its forecast."""
        from scipy.special import ndtr

        cut = 1 / np.maximum(self.cv, 1e-12)
        return ndtr(cut) + self.cv * _density(cut), (1 + self.cv**2) * ndtr(cut) + self.cv * _density(cut)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` demand paths, as (path, period, item)."""
        if self.samples:
            return self.samples.draw(rng, count)
        if not self.is_independent:
            errors = self._correlated_errors(rng, count)
            if self.skewed:
                return self.orders + self.skewed.at_scores(rng, errors)
            return self.orders + np.maximum(self.forecast * (1 + self.cv * errors), 0.0)
        return np.stack([self.draw_period(rng, count, period) for period in range(len(self.forecast))], axis=1)

    def draw_unseen(self, rng: np.random.Generator, count: int) -> Floats:
        """For testing a plan. Of samples, there may be fewer than `count`."""
        return self.samples.testing[:count] if self.samples else self.draw(rng, count)

    def _correlated_errors(self, rng: np.random.Generator, count: int) -> Floats:
        is_sold, periods, items = self.forecast.any(axis=0), self.period_correlation, self.item_correlation
        errors = rng.standard_normal((count, len(self.forecast), is_sold.sum()))
        if is_sold.any():
            common = errors.mean(axis=2, keepdims=True)
            # n items cannot all be correlated below -1 / (n - 1).
            items = max(items, -1 / max(is_sold.sum() - 1, 1))
            errors = np.sqrt(1 - items) * (errors - common) + np.sqrt(abs(1 + (is_sold.sum() - 1) * items)) * common
        for period in range(1, len(self.forecast)):
            errors[:, period] = periods * errors[:, period - 1] + np.sqrt(1 - periods**2) * errors[:, period]
        if self.persistence is not None:
            share, before = self.persistence[is_sold], np.arange(len(self.forecast))[:, None]
            errors = (errors + share * (errors.cumsum(axis=1) - errors)) / np.sqrt(1 + before * share**2)
        of_all = np.zeros((count, *self.forecast.shape))
        of_all[..., is_sold] = errors
        return of_all

    def draw_period(self, rng: np.random.Generator, count: int, period: int) -> Floats:
        """Each item's demand has its distribution, but no correlation is promised."""
        if self.samples:
            return self.samples.draw(rng, count, slice(period, period + 1))[:, 0]
        return np.broadcast_to(self.orders, self.forecast.shape)[period] + self._draw_rest(rng, count, period)

    def _draw_rest(self, rng: np.random.Generator, count: int, period: int) -> Floats:
        if self.skewed:
            return self.skewed.at(period).draw(rng, count)
        mean = np.tile(self.forecast[period], (count, 1))
        if self.family == Distribution.NORMAL:
            cv = self.cv[period] if isinstance(self.cv, np.ndarray) else self.cv
            return np.maximum(rng.normal(mean, cv * mean), 0.0)
        if self.family == Distribution.LUMPY:
            mean *= rng.choice(LUMPY_MULTIPLES, size=mean.shape, p=LUMPY_PROBABILITIES)
        return rng.poisson(mean).astype(float)


def _density(deviations: Floats) -> Floats:
    return np.exp(-(deviations**2) / 2) / np.sqrt(2 * np.pi)


def span_text(values: Floats) -> str:
    """Such as `0.3`, or `0 to 0.4`."""
    low, high = (values.min(), values.max()) if values.size else (0, 0)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"
