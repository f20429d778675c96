"""The method paper-ph, and what every run of PH says about itself."""

import json

import numpy as np
import pytest

from mpisppy_lotsizing import InputError, Options, instance_from_dict, solve
from mpisppy_lotsizing.cli import main
from support import bicycles, checked_record, driver, saved

close = np.testing.assert_allclose
PAPERS_EXTENSIONS = {
    "CostProportionalRho": {"multiplier": 1, "continuous_factor": 1, "is_unit_free": False},
    "SetupCostRescaling": {"rate": 1.1, "low": 0.4, "high": 0.6, "is_guarded": False},
    "LocalRhoInflation": {"rate": 1.5, "threshold": 0.8, "is_guarded": False},
    "CycleBreaking": {"factor": 10, "visits": 3, "patience": 5, "is_guarded": False},
}


def one_order():
    """Ten units are wanted never (0.6), in period 2 (0.2), or in period 1 (0.2). Alone, a path makes them just then."""
    item = {"name": "A", "resource": "R", "setup_cost": 100, "unit_cost": 1, "unit_time": 1, "holding_cost": 50}
    paths = [(0.6, [0, 0]), (0.2, [0, 10]), (0.2, [10, 0])]
    return instance_from_dict(
        {
            "periods": 2,
            "resources": [{"name": "R", "capacity": 10, "carry_over": "never"}],
            "items": [item | {"backlog_cost": 60, "lost_sale_cost": 60}],
            "demand": {"paths": [{"probability": chance, "demand": {"A": demand}} for chance, demand in paths]},
        }
    )


def state_after(iterations, folder, **options):
    """Rows are the paths. Columns are Y1, Y2, Q1 and Q2; Z, I and B are 0 throughout."""
    solve(one_order(), "paper-ph", max_iterations=iterations, gap=0, ranks=1, out=folder, report=False, **options)
    with np.load(folder / "checkpoint.npz") as arrays:
        state = {name: arrays[f"hedging_{name}"][:, [0, 1, 3, 7]] for name in ("xbars", "W", "rho")}
        return state | {"setup costs": 100 * arrays["hedging_cost_scale"]}


@pytest.mark.parametrize("subproblems", ["search", "mip"])
def test_two_iterations_follow_the_papers_formulas(subproblems, tmp_path):
    first, second = (state_after(k, tmp_path / str(k), subproblems=subproblems) for k in (1, 2))
    # Q2 is averaged over the two paths that saw no demand in period 1: 10 × 0.2 / 0.8.
    means = [[0.2, 0.2, 2, 2.5], [0.2, 0.2, 2, 2.5], [0.2, 0.2, 2, 0]]
    close(first["xbars"], means)
    # W = ρ (x − x̄), where ρ is the cost: 100 for a setup, and 1 for a lot.
    close(first["W"], [[-20, -20, -2, -2.5], [-20, 80, -2, 7.5], [80, -20, 8, 0]])
    # ȳ < θ_L makes both setups dearer by λ_G. A path with a setup is γ_F from ȳ, so its ρ grows by λ_L.
    close(first["setup costs"], [110, 110])
    close(first["rho"], [[100, 100, 1, 1], [100, 150, 1, 1], [150, 100, 1, 1]])

    # A setup with its penalties now costs less than 400, and going without it 600. So every path chose as before.
    close(second["xbars"], means)
    close(second["W"], [[-40, -40, -4, -5], [-40, 80 + 150 * 0.8, -4, 15], [80 + 150 * 0.8, -40, 16, 0]])
    close(second["setup costs"], [121, 121])
    close(second["rho"], [[100, 100, 1, 1], [100, 225, 1, 1], [225, 100, 1, 1]])


def test_two_iterations_of_the_vote(tmp_path):
    state = state_after(2, tmp_path, consensus="majority")
    close(state["xbars"], [[0, 0, 2, 2.5], [0, 0, 2, 2.5], [0, 0, 2, 0]])
    close(state["W"], [[0, 0, -4, -5], [0, 100 + 150, -4, 15], [100 + 150, 0, 16, 0]])
    close(state["setup costs"], [121, 121])


def assert_says_it_is_the_papers(record, printed):
    assert (record["method"], record["options"]["guard"], record["options"]["fix_after"]) == ("paper-ph", False, 0)
    hedging = record["details"]["hedging"]
    assert hedging["extensions"] == PAPERS_EXTENSIONS
    assert hedging["subproblems"].items() >= {"count": 8, "most_paths": 1, "method": "local search on the LP"}.items()
    assert "SetupCostRescaling: rate=1.1, low=0.4, high=0.6, is_guarded=False" in printed
    assert printed.count("Subproblems: 8 single paths, by local search") == 1
    assert "Pruning, a step of ours" in printed


def test_the_run_prints_and_stores_what_it_ran(tmp_path, capsys):
    words = ["solve", str(saved(bicycles(), tmp_path)), "--method", "paper-ph", "--ranks", "1", "--no-report"]
    assert main([*words, "--out", str(tmp_path / "plan")]) == 0
    assert_says_it_is_the_papers(checked_record(tmp_path / "plan", bicycles()), capsys.readouterr().out)


@pytest.mark.slow
def test_it_is_the_same_under_the_driver(tmp_path):
    done = driver(2, "--instance", saved(bicycles(), tmp_path), "--method", "paper-ph", "--out", "plan", cwd=tmp_path)
    record, alone = checked_record(tmp_path / "plan", bicycles()), solve(bicycles(), "paper-ph", ranks=1).details
    assert_says_it_is_the_papers(record, done.stdout)
    assert record["details"]["majority_setups"] == alone["majority_setups"]


def test_other_runs_say_how_they_differ(tmp_path):
    halfway = solve(bicycles(), "ph", rho_units="paper", subproblems="mip", max_iterations=0, ranks=1)
    hedging = halfway.details["hedging"]
    assert hedging["extensions"] == PAPERS_EXTENSIONS | {"AgreedFixing": {"after": 3}}
    assert hedging["subproblems"]["limits"] == {"mip_rel_gap": 0.005, "mip_max_nodes": 200}
    assert halfway.options["guard"] is False
    stock = solve(bicycles(), "stock-ph", default_rho=7, max_iterations=0, ranks=1, out=tmp_path, report=False)
    hedging = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))["details"]["hedging"]
    assert (hedging["extensions"], hedging["converger"], hedging["default_rho"]) == ({}, None, 7)
    assert "PH ran with no extension" in stock.summary()


@pytest.mark.parametrize(
    "addition", [{"fix_after": 3}, {"rho_units": "free"}, {"bundle_paths": 4}, {"quantity_rho": 0.5}]
)
def test_an_addition_of_ours_is_refused(addition):
    with pytest.raises(InputError, match="no part of the paper's algorithm"):
        Options.of(method="paper-ph", **addition)


def test_a_results_options_run_again():
    options = Options(method="paper-ph", consensus="majority")
    assert Options.of(**options.in_effect()) == options


@pytest.mark.parametrize(
    "option",
    [{"rho_units": "paper"}, {"consensus": "average"}, {"no_guard": True}, {"max_iterations": 3}, {"lagrangian": True}],
)
def test_an_option_of_ph_selects_ph(option):
    assert Options.of(**option).method == "ph"


def test_a_switch_that_was_not_given_selects_nothing():
    assert Options.of(no_guard=False, lagrangian=False, rho_units=None, seed=3).method == "auto"


@pytest.mark.parametrize(("method", "more"), [("auto", {}), ("implicit", {}), ("stock-ph", {"max_iterations": 0})])
def test_an_option_that_the_chosen_method_does_not_heed_is_named(method, more):
    result = solve(bicycles(), method, consensus="majority", ranks=1, **more)
    assert result.details["unread_options"] == ["--consensus"]
    assert f"--consensus: no effect on the method {method}" in result.summary()
