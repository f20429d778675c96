"""Turns the user's one seed into an independent stream of random numbers for each use."""

import zlib
from enum import Enum

import numpy as np


class Stream(Enum):
    """The uses of random numbers.

    A value is what follows the seed in a `SeedSequence`, so a new stream takes a new first number.
    The first three add nothing, and may never change: stored results, checkpoints and study records name their
    trees by the seed alone.
    """

    # Not an empty tuple, which the Enum of early Python 3.11 does not keep as a value.
    TREE = None
    PATH_SAMPLE = None
    GENERATED_INSTANCE = None
    TRAINING = (1,)
    # Draws that no tree and no policy was made from.
    PRICING_DRAWS = (2, 0)
    COMPARISON_DRAWS = (2, 1)
    SIMULATION_DRAWS = (2, 2)
    FORESIGHT_DRAWS = (2, 3)
    SEARCH = (3,)
    REDUCED_TREE = (4,)
    # A policy of levels is tuned on the first of these, and compared with others on the second.
    TUNING = (5,)
    SCORING = (6,)
    TERRITORIES = (7,)
    # The trees of mpi-sppy's confidence intervals.
    SAMPLE_TREE = (8,)


def generator(seed: int, stream: Stream, *keys: int) -> np.random.Generator:
    """Returns the stream's generator. `keys` tell apart the users of one stream, such as ranks or rounds."""
    stream_numbers = stream.value or ()
    return np.random.default_rng(np.random.SeedSequence([seed, *stream_numbers, *keys]))


def child_seed(seed: int, stream: Stream, *keys: int) -> int:
    """Returns a seed from the stream, for an algorithm that takes a seed of its own."""
    return int(generator(seed, stream, *keys).integers(2**32))


def subproblem_seed(seed: int, scenario: str, solves: int) -> int:
    """Returns the seed for a scenario's local search, after so many solves of it.

    Like a tree's stream it may never change, so that PH repeats the recorded study to the digit.
    """
    return zlib.crc32(f"{seed} {scenario} {solves}".encode())
