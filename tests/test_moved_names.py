"""Every module of release 0.1 still gives each name that it defined."""

from importlib import import_module
from pathlib import Path

import numpy as np

from mpisppy_lotsizing import Problem, Result
from mpisppy_lotsizing.search.annealing import ANNEALING
from support import bicycles


def test_every_public_name_of_the_first_release_imports():
    lines = Path(__file__).with_name("first_release_names.txt").read_text().splitlines()
    assert len(lines) > 150
    for module, *names in map(str.split, lines):
        imported = import_module(module, "mpisppy_lotsizing")
        assert [name for name in names if not hasattr(imported, name)] == [], module


def test_old_names_are_the_new_objects():
    from mpisppy_lotsizing.result.result import Result as Old
    from mpisppy_lotsizing.search.annealing import HOT
    from mpisppy_lotsizing.tree.reduced import thinned

    problem = Problem(bicycles())
    assert (Old, HOT, problem.tree.deciders) == (Result, ANNEALING.hot, 7)
    assert np.array_equal(thinned(problem.stages, deciders=4, seed=0).demand, thinned(problem.stages, 4, 0).demand)
