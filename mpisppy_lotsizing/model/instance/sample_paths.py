"""Demand that is known only by sample paths."""

from functools import cached_property

import numpy as np

from mpisppy_lotsizing.arrays import Floats

LEAST_SAMPLES = 20
# One path in so many is kept for testing.
TEST_EVERY = 4


class SamplePaths:
    """`paths` are (path, period, item). Nothing but a plan's final test may look at those in `testing`."""

    def __init__(self, paths: Floats) -> None:
        is_kept = np.arange(len(paths)) % TEST_EVERY == TEST_EVERY - 1
        self.training, self.testing = paths[~is_kept], paths[is_kept]

    def draw(self, rng: np.random.Generator, count: int, periods: slice = slice(None)) -> Floats:
        """New paths with the training paths' spread and correlations. A plan would learn those themselves by heart.

        In normal scores, each is one path plus a little of the difference of two others.
        """
        from scipy.special import ndtr

        scores, ranked = (part[:, periods] for part in self._scores_and_ranked)
        blur = len(scores) ** -0.2
        base, first, second = rng.integers(len(scores), size=(3, count))
        mixed = np.sqrt(1 - blur**2) * scores[base] + blur * (scores[first] - scores[second]) / np.sqrt(2)
        return np.take_along_axis(ranked, (ndtr(mixed) * len(scores)).astype(int).clip(max=len(scores) - 1), axis=0)

    @cached_property
    def _scores_and_ranked(self) -> tuple[Floats, Floats]:
        from scipy.special import ndtri

        # Equal demands are ranked at random, or their order in the file would pass for a correlation.
        order = np.lexsort((np.random.default_rng(0).random(self.training.shape), self.training), axis=0)
        scores = ndtri((np.argsort(order, axis=0) + 0.5) / len(order))
        return scores.astype(np.float32), np.take_along_axis(self.training, order, axis=0)
