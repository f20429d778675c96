"""The chances of customers' orders, against hand calculations."""

import csv
import math

import numpy as np
import openpyxl
import pytest
from scipy.stats import norm

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.result.report.page import page
from mpisppy_lotsizing.result.report.wording import chance_on_time

PRICES = {"holding_cost": 1, "backlog_cost": 20, "lost_sale_cost": 200}
WEEKS = ["2027-01-04", "2027-01-11", "2027-01-18"]


def order(number, due, quantity, item="Nut", **more):
    return {"table": "sales_orders", "item": item, "due": due, "quantity": quantity, "number": number, **more}


def nuts(orders, ordered, demand, *, beyond=(), **item):
    """Only stock and open orders can serve it, unless `item` says otherwise. `demand` is {chance: path} or a dict."""
    if not demand.keys() & {"forecast"}:
        demand = {"paths": [{"probability": chance, "demand": {"Nut": path}} for chance, path in demand.items()]}
    return {
        "periods": 3,
        "period_labels": WEEKS,
        "items": [{"name": "Nut", "lead_time": 3, **PRICES, **item}],
        "demand": demand | {"sales_orders": {"Nut": ordered}},
        "orders": orders,
        "beyond_horizon": list(beyond),
    }


def solved(data, **options):
    return ls.solve(ls.instance_from_dict(data), "implicit", ranks=1, **options)


def outlook(data):
    frame = solved(data).frames.customer_orders
    return {row.Index: (row.chance_on_time, row.sure_by, row.held_up_by) for row in frame.itertuples()}


LEAD_TIME = "the lead time: no new lot can arrive by then"


def test_an_order_waits_for_older_backlog_and_earlier_orders_but_not_for_the_forecast():
    """After 0, 12 or 30 in week 1, the 20 in stock and 5 that arrive leave 25, 13 or -5 for A, B and 50 more."""
    demand = {0.6: [0, 65, 0], 0.3: [12, 65, 0], 0.1: [30, 65, 0]}
    orders = [order("A", "2027-01-14", 10), order("B", "2027-01-12", 5)]
    found = outlook(nuts(orders, [0, 15, 0], demand, initial_inventory=20, receipts=[0, 5, 15]))
    assert found == {
        "A": (0.9, "2027-01-24", LEAD_TIME),
        # The last 15 leave 10 on the worst path, which A takes.
        "B": (0.6, "", f"{LEAD_TIME}; earlier orders are served first"),
    }


def test_later_demand_does_not_pass_an_order_and_95_percent_is_safe():
    demand = {0.95: [0, 10, 500], 0.05: [4, 10, 500]}
    assert outlook(nuts([order("A", "2027-01-13", 10)], [0, 10, 0], demand, initial_inventory=10))["A"][:2] == (
        0.95,
        "2027-01-13",
    )
    late = nuts([order("A", "2027-01-05", 10)], [10, 0, 0], {1: [40, 70, 70]}, receipts=[0, 9, 1])
    assert outlook(late)["A"][:2] == (0, "2027-01-24")


def test_a_lost_order_is_never_served_later_and_leaves_no_backlog():
    demand = {0.7: [5, 10, 0], 0.3: [90, 10, 0]}
    orders = [order("A", "2027-01-11", 4), order("B", "2027-01-11", 6)]
    data = nuts(orders, [0, 10, 0], demand, initial_inventory=11, receipts=[0, 4, 99], unmet_demand="lost")
    assert {name: row[:2] for name, row in outlook(data).items()} == {"A": (1, "2027-01-11"), "B": (0.7, "")}


def test_overdue_orders_are_late_already_and_go_oldest_first_after_other_backlog():
    """Of the backlog of 12, 2 are no known order. So the queue ends at 2, 6, 12 and 13, and 6, 12 and 13 come."""
    orders = [
        order("new", "2027-01-04", 1),
        order("late", "2026-12-30", 6, is_overdue=True),
        order("later", "2026-12-01", 4, is_overdue=True),
    ]
    found = outlook(nuts(orders, [1, 0, 0], {1: [1, 0, 0]}, initial_backlog=12, receipts=[6, 6, 1]))
    assert found == {
        "new": (0, "2027-01-24", f"{LEAD_TIME}; older backlog is served first"),
        "late": (0, "2027-01-17", f"it is overdue; {LEAD_TIME}; older backlog is served first"),
        "later": (0, "2027-01-10", "it is overdue"),
    }


def test_orders_without_a_number_and_beyond_the_horizon(tmp_path):
    later = {"table": "sales_orders", "name": "Nut", "date": "2027-03-01", "value": 7}
    data = nuts([order("Z", "2027-03-01", 7)], [0, 3, 0], {1: [0, 3, 0]}, beyond=[later], initial_inventory=3)
    solved(data, out=tmp_path)
    assert (tmp_path / "orders.csv").read_text().splitlines() == [
        "order,customer,item,due,quantity,chance_on_time,sure_by,held_up_by",
        'Z,,Nut,2027-03-01,7,,,"it is due after the last period, so it is not planned yet"',
        ",,Nut,2027-01-11,3,1,2027-01-11,",
    ]
    assert "Nothing needs a decision: no customer&#39;s order is at risk" in (tmp_path / "report.html").read_text()


def workshop(capacity, nuts_in_stock, ordered):
    return {
        "periods": 2,
        "resources": [{"name": "Bench", "capacity": capacity}],
        "items": [
            {"name": "Kit", "resource": "Bench", "unit_time": 1, **PRICES, "backlog_cost": 90, "lost_sale_cost": 900},
            {"name": "Nut", "lead_time": 2, "initial_inventory": nuts_in_stock, **PRICES},
        ],
        "bom": [{"parent": "Kit", "component": "Nut", "quantity": 1}],
        "demand": {"forecast": ordered, "cv": 0, "sales_orders": ordered},
    }


@pytest.mark.parametrize(
    ("capacity", "stock", "sure_by", "obstacle"), [(6, 99, "2", "Bench is full"), (99, 6, "", "Nut runs out")]
)
def test_a_full_machine_and_a_part_are_named(capacity, stock, sure_by, obstacle):
    assert outlook(workshop(capacity, stock, {"Kit": [10, 0]})) == {"": (0, sure_by, obstacle)}


def test_a_component_that_is_sold_loses_to_its_dearer_parent():
    frames = solved(workshop(99, 12, {"Kit": [10, 0], "Nut": [5, 0]})).frames
    orders = frames.customer_orders.set_index("item")
    assert orders["chance_on_time"].to_dict() == {"Kit": 1, "Nut": 0}
    assert orders.at["Nut", "held_up_by"] == f"{LEAD_TIME}; other items take it as a component"


def test_the_report_opens_with_the_order_and_with_the_part_that_lacks():
    result = solved(workshop(99, 6, {"Kit": [10, 0]}))
    assert result.frames.early_shortages.reset_index().to_numpy().tolist() == [
        ["Kit", "1", 1, "runs short", "Nut runs out"],
        ["Nut", "1", 1, "holds up a product", "no new lot can arrive within the horizon"],
    ]
    markup = page(result.frames)
    words = ("orders at risk", "Likely to run short", "Expected cost", "Make now: ", "Lower bound")
    assert sorted(words, key=markup.index) == list(words)
    assert "An order (10.0 'Kit', due 1) has a chance of 0%: Nut runs out." in result.summary()


def test_on_a_forecast_the_chance_is_that_of_the_distribution_also_when_read_back(tmp_path):
    """The order of 50 is on time if week 1 leaves that much of 170, that is, if it stays within one deviation."""
    demand = {"forecast": {"Nut": [100, 90, 0]}, "distribution": "normal", "cv": 0.2}
    data = nuts([order("A", "2027-01-12", 50)], [0, 50, 0], demand, initial_inventory=170)
    result = ls.solve(ls.instance_from_dict(data), work_limit=1, ranks=1, out=tmp_path)
    error = math.sqrt(norm.cdf(1) * norm.sf(1) / result.estimate.paths)
    assert result.frames.customer_orders.at["A", "chance_on_time"] == pytest.approx(norm.cdf(1), abs=4 * error)
    assert ls.read_result(tmp_path).frames.customer_orders.equals(result.frames.customer_orders)


@pytest.mark.parametrize("distribution", ["lumpy", "poisson", "normal"])
def test_a_drawn_tree_has_the_orders_in_its_demand(distribution):
    demand = {"forecast": {"Nut": [60, 9, 9]}, "distribution": distribution}
    if distribution == "normal":
        demand["cv"] = 0.9
    orders = [order("A", "2027-01-05", 49.5), order("B", "2027-01-05", 1)]
    frame = solved(nuts(orders, [50.5, 0, 0], demand, initial_inventory=49.5), branches=3).frames.customer_orders
    assert frame["chance_on_time"].tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(5))
def test_the_chances_agree_with_a_queue_of_single_units(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 6, (3, 2))
    rest = rng.integers(0, 12, (4, 3))
    receipts = rng.integers(4, 16, 3)
    chances = (0.1, 0.2, 0.3, 0.4)
    orders = [order(f"{week}.{line}", WEEKS[week], int(size)) for (week, line), size in np.ndenumerate(sizes)]
    expected = dict.fromkeys((line["number"] for line in orders), 0.0)
    for chance, path in zip(chances, rest, strict=True):
        queue = []
        for week in range(3):
            queue += [f"{week}.0"] * sizes[week, 0] + [f"{week}.1"] * sizes[week, 1] + ["other"] * path[week]
            waiting = queue[receipts[: week + 1].sum() :]
            for name in (f"{week}.0", f"{week}.1"):
                expected[name] += chance * (name not in waiting)
    demand = dict(zip(chances, (rest + sizes.sum(axis=1)).tolist(), strict=True))
    found = outlook(nuts(orders, sizes.sum(axis=1).tolist(), demand, receipts=receipts.tolist()))
    assert {name: row[0] for name, row in found.items()} == pytest.approx(expected)


def test_a_chance_at_risk_never_reads_as_safe():
    assert [chance_on_time(chance) for chance in (0.94, 0.9499, 0.95, 0.999)] == ["94%", "94.9%", "95%", ">99%"]


@pytest.fixture(scope="module")
def ordered():
    line = order("=1+1", "2027-01-05", 5, customer="@<script>é")
    return solved(nuts([line], [5, 0, 0], {1: [5, 0, 0]}))


def test_the_users_text_stays_text(ordered, tmp_path):
    ordered.write(tmp_path)
    _, row = csv.reader((tmp_path / "orders.csv").read_text(encoding="utf-8-sig").splitlines())
    assert row[:2] == ["'=1+1", "'@<script>é"]
    assert "<script>" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book["customer orders"]["A2"].value == "=1+1"
    assert book["summary"]["A3"].value == "order at risk"
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} <= {"s", "n"}


def test_a_users_own_orders_stay_and_ours_go_with_their_result(ordered, bakery, tmp_path, capsys):
    own = tmp_path / "orders.csv"
    own.write_text("order,customer,item,due,quantity\n")
    for _ in range(2):
        ordered.write(tmp_path)
        assert "order_chances.csv" in capsys.readouterr().err
    assert "chance_on_time" in (tmp_path / "order_chances.csv").read_text(encoding="utf-8")
    bakery.write(tmp_path)
    assert [file.name for file in tmp_path.glob("order*")] == ["orders.csv"]
    assert own.read_text() == "order,customer,item,due,quantity\n"
    (tmp_path / "order_chances.csv").write_text("mine")
    with pytest.raises(ls.InputError, match="would be lost"):
        ordered.write(tmp_path)


def test_an_edited_list_is_kept(ordered, tmp_path):
    ordered.write(tmp_path)
    with (tmp_path / "orders.csv").open("a") as file:
        file.write("ring them\n")
    ordered.write(tmp_path)
    assert "ring them" in (tmp_path / "orders.backup-1.csv").read_text(encoding="utf-8")


def test_the_list_is_not_read_as_a_table_of_the_instance_beside_it(ordered, tmp_path):
    ls.save(ordered.instance, tmp_path / "plant")
    before = ls.load(tmp_path / "plant")
    ordered.write(tmp_path / "plant")
    assert (tmp_path / "plant" / "orders.csv").is_file()
    assert ls.load(tmp_path / "plant") == before
