"""Demand that is known only by sample paths."""

from functools import cached_property

import numpy as np

from mpisppy_lotsizing.arrays import Floats

# Fewer would leave too few for testing.
LEAST_SAMPLES = 20
# One path in so many is kept for testing.
TEST_EVERY = 4
# New paths are blurred by the number of paths to this power, as a kernel density estimate's bandwidth is.
BLUR_EXPONENT = -0.2


class SamplePaths:
    """Equally likely demand paths (path, period, item), parted into those for `training` and those for `testing`.

    Nothing but a plan's final test may look at those for testing.
    """

    def __init__(self, paths: Floats) -> None:
        is_kept = np.arange(len(paths)) % TEST_EVERY == TEST_EVERY - 1
        self.training = paths[~is_kept]
        self.testing = paths[is_kept]

    def draw(self, rng: np.random.Generator, count: int, periods: slice = slice(None)) -> Floats:
        """Returns `count` new paths over the `periods`, with the training paths' spread and correlations.

        A plan would learn the training paths themselves by heart. So in normal scores, each new path is one of them
        plus a little of the difference of two others.
        """
        from scipy.special import ndtr

        all_scores, all_ranked = self._scores_and_ranked
        scores = all_scores[:, periods]
        paths = len(scores)
        blur = paths**BLUR_EXPONENT
        base, first, second = rng.integers(paths, size=(3, count))
        mixed = np.sqrt(1 - blur**2) * scores[base] + blur * (scores[first] - scores[second]) / np.sqrt(2)
        ranks = (ndtr(mixed) * paths).astype(int).clip(max=paths - 1)
        return np.take_along_axis(all_ranked[:, periods], ranks, axis=0)

    @cached_property
    def _scores_and_ranked(self) -> tuple[Floats, Floats]:
        """The normal score of each training demand's rank, and each period's and item's demands in rising order."""
        from scipy.special import ndtri

        # Equal demands are ranked at random, or their order in the file would pass for a correlation.
        tie_breaks = np.random.default_rng(0).random(self.training.shape)
        order = np.lexsort((tie_breaks, self.training), axis=0)
        ranks = np.argsort(order, axis=0)
        scores = ndtri((ranks + 0.5) / len(order))
        return scores.astype(np.float32), np.take_along_axis(self.training, order, axis=0)
