from dataclasses import astuple

import numpy as np
import pytest

from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import CELLS, generate
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.tables.loading import load
from support import SHARED, needs_shared

CELL = "general-end-u50-short-b4-flat"


def test_a_cell_follows_the_formulas():
    plant = Plant(generate(CELL))
    assert len(CELLS) == 96
    assert plant.holding_cost[:4].tolist() == [4, 7, 6, 3]
    assert plant.setup_cost[4] == (70 + 30) * 2**2 / 2
    assert plant.capacity[0, 0] == (250 + 50) / 0.5
    assert plant.shortage_cost[[0, -1], 0].tolist() == [16, 160]


def test_one_seed_gives_one_instance():
    assert generate(CELL, seed=3) == generate(CELL, seed=3) != generate(CELL, seed=4)


def test_the_command_takes_any_size(tmp_path):
    out = tmp_path / "a.json"
    assert main(["generate", CELL, "--periods", "3", "--branches", "5", "--copies", "2", "--out", str(out)]) == 0
    assert ([len(outcomes) for outcomes in load(out).demand.outcomes], len(load(out).items)) == ([5, 5, 5], 20)


@pytest.mark.parametrize("words", [["general"], [CELL, "--periods", "0"], [CELL, "--branches", "9999999"]])
def test_bad_requests_write_nothing(words, tmp_path):
    assert main(["generate", *words, "--out", str(tmp_path)]) == 2
    assert not list(tmp_path.iterdir())


@needs_shared
def test_the_plants_are_those_of_the_reference_suite():
    for name in CELLS:
        ours, theirs = generate(name), load(SHARED / f"instances/suite/{name}.json")
        figures = [np.array([astuple(item)[2:11] for item in instance.items]) for instance in (ours, theirs)]
        assert np.allclose(*figures), name
        assert np.allclose(Plant(ours).capacity, Plant(theirs).capacity), name


def test_the_time_between_orders_scales_the_setup_costs_by_its_square():
    usual, short = (generate("general-end-u50-short-b2-flat", **keywords) for keywords in ({}, {"tbo": 1}))
    assert [item.setup_cost * 4 for item in short.items] == pytest.approx([item.setup_cost for item in usual.items])
    assert short.demand == usual.demand


@pytest.mark.parametrize("tbo", [0, -1, float("nan"), float("inf")])
def test_a_time_between_orders_must_be_a_positive_number(tbo):
    with pytest.raises(InputError, match="--tbo: must be above 0"):
        generate("general-end-u50-short-b2-flat", tbo=tbo)
