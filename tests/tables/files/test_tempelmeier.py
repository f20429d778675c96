import re

import numpy as np
import pytest

from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.plant import Plant
from mpisppy_lotsizing.tables.loading import load
from support import SHARED, needs_shared

# Item 1 takes two of item 2.
FILES = {
    "X9______.DAT": "2\n1 4 3 0 0 1\n2 .00 1 0 0 2\n1 2 2 0\n0\n",
    "X_012___.DT5": "10\n1 8\n2 12\n",
    "X_____4_.TBO": "1 2\n2 3\n",
    "x901_3__.cap": "1 0.5\r\n2 0.8\r\n\x1a",
}


@pytest.fixture
def source(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path / "X9012345"


def test_derived_figures(source):
    instance = load(source)
    plant = Plant(instance)
    assert plant.holding_cost.tolist() == [3 + 2 * 1, 1]
    assert plant.setup_cost.tolist() == [3 * 10 * 4 / 2, 1 * 20 * 9 / 2]
    assert plant.capacity[0].tolist() == [(10 + 4) / 0.5, 20 / 0.8]
    assert instance.demand.forecast == {"P1": (8, 12)}
    assert (plant.unit_cost.tolist(), plant.initial_stock.tolist()) == ([2, 0], [0, 20])


def test_flags_and_keywords_are_the_same_options(source, tmp_path):
    out = tmp_path / "out.json"
    assert main(["convert", str(source), str(out), "--backlog-ratio", "4", "--component-lead-time", "0"]) == 0
    assert load(out) == load(source, backlog_ratio=4, component_lead_time=0)
    assert [(item.backlog_cost, item.lead_time) for item in load(out).items] == [(20, 0), (4, 0)]
    with pytest.raises(InputError, match="--backlog-ratio: only for Tempelmeier"):
        load(out, backlog_ratio=4)
    with pytest.raises(InputError, match="--lost-sale-ratio: must not be negative"):
        load(source, lost_sale_ratio=-1)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("X_____4_.TBO", None, "X_____4_.TBO: no such file"),
        ("X_____4_.TBO", "1 2\n", "ends too early"),
        ("X_____4_.TBO", "1 2\n2 x\n", "line 2: needs numbers"),
        ("X_012___.DT5", "10\n1 8\n3 12\n", "line 3: must begin with 2"),
        ("x901_3__.cap", "1 0\n2 1\n", "line 1: number 2 must be above 0"),
        ("X9______.DAT", FILES["X9______.DAT"][:-2], "closing 0 is missing"),
        ("X9______.DAT", FILES["X9______.DAT"][:-2] + "2 1 1 0\n0\n", "has a cycle"),
    ],
)
def test_damaged_files(source, name, text, message):
    source.with_name(name).unlink()
    if text:
        source.with_name(name).write_text(text)
    with pytest.raises(InputError, match=message):
        load(source)


@needs_shared
def test_figures_equal_those_of_the_authors_generator():
    files = list((SHARED / "tempelmeier-derstroff").glob("*/*.TMP"))
    assert files
    for file in files:
        plant = Plant(load(file.with_suffix("")))
        derived = [plant.setup_cost[:, None] * plant.made_on, plant.holding_cost, plant.capacity.T]
        published = np.array(re.findall(r"\d*\.\d+", file.read_text()), dtype=float)
        # The generator worked in single precision.
        assert np.concatenate([part.ravel() for part in derived]) == pytest.approx(published, rel=1e-6)
