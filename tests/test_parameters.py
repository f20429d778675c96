import numpy as np
import pytest

from mpisppy_lotsizing.budget import AutoBudget
from mpisppy_lotsizing.seeds import Stream, generator
from mpisppy_lotsizing.solving.methods.tree_roles import AutoParameters


@pytest.mark.parametrize(
    ("kind", "change"),
    [
        (AutoBudget, {"comparing_share": 1.5}),
        (AutoBudget, {"before_fixing_seconds": float("nan")}),
        (AutoParameters, {"patience": 2.5}),
        (AutoParameters, {"reheats": (1.0, -1.0)}),
    ],
)
def test_a_parameter_out_of_range_is_named(kind, change):
    with pytest.raises(ValueError, match=f"{kind.__name__}.{next(iter(change))} must be"):
        kind(**change)


def test_streams_differ_and_a_trees_is_the_plain_seed():
    assert len({generator(7, stream).random() for stream in Stream}) == len(Stream)
    assert generator(7, Stream.TREE).random() == np.random.default_rng(7).random()
