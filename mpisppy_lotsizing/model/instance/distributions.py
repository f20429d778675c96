"""The demand distribution around a forecast."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.estimation import estimate_errors
from mpisppy_lotsizing.model.instance.sample_paths import SamplePaths
from mpisppy_lotsizing.model.instance.schema import Distribution, Instance, PastForecasts
from mpisppy_lotsizing.model.instance.series import by_period_and_item, sales_orders_of

if TYPE_CHECKING:
    from mpisppy_lotsizing.model.instance.skewed import Skewed

DEFAULT_CV = 0.3
# A record with a wider spread gets a skewed distribution, as a normal one would often be negative.
MOST_NORMAL_CV = 0.6
# The paper's lumpy distribution: Poisson around one of these multiples of the forecast.
LUMPY_MULTIPLES = (2 / 3, 0.0, 4.0)
LUMPY_PROBABILITIES = (1 / 2, 1 / 3, 1 / 6)
# A total is taken as hardly ever passed if it lies so many standard deviations above its mean.
PEAK_DEVIATIONS = 8.0
# In standard deviations. A shortfall depends most on the upper tail, so more slices lie there.
SLICE_EDGES = np.array([-np.inf, *np.linspace(-2.4, 3.4, 29), np.inf])
# For counts, so many standard deviations stand in for the infinite edges.
FARTHEST_EDGE = 50
# A slice with less than this probability has no mean that could be trusted.
LEAST_CHANCE = 1e-14
# These stand in for a cv and a mean of 0 in a division.
TINY_CV = 1e-12
TINY_MEAN = 1e-300


@dataclass(frozen=True, eq=False)
class DemandDistribution:
    """The joint distribution of demand by period and item.

    `forecast` is (period, item), and so is `cv` unless it is one number. Demand is the `orders` plus a draw around
    `forecast`, which is what the orders leave of the user's forecast.

    A normal distribution's errors have the correlation `period_correlation`^k at a distance of k periods, times
    `item_correlation` if they are of two items. With `samples`, the other fields only sum those up.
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
        """Returns an instance's distribution. Raises `InputError` if it has only a tree."""
        demand = instance.demand
        if demand.samples is not None:
            return _from_samples(instance)
        if demand.history is not None:
            distribution = _from_history(instance)
        elif demand.forecast is None:
            raise InputError(f"{instance.name}: demand.forecast: there is no forecast to draw demand from")
        elif demand.past_forecasts is not None:
            distribution = _from_past_forecasts(instance, demand.past_forecasts)
        else:
            distribution = _from_forecast(instance)
        if not demand.sales_orders:
            return distribution
        orders = by_period_and_item(instance, demand.sales_orders)
        return replace(distribution, forecast=(distribution.forecast - orders).clip(0), orders=orders)

    def __str__(self) -> str:
        if self.samples:
            return f"{len(self.samples.training):,} sample paths, and {len(self.samples.testing):,} kept for testing"
        if not self.family.has_cv:
            return str(self.family)
        in_use = self.cv[self.forecast > 0] if isinstance(self.cv, np.ndarray) else np.array([self.cv])
        if self.persistence is not None:
            return f"{self.family} with cv {span_text(in_use.round(2))}, fitted to the history"
        text = f"{self.family} with cv {span_text(in_use)}"
        if self.is_independent:
            return text
        between_periods = f"{self.period_correlation:g} between periods"
        return f"{text}, correlation {between_periods} and {self.item_correlation:g} between items"

    @property
    def is_independent(self) -> bool:
        """Whether every period's and item's demand is known to be independent of the others'."""
        is_lasting = self.persistence is not None and self.persistence.any()
        return not (self.samples or self.period_correlation or self.item_correlation or is_lasting)

    def is_independent_among(self, items: Collection[int]) -> bool:
        """Tells whether the demands of these items, in all periods, are independent of each other."""
        is_lasting = self.persistence is not None and self.persistence[list(items)].any()
        go_together = self.item_correlation != 0 and len(items) > 1
        return not (self.samples or self.period_correlation or go_together or is_lasting)

    @property
    def possible_item_correlation(self) -> float:
        """The `item_correlation`, raised to -1 / (n - 1) if need be: n items cannot all be correlated below that."""
        others = int(self.forecast.any(axis=0).sum()) - 1
        return max(self.item_correlation, -1 / max(others, 1))

    @cached_property
    def skewed(self) -> "Skewed | None":
        """The gamma or negative binomial demand beyond the orders. It is None for the other families."""
        if self.family not in (Distribution.GAMMA, Distribution.NEGATIVE_BINOMIAL):
            return None
        # It needs scipy, which takes a moment to load.
        from mpisppy_lotsizing.model.instance.skewed import Skewed

        return Skewed(self.forecast, self.cv * self.forecast, self.family == Distribution.NEGATIVE_BINOMIAL)

    @property
    def poisson_parts(self) -> list[tuple[float, float]]:
        """Lumpy or Poisson demand as a mixture: each part's mean as a multiple of the forecast, and its probability."""
        if self.family == Distribution.LUMPY:
            return list(zip(LUMPY_MULTIPLES, LUMPY_PROBABILITIES, strict=True))
        return [(1.0, 1.0)]

    # Moments and tails

    @property
    def mean(self) -> Floats:
        """The mean as (period, item). Raising negative draws to 0 lifts a normal one a little above the forecast."""
        if self.family == Distribution.NORMAL and not self.samples:
            lift, _ = self._normal_moments()
            return self.orders + self.forecast * lift
        return self.orders + self.forecast

    @property
    def variance(self) -> Floats:
        """The variance as (period, item)."""
        if self.samples:
            return (self.forecast * self.cv) ** 2
        if self.skewed:
            return self.skewed.variance
        if self.family == Distribution.NORMAL:
            first, second = self._normal_moments()
            return self.forecast**2 * (second - first**2).clip(0)
        # The mean of the parts' variances, plus the variance of their means.
        squares = sum(chance * multiple**2 for multiple, chance in self.poisson_parts)
        return self.forecast + (squares - 1) * self.forecast**2

    def _normal_moments(self) -> tuple[Floats, Floats]:
        """Returns the first two moments of max(0, 1 + cv Z) for a standard normal Z: of demand over its forecast."""
        from scipy.special import ndtr

        cut = 1 / np.maximum(self.cv, TINY_CV)
        first = ndtr(cut) + self.cv * _density(cut)
        second = (1 + self.cv**2) * ndtr(cut) + self.cv * _density(cut)
        return first, second

    def peak_total(self) -> tuple[Floats, Floats]:
        """Returns by item a total over the horizon that demand hardly ever passes, and a limit on its mean excess.

        A total of normal demands is a Lipschitz function of Gaussian errors, and one of counts is at most a Poisson
        count. The tail bounds of Borell and of Bernstein then put the chance of passing below exp(-k² / 2), where k is
        `PEAK_DEVIATIONS`.
        """
        k = PEAK_DEVIATIONS
        chance = np.exp(-(k**2) / 2)
        if self.skewed:
            # Each is sub-gamma, with a scale of at most its variance over its mean.
            deviation = np.sqrt(self.variance).sum(axis=0)
            scale = (self.variance / self.forecast.clip(TINY_MEAN)).sum(axis=0)
            peak = self.mean.sum(axis=0) + k * deviation + k**2 / 2 * scale
            return peak, (deviation + scale) * chance
        if self.family == Distribution.NORMAL:
            each = self.cv * self.forecast
            deviation = np.sqrt((each**2).sum(axis=0)) if self.is_independent else each.sum(axis=0)
            return self.mean.sum(axis=0) + k * deviation, deviation * chance
        largest_mean = max(multiple for multiple, _ in self.poisson_parts) * self.forecast.sum(axis=0)
        ordered = (self.mean - self.forecast).sum(axis=0)
        peak = ordered + largest_mean + k * np.sqrt(largest_mean) + (k**2 / 3 + 1) * (largest_mean > 0)
        return peak, largest_mean * chance

    def atoms(self) -> tuple[Floats, Floats]:
        """Cuts each demand's range into slices. Returns their probabilities and means, as (period, item, slice)."""
        if self.skewed:
            tails = [self.skewed.above(SLICE_EDGES)]
        elif self.family == Distribution.NORMAL:
            tails = [self._normal_tails()]
        else:
            tails = [self._poisson_tails(multiple, chance) for multiple, chance in self.poisson_parts]
        chances = np.concatenate([-np.diff(chance_above) for chance_above, _ in tails], -1)
        masses = np.concatenate([-np.diff(mass_above) for _, mass_above in tails], -1)
        means = np.divide(masses, chances, out=np.zeros_like(masses), where=chances > LEAST_CHANCE)
        return chances, means + np.asarray(self.orders)[..., None]

    def slices_by_score(self) -> tuple[Floats, Floats]:
        """Does as `atoms` for correlated demand, whose slices lie between the `SLICE_EDGES` of its normal scores."""
        if self.skewed is None:
            return self.atoms()
        rate_cv = np.sqrt(self.skewed.scale / self.forecast.clip(TINY_MEAN)) * ~self.skewed.is_certain
        return replace(self, family=Distribution.GAMMA, cv=rate_cv).atoms()

    def score_loadings(self) -> Floats:
        """Returns (item, period, earlier period): how much of each period's innovation is in a period's score."""
        periods, items = self.forecast.shape
        innovations = np.repeat(np.eye(periods)[..., None], items, axis=2)
        return self._carried_on(innovations, np.ones(items, dtype=bool)).transpose(2, 1, 0)

    def _normal_tails(self) -> tuple[Floats, Floats]:
        """Returns the chance above each edge and the part of the mean that lies there, as (period, item, edge)."""
        from scipy.special import ndtr

        cv = np.maximum(self.cv, TINY_CV)[..., None]
        # Below -1 / cv, demand is 0.
        edges = np.maximum(SLICE_EDGES, -1 / cv)
        chance_above = np.broadcast_to(ndtr(-SLICE_EDGES), (*self.forecast.shape, len(SLICE_EDGES)))
        mass_above = self.forecast[..., None] * (ndtr(-edges) + cv * _density(edges))
        return chance_above, mass_above

    def _poisson_tails(self, multiple: float, chance: float) -> tuple[Floats, Floats]:
        """Returns the same as `_normal_tails` for one of the `poisson_parts`, weighted by its `chance`."""
        mean = multiple * self.forecast[..., None]
        # The parts of a mixture each make do with fewer slices.
        stride = len(self.poisson_parts) // 2 + 1
        scores = SLICE_EDGES[::stride].clip(-FARTHEST_EDGE, FARTHEST_EDGE)
        edges = np.floor(mean + scores * np.sqrt(mean + 1))
        edges[..., 0] = -1
        # For a Poisson count N, E[N; N > n] = mean P(N > n - 1).
        return chance * _poisson_above(edges, mean), chance * mean * _poisson_above(edges - 1, mean)

    # Draws

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Returns `count` demand paths, as (path, period, item)."""
        if self.samples:
            return self.samples.draw(rng, count)
        if self.is_independent:
            return np.stack([self.draw_period(rng, count, period) for period in range(len(self.forecast))], axis=1)
        errors = self._correlated_errors(rng, count)
        if self.skewed:
            return self.orders + self.skewed.at_scores(rng, errors)
        return self.orders + np.maximum(self.forecast * (1 + self.cv * errors), 0.0)

    def draw_unseen(self, rng: np.random.Generator, count: int) -> Floats:
        """Returns paths for testing a plan, as (path, period, item). Of samples, there may be fewer than `count`."""
        if self.samples:
            return self.samples.testing[:count]
        return self.draw(rng, count)

    def draw_period(self, rng: np.random.Generator, count: int, period: int) -> Floats:
        """Returns one period's demand as (draw, item). Each item has its distribution, but not its correlations."""
        if self.samples:
            return self.samples.draw(rng, count, slice(period, period + 1))[:, 0]
        orders = np.broadcast_to(self.orders, self.forecast.shape)[period]
        return orders + self._draw_beyond_orders(rng, count, period)

    def _draw_beyond_orders(self, rng: np.random.Generator, count: int, period: int) -> Floats:
        if self.skewed:
            return self.skewed.at(period).draw(rng, count)
        mean = np.tile(self.forecast[period], (count, 1))
        if self.family == Distribution.NORMAL:
            cv = self.cv[period] if isinstance(self.cv, np.ndarray) else self.cv
            return np.maximum(rng.normal(mean, cv * mean), 0.0)
        if self.family == Distribution.LUMPY:
            mean *= rng.choice(LUMPY_MULTIPLES, size=mean.shape, p=LUMPY_PROBABILITIES)
        return rng.poisson(mean).astype(float)

    def _correlated_errors(self, rng: np.random.Generator, count: int) -> Floats:
        """Returns standard normal errors with the correlations, as (path, period, item). Unsold items have 0."""
        periods = len(self.forecast)
        is_sold = np.asarray(self.forecast.any(axis=0))
        errors = rng.standard_normal((count, periods, is_sold.sum()))
        if is_sold.any():
            errors = _with_item_correlation(errors, self.possible_item_correlation)
        of_all_items = np.zeros((count, *self.forecast.shape))
        of_all_items[..., is_sold] = self._carried_on(errors, is_sold)
        return of_all_items

    def _carried_on(self, innovations: Floats, items: Bools) -> Floats:
        """Returns the standard normal errors (path, period, item) that the `items`' innovations add up to."""
        periods = len(self.forecast)
        errors = innovations.copy()
        # An autoregression of order 1, which keeps the variance at 1.
        carried = self.period_correlation
        for period in range(1, periods):
            errors[:, period] = carried * errors[:, period - 1] + np.sqrt(1 - carried**2) * errors[:, period]
        if self.persistence is None:
            return errors
        share = self.persistence[items]
        earlier_errors = errors.cumsum(axis=1) - errors
        earlier_periods = np.arange(periods)[:, None]
        return np.asarray((errors + share * earlier_errors) / np.sqrt(1 + earlier_periods * share**2))


def _with_item_correlation(errors: Floats, correlation: float) -> Floats:
    """Returns independent standard normal errors (..., item), mixed so that any two items have the correlation."""
    others = errors.shape[-1] - 1
    common = errors.mean(axis=-1, keepdims=True)
    return np.sqrt(1 - correlation) * (errors - common) + np.sqrt(abs(1 + others * correlation)) * common


def _density(deviations: Floats) -> Floats:
    """Returns the standard normal density."""
    return np.exp(-(deviations**2) / 2) / np.sqrt(2 * np.pi)


def _poisson_above(counts: Floats, mean: Floats) -> Floats:
    """Returns the chance that a Poisson count with this mean exceeds the `counts`, which may be negative."""
    from scipy.special import pdtrc

    return np.where(counts < 0, 1.0, pdtrc(counts.clip(0), mean))


def span_text(values: Floats) -> str:
    """Returns the range of the values in words, such as `0.3` or `0 to 0.4`."""
    if not values.size:
        return "0"
    low = values.min()
    high = values.max()
    if low == high:
        return f"{low:g}"
    return f"{low:g} to {high:g}"


# The four sources of a distribution. All but the samples leave the sales orders to the caller.


def _from_samples(instance: Instance) -> DemandDistribution:
    """Returns the distribution of an instance's samples, each raised to the sales orders."""
    demand = instance.demand
    paths = np.array([by_period_and_item(instance, sample) for sample in demand.samples or ()])
    samples = SamplePaths(np.maximum(paths, sales_orders_of(instance)))
    mean = samples.training.mean(axis=0)
    cv = samples.training.std(axis=0) / np.where(mean > 0, mean, 1.0)
    return DemandDistribution(mean, Distribution.NORMAL, cv, samples=samples)


def _from_forecast(instance: Instance) -> DemandDistribution:
    """Returns the distribution that an instance states outright."""
    demand = instance.demand
    cv = DEFAULT_CV if demand.cv is None else demand.cv
    return DemandDistribution(
        by_period_and_item(instance, demand.forecast or {}),
        demand.distribution or Distribution.NORMAL,
        by_period_and_item(instance, cv) if isinstance(cv, dict) else cv,
        demand.period_correlation or 0.0,
        demand.item_correlation or 0.0,
    )


def _from_history(instance: Instance) -> DemandDistribution:
    """Returns the distribution that is fitted to a history. A correlation that is given replaces the fitted one."""
    # The fit needs scipy, which takes a moment to load.
    from mpisppy_lotsizing.model.instance.fit.of_instance import fit_of

    demand = instance.demand
    fit = fit_of(instance)
    family = demand.distribution or _skewed_family(fit.is_count)
    if not family.has_cv:
        return DemandDistribution(fit.mean, family)
    fitted = DemandDistribution(
        fit.mean, family, fit.cv, item_correlation=fit.item_correlation, persistence=fit.persistence
    )
    return _with_given_correlations(fitted, instance)


def _from_past_forecasts(instance: Instance, past: PastForecasts) -> DemandDistribution:
    """Returns the forecast with the bias, the spread and the correlations of the past ones, where none are given."""
    demand = instance.demand
    names = instance.item_names
    estimate = estimate_errors(past)
    forecast = by_period_and_item(instance, demand.forecast or {})
    given_cv = by_period_and_item(instance, demand.cv if isinstance(demand.cv, dict) else {}, absent=np.nan)
    bias = np.array([estimate.of(name).bias for name in names])
    item_cv = np.array([estimate.of(name).cv for name in names])
    if isinstance(demand.cv, float):
        item_cv[[name not in estimate.by_item for name in names]] = demand.cv
    family = demand.distribution or _family_for_record(past, item_cv[forecast.any(axis=0)])

    cv = np.where(np.isnan(given_cv), item_cv, given_cv)
    is_firm_order = given_cv == 0
    mean = np.where(is_firm_order, forecast, bias * forecast)
    for name, (level, unforeseen_cv) in estimate.without_forecast.items():
        if name not in (demand.forecast or ()):
            continue
        item = names.index(name)
        cells = ((forecast[:, item] == 0) & ~is_firm_order[:, item], item)
        cv[cells] = np.where(np.isnan(given_cv[cells]), unforeseen_cv, given_cv[cells])
        # Such sales are often rare, and raising negative draws to 0 must not lift their mean.
        mean[cells] = level / DemandDistribution(np.ones(1), family, cv[cells]).mean

    estimated = DemandDistribution(mean, family, cv, estimate.period_correlation, estimate.item_correlation)
    return _with_given_correlations(estimated, instance)


def _family_for_record(past: PastForecasts, cvs: Floats) -> Distribution:
    """Returns the normal family unless one of the `cvs` is too large for it."""
    if not (cvs > MOST_NORMAL_CV).any():
        return Distribution.NORMAL
    has_fractions = any(sold % 1 for series in past.actual.values() for sold in series if sold)
    return _skewed_family(is_count=not has_fractions)


def _skewed_family(is_count: bool) -> Distribution:
    return Distribution.NEGATIVE_BINOMIAL if is_count else Distribution.GAMMA


def _with_given_correlations(distribution: DemandDistribution, instance: Instance) -> DemandDistribution:
    """Returns the distribution with the correlations that the instance gives in place of the estimated ones."""
    demand = instance.demand
    if demand.item_correlation is not None:
        distribution = replace(distribution, item_correlation=demand.item_correlation)
    if demand.period_correlation is not None:
        distribution = replace(distribution, period_correlation=demand.period_correlation, persistence=None)
    return distribution


def mean_demand(instance: Instance) -> Floats:
    """Returns the mean demand as (period, item): of the instance's own tree if it has one, else of its distribution."""
    demand = instance.demand
    if not demand.has_tree:
        return DemandDistribution.of(instance).mean
    number = {name: item for item, name in enumerate(instance.item_names)}
    mean = np.zeros((instance.periods, len(number)))
    for period, outcomes in enumerate(demand.outcomes or ()):
        for outcome in outcomes:
            items = [number[name] for name in outcome.demand]
            mean[period, items] += outcome.probability * np.array(list(outcome.demand.values()))
    for path in demand.paths or ():
        for name, quantities in path.demand.items():
            mean[:, number[name]] += path.probability * np.array(quantities)
    return np.maximum(mean, sales_orders_of(instance))
