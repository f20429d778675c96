"""Branch and cut and the search for plans, beside PH."""

import pytest

from mpisppy_lotsizing import Options, generate, solve
from mpisppy_lotsizing.pricing.trees import sizes
from support import bicycles, optimum, tune

pytestmark = pytest.mark.slow


def lumpy_tree():
    return generate("general-spares-u50-short-b2-flat", periods=3)


@pytest.mark.parametrize(
    ("method", "ranks"),
    [
        ("paper-ph", 1),
        ("paper-ph", 3),
        pytest.param("paper-ph", 2, marks=pytest.mark.long),
        pytest.param("ph", 1, marks=pytest.mark.long),
    ],
)
def test_they_prove_the_optimum_and_change_no_iterate(method, ranks):
    alone = solve(lumpy_tree(), method, ranks=1, spoke_seconds=0)
    result = solve(lumpy_tree(), method, ranks=ranks, spoke_seconds=600)
    assert alone.gap > 0.05
    assert (result.expected_cost, result.lower_bound) == pytest.approx([optimum(lumpy_tree())] * 2, rel=1e-5)
    assert result.status == "converged"
    assert result.details["majority_setups"] == alone.details["majority_setups"]
    assert result.details["converged_plan"]["setups"] == alone.details["converged_plan"]["setups"]
    assert [row["iteration"] for row in result.history] == list(range(result.details["iterations"] + 1))


def test_the_hub_keeps_time_for_them_if_ph_does_not_end():
    result = solve(lumpy_tree(), "paper-ph", converger=False, max_iterations=10_000, work_limit=6)
    assert 0 < result.details["iterations"] < 10_000
    assert result.gap < 0.03


def test_they_end_after_their_stated_time():
    large = generate("general-spares-u90-short-b4-steep", periods=4)
    work = [
        solve(large, "ph", max_iterations=0, spoke_seconds=seconds, work_limit=500).details["work"]
        for seconds in (1, 3)
    ]
    assert work[1] - work[0] == pytest.approx(2, abs=0.3)


def test_without_a_limit_they_get_30_seconds_and_in_stock_ph_none():
    assert Options(method="paper-ph").seconds_after_hedging == 30
    assert not Options(method="stock-ph").has_spokes


def test_on_a_large_tree_the_bound_is_the_coarsened_trees(monkeypatch):
    best = optimum(bicycles())
    tune(monkeypatch, sizes, MAX_LP_LOTS=0)
    result = solve(bicycles(), "paper-ph", paths=4, work_limit=3)
    assert 0.9 * best < result.lower_bound <= best <= result.expected_cost + 1e-6


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"default_rho": 5, "rho_multiplier": 2}, ["--default-rho"]),
        ({"default_rho": 5}, []),
        ({"cost_rho": False, "rho_multiplier": 2}, ["--rho-multiplier"]),
        ({"global_adjustment": False, "global_rate": 2}, ["--global-rate"]),
        ({"cvar_alpha": 0.5}, ["--cvar-alpha"]),
    ],
)
def test_an_option_that_another_turns_off_is_named(options, idle):
    assert Options.of(**options).unread_flags() == idle
