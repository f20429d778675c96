"""The files that release 0.1.0 wrote still open, mean the same, and can be continued."""

import json
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli.main import main
from mpisppy_lotsizing.study.records import read_records
from support import assert_sound, checked_record

pytestmark = pytest.mark.usefixtures("released")

FINGERPRINTS = {
    "tree": "945c89c422eadb2ef24df99118413c569aba3aa7a35b3d2d0b29995ced0b5c7c",
    "paths": "bb07ee602b4f74fe7be0c4a55034e41ee8700ad04b404ea087d4b9c4e531b17c",
    "forecast": "e26e8ac8dc6e78e152308c5a260db2bf984c9512a72076eb91399c072d01e9f0",
}
TREE, FORECAST, WIDE = (f"instances/{name}.json" for name in ("tree", "forecast", "wide"))
ON_OWN_TREE = [(TREE, "results/auto"), (FORECAST, "results/forecast")]


def stored(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


@pytest.mark.parametrize("suffix", [".json", ".xlsx", ""])
@pytest.mark.parametrize("name", FINGERPRINTS)
def test_an_instance_opens_whole_and_keeps_its_fingerprint(name, suffix):
    instance = ls.load(f"instances/{name}{suffix}")
    assert instance.to_dict() == stored(f"instances/{name}.json")
    assert instance.fingerprint() == FINGERPRINTS[name]


@pytest.mark.parametrize("name", ["auto", "ph", "decomposed", "forecast", "estimate"])
def test_a_result_opens_whole(name):
    folder = Path("results", name)
    result, record = ls.read_result(folder), stored(folder / "result.json")
    for key in ("method", "status", "lower_bound", "seconds", "setups", "options", "details"):
        assert getattr(result, key) == record[key]
    assert (result.expected_cost, result.gap) == pytest.approx((record["expected_cost"], record["gap"]))
    assert {kind: result.cost_by_kind[kind] for kind in record["cost_by_kind"]} == pytest.approx(record["cost_by_kind"])
    assert (record["estimate"] or {}).items() <= (asdict(result.estimate) if result.estimate else {}).items()
    assert result.instance == ls.load(folder / "instance.json")
    assert [row["best_cost"] for row in result.history][-1] == pytest.approx(record["expected_cost"])
    assert len(result.history) == len(pd.read_csv(folder / "history.csv"))
    decisions = pd.read_csv(folder / "decisions.csv")
    for column in ("probability", "demand", "carry_over", "quantity", "inventory", "backlog"):
        assert result.decisions[column].tolist() == pytest.approx(decisions[column].tolist())
    assert_sound(result.plan)


@pytest.mark.parametrize(
    ("instance", "plan"),
    [*ON_OWN_TREE, (TREE, "results/auto/result.json"), (TREE, "results/auto/plan.xlsx")],
)
def test_evaluate_finds_a_stored_plans_cost(instance, plan):
    folder = Path(*Path(plan).parts[:2])
    assert ls.evaluate(instance, plan).expected_cost == pytest.approx(stored(folder / "result.json")["expected_cost"])


@pytest.mark.parametrize(("instance", "folder"), ON_OWN_TREE)
def test_the_analyses_follow_a_stored_results_own_decisions(instance, folder):
    result = ls.read_result(folder)
    simulation = ls.simulate(instance, folder, tree=True, time_limit=0.5)
    assert simulation.figures.loc["plan", "cost"] == pytest.approx(result.expected_cost)

    nodes = result.decisions
    first = nodes[nodes["node"] == nodes["node"].iloc[0]]
    seen = pd.DataFrame({"item": first["item"], "Week 1": first["demand"]})
    rest = ls.replan(instance, folder, seen, time_limit=0.3)
    following = nodes[nodes["parent"] == first["node"].iloc[0]].drop_duplicates("item")
    assert rest.make_next["quantity"].tolist() == pytest.approx(following["quantity"].tolist())

    optimum = ls.value_of_information(instance, folder, time_limit=1).optimum
    assert (optimum.low, optimum.high) == pytest.approx((result.lower_bound, result.expected_cost))


def test_the_analyses_take_a_stored_estimate():
    simulation = ls.simulate(WIDE, "results/estimate", draws=5, time_limit=0.5)
    assert simulation.tree_cost == pytest.approx(stored("results/estimate/result.json")["expected_cost"])
    assert simulation.plans["plan"].setups.T.tolist() == [[True, False, False]]


def resumed(instance, folder, **options):
    """The stored record, and the checked one of a run that continues from it."""
    before = stored(f"{folder}/result.json")
    result = ls.solve(instance, out=folder, resume=True, ranks=1, report=False, **options)
    return before, checked_record(Path(folder), result.instance), result


@pytest.mark.parametrize(
    ("folder", "options"),
    [("results/auto", {"time_limit": 2}), ("results/decomposed", {"method": "implicit", "paths": 3, "time_limit": 2})],
)
def test_a_checkpoint_resumes_to_a_plan_no_worse(folder, options):
    before, after, _ = resumed(TREE, folder, **options)
    assert after["details"]["resumed_from_cost"] == pytest.approx(before["expected_cost"])
    assert after["expected_cost"] <= before["expected_cost"] + 1e-6
    assert (after["lower_bound"] or 0) >= (before["lower_bound"] or 0) - 1e-6


def test_ph_goes_on_from_its_stored_iteration():
    before, after, result = resumed(TREE, "results/ph", method="ph", max_iterations=1, converger=False)
    assert result.history[0]["iteration"] == before["details"]["iterations"] == 2
    assert after["details"]["iterations"] == 3
    assert after["expected_cost"] <= before["expected_cost"] + 1e-6


def test_the_checkpoint_of_an_estimate_resumes():
    before, after, _ = resumed(WIDE, "results/estimate", branches=120, method="implicit", paths=2, time_limit=0.01)
    assert after["details"]["resumed_from_cost"] == pytest.approx(before["expected_cost"])
    assert after["is_estimate"]


def test_the_checkpoint_of_a_forecast_alone_resumes_to_a_checked_plan():
    _, after, result = resumed(FORECAST, "results/forecast", time_limit=2)
    assert after["setups"] == result.setups


def test_a_study_continues_from_its_records(capsys):
    before = Path("study.csv").read_bytes()
    exact, hedged = read_records(["study.csv"]).values()
    assert (exact.status, exact.best_cost, exact.gap) == ("optimal", 288.68, 0)
    assert (hedged.status, hedged.iterations, hedged.converged_cost) == ("converged", 6, 288.68)
    assert main(["study", "--grid", "rho_multiplier=1", "--on", TREE]) == 0
    assert "2 runs, 0 still to do" in capsys.readouterr().out
    assert Path("study.csv").read_bytes() == before
