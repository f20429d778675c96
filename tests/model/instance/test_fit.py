"""What the fit makes of trends, dead items, outliers, events, the planner's forecast and new items."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.model.instance.notes import InputNotes
from sales import event, shop, steady, week


def first_row(instance):
    return ls.forecast(instance).iloc[0].to_numpy()


def cv_of(instance):
    return DemandDistribution.of(instance).cv[0, 0]


def told(instance):
    return " ".join(InputNotes.of(instance).lines)


def test_the_forecast_is_a_frame_of_all_items_with_the_orders_in_it():
    instance = shop({"Jam": [10, 10, 10, 10]}, horizon=2, others=["Lid"], sales_orders={"Jam": [0, 25]})
    expected = pd.DataFrame([[10.0, 25.0], [0.0, 0.0]], ["Jam", "Lid"], [week(4), week(5)])
    pd.testing.assert_frame_equal(ls.forecast(instance), expected, check_names=False)


def test_the_forecast_of_a_tree_is_its_mean():
    problem = ls.Problem(ls.load("example"))
    assert pytest.approx(problem.mean_demand) == ls.forecast("example").to_numpy().T


def test_a_trend_goes_on_and_is_damped():
    mean = first_row(shop({"Jam": steady(30, 200, 5) + 10 * np.arange(30)}, horizon=13))
    steps = np.diff(mean)
    assert mean[0] == pytest.approx(500, rel=0.03)
    assert 7 < steps[0] < 11
    assert (steps > 0).all()
    assert (np.diff(steps) < 0).all()


def test_a_ramp_beside_steady_items_goes_on_and_leaves_them_flat():
    sales = {f"Old {number}": steady(52, seed=number) for number in range(20)}
    sales["New"] = [None] * 45 + [300, 520, 690, 910, 1080, 1310, 1500]
    mean = ls.forecast(shop(sales))
    assert mean.loc["New"].iloc[0] > 1500
    assert mean.drop("New").to_numpy() == pytest.approx(500, rel=0.06)


def test_a_decline_ends_above_zero():
    mean = first_row(shop({"Jam": steady(30, 500, 8) - 15 * np.arange(30)}, horizon=13))
    assert mean[0] < 70
    assert mean.min() > 0


def test_noise_is_no_trend():
    mean = ls.forecast(shop({f"Jam {number}": steady(40, seed=number) for number in range(50)}, horizon=13))
    assert (mean.iloc[:, -1] - mean.iloc[:, 0]).abs().mean() < 2


def test_an_item_that_has_stopped_selling_gets_no_lot():
    instance = shop({"Jam": [*steady(40), *[0] * 20]})
    assert not first_row(instance).any()
    assert "The sales of 'Jam' have stopped" in told(instance)
    assert not ls.solve(instance, ranks=1, work_limit=0.05).plan.quantity.any()


@pytest.mark.parametrize(
    "sales",
    [
        pytest.param([*steady(40), *[0] * 6], id="a stock-out"),
        pytest.param(([3] + [0] * 19) * 3 + [0] * 10, id="a rare item"),
        pytest.param(([90] * 20 + [0] * 32) * 2, id="out of season"),
    ],
)
def test_a_pause_is_no_death(sales):
    assert first_row(shop({"Jam": sales})).min() > 0


@pytest.mark.parametrize("position", [10, 51])
@pytest.mark.parametrize("sold", [6500, 1200, 0])
def test_a_week_far_out_of_line_is_named_and_moves_neither_level_nor_spread(position, sold):
    sales = steady(52)
    usual = shop({"Jam": [*sales[:position], None, *sales[position + 1 :]]})
    sales[position] = sold
    instance = shop({"Jam": sales})
    assert first_row(instance) == pytest.approx(first_row(usual), rel=0.02)
    assert cv_of(instance) == pytest.approx(cv_of(usual), rel=0.1)
    assert f"{sold:,} of 'Jam' in {week(position)}" in " ".join(InputNotes.of(instance).warnings)


def test_three_high_weeks_in_a_row_are_a_new_level():
    instance = shop({"Jam": [*steady(52), 1500, 1450, 1520]})
    assert first_row(instance)[0] > 1100
    assert "out of line" not in told(instance)


def test_a_peak_of_every_year_is_forecast_for_its_week():
    sales = steady(154)
    sales[50::52] = 3000
    assert first_row(shop({"Jam": sales}))[:2] == pytest.approx([3000, 500], rel=0.15)


def test_peaks_that_come_at_any_time_stay_in_the_mean_and_the_spread_but_do_not_jolt_the_level():
    sales = steady(60)
    sales[[4, 13, 29, 37, 48, 59]] = 3000
    instance = shop({"Jam": sales})
    assert first_row(instance) == pytest.approx(750, rel=0.12)
    assert cv_of(instance) > 0.7
    assert "out of line" not in told(instance)


def test_the_working_days_of_a_month_count_where_sales_follow_them():
    months = np.arange("2019-01", "2027-01", dtype="datetime64[M]")
    sales = 100 * np.busday_count(months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]"))
    labels = [str(month) for month in months]
    history = {"periods": labels[:84], "sales": {"Jam": (sales[:84] + steady(84, 0, 20)).tolist()}}
    data = shop({"Jam": [1] * 4}, horizon=12).to_dict() | {"period_labels": labels[84:], "demand": {"history": history}}
    assert first_row(ls.instance_from_dict(data)) == pytest.approx(sales[84:], rel=0.02)


def promoted(weeks, factor=3.0, seed=0):
    sales = steady(52, seed=seed)
    sales[weeks] *= factor
    return sales


def test_a_promotion_is_learnt_from_its_past_and_leaves_the_other_weeks_alone():
    weeks = [7, 20, 33, 50]
    instance = shop({"Jam": promoted(weeks)}, events=[event("Jam", each) for each in [*weeks, 54, 99]])
    assert first_row(instance) == pytest.approx([500, 500, 1500, 500, 500, 500], rel=0.08)
    assert cv_of(instance) < 0.12
    assert "out of line" not in told(instance)


def test_an_item_that_was_never_promoted_takes_the_effect_on_the_others():
    sales = {f"Jam {number}": promoted([number + 5, number + 30], seed=number) for number in range(6)}
    events = [event(name, number + start) for number, name in enumerate(sales) for start in (5, 30)]
    mean = ls.forecast(shop(sales | {"Honey": steady(52, 80, 6)}, events=[*events, event("Honey", 53)]))
    assert mean.loc["Honey"].iloc[:2].tolist() == pytest.approx([80, 240], rel=0.1)


def test_items_that_differ_in_their_effects_keep_their_own():
    weeks = list(range(3, 52, 6))
    sales = {"Jam": promoted(weeks, 4.0), "Salt": promoted(weeks, 1.0, seed=1)}
    mean = ls.forecast(shop(sales, events=[event(None, each) for each in [*weeks, 52]]))
    assert mean.iloc[:, 0].tolist() == pytest.approx([2000, 500], rel=0.1)


def test_small_counts_get_the_true_effect():
    rng = np.random.default_rng(0)
    is_promoted = rng.random((100, 104)) < 0.1
    sales = {f"Part {number}": rng.poisson(0.5 * 2.5**row) for number, row in enumerate(is_promoted)}
    events = [event(f"Part {item}", period) for item, period in np.argwhere(is_promoted).tolist()]
    mean = ls.forecast(shop(sales, events=[*events, event(None, 105)])).mean()
    assert mean.iloc[:2].tolist() == pytest.approx([0.5, 1.25], rel=0.1)


def test_the_effect_grows_with_the_amount_as_far_as_the_past_tells():
    discounts = {5: 0.1, 12: 0.3, 21: 0.2, 30: 0.1, 38: 0.3, 45: 0.2}
    sales = steady(52, noise=15)
    sales[list(discounts)] *= np.exp(3 * np.array(list(discounts.values())))
    events = [event("Jam", period, amount=amount) for period, amount in (discounts | {52: 0.25, 54: 25}).items()]
    instance = shop({"Jam": sales}, events=events)
    assert first_row(instance)[[0, 2]] == pytest.approx(500 * np.exp([0.75, 1.35]), rel=0.06)
    assert "has the amount 25, far from any past one. It counts as 0.45" in told(instance)


def test_a_dip_after_a_promotion_is_learnt():
    weeks = list(range(3, 50, 6))
    sales = promoted(weeks)
    sales[[each + 1 for each in weeks]] *= 0.6
    instance = shop({"Jam": sales}, events=[event("Jam", each) for each in [*weeks, 52]])
    assert first_row(instance)[:3] == pytest.approx([1500, 300, 500], rel=0.1)


def test_a_closure_is_learnt_and_does_not_lower_the_level():
    weeks = [10, 30, 50, 51]
    instance = shop({"Jam": promoted(weeks, 0)}, events=[event(None, each, "closed") for each in [*weeks, 53]])
    assert first_row(instance)[:3] == pytest.approx([500, 0, 500], abs=50)


def test_an_event_may_be_dated_by_any_day_and_spelt_in_any_case():
    weeks = [7, 20, 33]
    by_label = [event("Jam", each) for each in [*weeks, 53]]
    by_day = [each | {"period": str(date.fromisoformat(each["period"]) + timedelta(3))} for each in by_label]
    by_day[-1]["event"] = "PROMOTION"
    sales = {"Jam": promoted(weeks)}
    assert first_row(shop(sales, events=by_day)) == pytest.approx(first_row(shop(sales, events=by_label)))


def test_an_event_without_a_past_has_no_effect_and_says_so():
    instance = shop({"Jam": steady(52)}, events=[event("Jam", 53, "fair")])
    assert np.ptp(first_row(instance)) < 5
    assert "the event 'fair' has no past to learn from" in " ".join(InputNotes.of(instance).warnings)


def test_a_one_off_is_taken_out_of_the_past_and_added_to_the_future():
    sales = steady(52)
    usual = first_row(shop({"Jam": sales}))
    sales[51] += 200
    events = [event("Jam", 51, "one-off", 200), event("Jam", 53, "One off", 900)]
    assert first_row(shop({"Jam": sales}, events=events)) == pytest.approx(usual + np.eye(6)[1] * 900)


def test_a_filled_cell_of_the_forecast_replaces_the_fitted_mean_and_all_else_stays():
    sales = {"Jam": steady(52), "Honey": steady(52, seed=1)}
    expected = ls.forecast(shop(sales))
    expected.iloc[0, 2:4] = [1200, 0]
    instance = shop(sales, forecast={"Jam": [None, None, 1200, 0, None, None]})
    pd.testing.assert_frame_equal(ls.forecast(instance), expected)
    assert ls.instance_from_dict(instance.to_dict()) == instance


def test_a_cv_beside_a_history_holds_in_the_filled_cells_alone():
    instance = shop({"Jam": steady(52)}, horizon=2, forecast={"Jam": [None, 900]}, cv=0.4)
    assert DemandDistribution.of(instance).cv[:, 0] == pytest.approx([0.09, 0.4], abs=0.02)


def test_an_item_with_only_a_forecast_gets_the_spread_of_its_like():
    instance = shop({"Jam": steady(52)}, horizon=1, others=["Honey"], forecast={"Honey": 500})
    assert DemandDistribution.of(instance).cv[0] == pytest.approx(cv_of(instance), rel=0.1)


@pytest.mark.parametrize(("own", "low", "high"), [(0, 240, 260), (3, 400, 600), (12, 790, 810)])
def test_a_new_item_sells_like_another_until_it_has_a_past_of_its_own(own, low, high):
    sales = {"Honey": [0] * (52 - own) + [800] * own, "Jam": steady(52)}
    instance = shop(sales, rules={"Honey": {"sells_like": "Jam", "sales_ratio": 0.5}})
    assert low < first_row(instance)[0] < high
    assert cv_of(instance) > 0


def test_a_new_item_has_the_season_of_the_one_that_it_sells_like():
    season = 1 + 0.5 * np.sin(2 * np.pi * np.arange(156) / 52)
    sales = {"Jam": steady(156, noise=20) * season, "Salt": steady(156)}
    mean = ls.forecast(shop(sales, horizon=13, others=["Honey"], rules={"Honey": {"sells_like": "Jam"}}))
    assert mean.loc["Honey"].to_numpy() == pytest.approx(mean.loc["Jam"].to_numpy())
    assert mean.loc["Honey"].iloc[-1] > 700


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"events": [event("Jelly", 3)]}, r"unknown item 'Jelly'"),
        ({"events": [event("Jam", 3) | {"period": "Easter"}]}, r"unknown period 'Easter'"),
        ({"events": [event("Jam", 3), event("Jam", 3)]}, "is repeated"),
        ({"events": [event(None, 3, "one-off")]}, "a one-off needs an item"),
        ({"events": [event("Jam", 3, f"Fair {number}") for number in range(101)]}, "the limit is 100"),
        ({"rules": {"Lid": {"sells_like": "Jelly"}}}, "unknown item 'Jelly'"),
        ({"rules": {"Jam": {"sells_like": "Lid"}}}, "the history has no sales of 'Lid'"),
        ({"rules": {"Jam": {"sells_like": "Jam"}}}, "must name another item"),
        ({"rules": {"Lid": {"sales_ratio": 2}}}, "needs a sells_like"),
        ({"history": None, "forecast": {"Jam": 5}, "events": [event("Jam", 9)]}, "need a history"),
        ({"history": None, "forecast": {"Jam": 5}, "rules": {"Lid": {"sells_like": "Jam"}}}, "needs a history"),
    ],
)
def test_what_cannot_be_applied_is_refused(more, cause):
    with pytest.raises(ls.InputError, match=cause):
        shop({"Jam": steady(8)}, others=["Lid"], **more)
