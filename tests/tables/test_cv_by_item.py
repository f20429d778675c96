import numpy as np
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from support import bicycle_data

FORECAST = {"Bike": [20, 30, 40], "Trike": [8, 0, 6]}
CV = {"Bike": [0, 0.1, 0.2], "Trike": 0.25}


def plant(labels=("W1", "W2", "W3"), **demand):
    return ls.instance_from_dict(bicycle_data() | {"period_labels": labels, "demand": {"forecast": FORECAST} | demand})


def from_tables(folder, **tables):
    ls.save(plant(), folder)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return ls.load(folder)


def test_draws_have_each_items_spread_and_firm_orders_none():
    distribution = DemandDistribution.of(plant(cv=CV))
    assert distribution.cv.tolist() == [[0, 0.25, 0], [0.1, 0.25, 0], [0.2, 0.25, 0]]
    assert str(distribution) == "normal with cv 0 to 0.25"
    draws = distribution.draw(np.random.default_rng(0), 20_000)
    assert (draws[:, 0, 0] == 20).all()
    assert draws.std(axis=0) == pytest.approx(np.array([[0, 2, 0], [3, 0, 0], [8, 1.5, 0]]), rel=0.03)


def test_one_cv_stays_a_number_and_draws_as_it_did():
    distribution, rng = DemandDistribution.of(plant(cv=0.4)), np.random.default_rng(5)
    assert type(distribution.cv) is float
    means = [np.tile(row, (4, 1)) for row in distribution.forecast]
    expected = np.stack([np.maximum(rng.normal(mean, 0.4 * mean), 0) for mean in means], axis=1)
    for same in (distribution, DemandDistribution.of(plant(cv={"Bike": 0.4, "Trike": 0.4}))):
        assert np.array_equal(same.draw(np.random.default_rng(5), 4), expected)


def test_a_firm_period_does_not_branch():
    problem = ls.Problem(plant(cv={"Bike": [0, 0, 0.2], "Trike": [0, 0.5, 0]}), branches=3)
    assert [len(stage.probability) for stage in problem.stages] == [1, 1, 3]


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ({"cv": {"Bike": 0.2}}, "demand.cv.Trike: 'Trike' has a forecast but no cv"),
        ({"cv": {}}, "'Bike' has a forecast but no cv"),
        ({"cv": CV | {"Weel": 0}}, "unknown item 'Weel'"),
        ({"cv": CV | {"Bike": [0, 0.1]}}, "one number for each of the 3 periods"),
        ({"cv": CV | {"Bike": [0, None, 0]}}, r"cv.Bike\[1\]: must be a number"),
        ({"cv": [0, 0.1, 0.2]}, "or an object"),
        ({"cv": CV, "distribution": "poisson"}, "needs the normal distribution"),
        ({"cv": CV, "forecast": None, "outcomes": bicycle_data()["demand"]["outcomes"]}, "needs a forecast"),
    ],
)
def test_a_cv_is_neither_made_up_nor_dropped(demand, message):
    with pytest.raises(ls.InputError, match=message):
        plant(**demand)


@pytest.mark.parametrize("labels", [("W1", "W2", "W3"), ("CV", "b", "Total"), None])
@pytest.mark.parametrize("cv", [CV, {"Bike": 0, "Trike": 1 / 3, "Wheel": [0, 1, 2]}])
def test_it_survives_every_form(cv, labels, tmp_path):
    instance = plant(labels, cv=cv, distribution="normal")
    assert instance.to_dict()["demand"]["cv"] == cv
    copies = [ls.from_frames(ls.to_frames(instance))]
    for name in ("tables", "book.xlsx", "plain.json"):
        ls.save(instance, tmp_path / name)
        copies.append(ls.load(tmp_path / name))
    assert {(copy.fingerprint(), *copy.labels) for copy in copies} == {(instance.fingerprint(), *instance.labels)}


@pytest.mark.parametrize(
    ("tables", "cv"),
    [
        ({"forecast": "item,W1,W2,W3,CV (%)\nBike,20,30,40,10%\nTrike,8,,6,0\n"}, {"Bike": 0.1, "Trike": 0}),
        ({"cv": "Item;Coefficient of variation\nBike;0,1\nTrike;0,3\n"}, {"Bike": 0.1, "Trike": 0.3}),
        ({"cv": "item,W1,W2,W3\nBike,0,0.1,0.2\n", "settings": "setting,value\ncv,0.25\n"}, CV),
        ({"cv": "item,W3,W2,W1\nBike,.2,.1,0\nTrike,.4,,.3\n"}, CV | {"Trike": [0.3, 0, 0.4]}),
        (
            {
                "forecast": "item,cv,W1,W2,W3\nBike,0.2,20,30,40\nTrike,,8,,6\n",
                "cv": "item,W1,W2,W3\nBike,0,0.1,\n",
                "settings": "setting,value\ndistribution,normal\ncv,0.25\n",
            },
            CV,
        ),
        ({"forecast": "item,cv,W1,W2,W3\nBike,,20,30,40\nTrike,,8,,6\n", "settings": "setting,value\ncv,0.2\n"}, 0.2),
    ],
)
def test_the_most_particular_cell_counts(tables, cv, tmp_path):
    instance = from_tables(tmp_path, **tables)
    assert instance.to_dict()["demand"]["cv"] == cv
    assert (instance.demand.forecast, instance.labels) == (plant().demand.forecast, plant().labels)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"cv": "item,cv\nBike,0.1\n"}, "forecast.csv, row 3, column item: 'Trike' has a forecast but no cv;"),
        ({"cv": "item,W1,W2,W3\nBike,0,,0\nTrike,0,,0\n"}, "'Bike' has a forecast but no cv for period W2"),
        ({"cv": "item,cv\nBike,-1\nTrike,0\n"}, "cv.csv, row 2, column cv: must not be negative"),
        ({"cv": "item,cv\nBike,low\nTrike,0\n"}, "row 2, column cv: must be a number, not 'low'"),
        ({"cv": "item,cv (%)\nBike,25\nTrike,0\n"}, "for 25 per cent, write 0.25"),
        ({"cv": "item,cv\nBike,0\nTrike,0\nWeel,0\n"}, "row 4, column item: unknown item 'Weel'"),
        ({"cv": "item,W1,W2\nBike,0,0\nTrike,0,0\n"}, "has none for W3"),
        ({"cv": "item,cv\nBike,0.1\n", "forecast": "item,cv,W1,W2,W3\nBike,0.2,1,1,1\n"}, "is 0.1, but"),
        ({"cv": "item,cv\nBike,0\nTrike,0\n", "settings": "setting,value\ndistribution,lumpy\n"}, "needs the normal"),
        ({"cv": "item,cv\nBike,0\nTrike,0\n", "settings": "setting,value\ncv,-1\n"}, "settings.csv, row 2"),
    ],
)
def test_a_mistake_in_the_tables_gets_one_line(tables, message, tmp_path):
    with pytest.raises(ls.InputError) as refusal:
        from_tables(tmp_path, **tables)
    (line,) = str(refusal.value).splitlines()
    assert message in line


def test_check_lists_each_items_cv(tmp_path, capsys):
    ls.save(plant(cv=CV), tmp_path)
    (tmp_path / "csv.csv").write_text("an export,not a slip of cv\n")
    assert main(["check", str(tmp_path)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[-3:-1] == ["Bike 90.0 0 to 0.2 1", "Trike 14.0 0.25 0"]


def test_replanning_keeps_the_cv_of_the_remaining_periods():
    setups = {"Bike": [1, 1, 1], "Trike": [0, 0, 0], "Wheel": [1, 1, 1]}
    # Actual demand is often typed into a copy of the forecast, whose column cv is no period.
    seen = pd.DataFrame({"item": ["Bike"], "cv": [0.1], "W1": [20]})
    rest = ls.replan(plant(cv=CV), setups, seen, time_limit=0.1)
    assert ls.load(rest.instance).to_dict()["demand"]["cv"] == {"Bike": [0.1, 0.2], "Trike": 0.25}
