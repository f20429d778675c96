import numpy as np

from mpisppy_lotsizing.seeds import Stream, generator


def test_streams_differ_and_a_trees_is_the_plain_seed():
    assert len({generator(7, stream).random() for stream in Stream}) == len(Stream)
    assert generator(7, Stream.TREE).random() == np.random.default_rng(7).random()
