"""What the planner says is the truth, and the books lose and double nothing."""

import os
import signal

import openpyxl
import pandas as pd
import pytest
from exports import item, written

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from support import SHARED, needs_shared

QUICK = {"ranks": 1, "method": "implicit", "report": False}
WEEKS = [f"{day:%Y-%m-%d}" for day in pd.date_range("2027-03-01", periods=9, freq="7D")]
HEADER = "item,resource,holding_cost,backlog_cost,lost_sale_cost,unit_time,unit,lead_time,initial_inventory,setup_cost"
# The best plan makes 50 lamps a week, and orders 300 bulbs in the first, which arrive in the third.
WORKS = {
    "items": f"{HEADER}|Lamp,Bench,5,10,90,0.2,pcs,0,0,0|Bulb,,0.01,,,,pcs,2,200,50",
    "resources": "resource,capacity,carry_over|Bench,30,never",
    "bom": "parent,component,quantity|Lamp,Bulb,2",
    "forecast": f"item,{','.join(WEEKS[:5])}|Lamp,50,50,50,50,50",
}
WITH_SPARE_BULBS = {
    "items": WORKS["items"].replace("Bulb,,0.01,,,", "Bulb,,0.01,1,9,"),
    "forecast": WORKS["forecast"] + "|Bulb,5,5,5,5,5",
}
RECEIPTS = "PO,item,due date,quantity"
SALES = "order,customer,item,due date,quantity"


def table(text):
    header, *rows = (line.split(",") for line in text.split("|"))
    return pd.DataFrame(rows, columns=header)


def sold(week, quantity=50):
    return table(f"item,{WEEKS[week]}|Lamp,{quantity}")


def lines(instance, kind="receipts"):
    return [(order.number, order.quantity) for order in instance.orders or () if order.table == kind]


class Routine:
    """A planner with one folder of tables, who rolls it week after week."""

    def __init__(self, folder, **tables):
        self.folder = folder
        self.plant = written(folder / "plant", **WORKS | tables)
        self.result = ls.solve(self.plant, **QUICK)

    def edit(self, **tables):
        for name, text in tables.items():
            (self.plant / f"{name}.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return self

    def roll(self, *demand, **told):
        self.rolled = ls.roll(self.plant, self.result, *demand, **told, **QUICK)
        self.result = self.rolled.result
        return self.rolled.instance


@pytest.fixture
def routine(tmp_path):
    return Routine(tmp_path)


@pytest.mark.parametrize(("due", "quantity"), [(2, 300), (2, 500), (3, 310)])
def test_the_order_that_the_plan_advised_is_held_once_when_it_is_entered(routine, due, quantity):
    routine.edit(receipts=f"{RECEIPTS}|PO-1,Bulb,{WEEKS[due]},{quantity}")
    assert lines(routine.roll(sold(0))) == [("PO-1", quantity)]
    assert lines(routine.roll(sold(1)))[0] == ("PO-1", quantity)


def test_an_order_that_is_entered_a_week_late_is_held_once(routine):
    assert lines(routine.roll(sold(0))) == [(f"planned {WEEKS[0]}", 300)]
    routine.edit(receipts=f"{RECEIPTS}|PO-1,Bulb,{WEEKS[2]},300")
    assert lines(routine.roll(sold(1))) == [("PO-1", 300)]
    # Its row stays in the file after it has arrived.
    assert item(routine.roll(sold(2)), "Bulb").initial_inventory == 200
    assert item(routine.roll(sold(3)), "Bulb").initial_inventory == 100


def test_all_doubts_come_in_one_message(routine):
    routine.edit(receipts=f"{RECEIPTS}|PO-1,Bulb,{WEEKS[4]},40")
    with pytest.raises(ls.InputError, match=r"(?s)PO-1.*--receipts.*'Lamp' is counted at 9.*--sales-orders"):
        routine.roll(sold(0, 70), stock=table("item,on hand|Lamp,9"))


def test_the_exports_replace_what_was_worked_out(routine):
    following = routine.roll(
        sold(0),
        stock=table("item,on hand|Lamp,4|Bulb,90"),
        receipts=table(f"{RECEIPTS},Vendor|PO-7\x01,Bulb,{WEEKS[3]},280,=Glow"),
        sales_orders=table(f"{SALES}|S1,Ann,Lamp,2027-03-03,6|S2,Bo,Lamp,2027-03-17,70|S3,Cy,Lamp,2027-06-01,5"),
        next_instance=routine.folder / "next",
    )
    assert item(following, "Bulb").receipts == (0, 0, 280, 0)
    assert (item(following, "Lamp").initial_inventory, item(following, "Lamp").initial_backlog) == (4, 6)
    assert following.demand.sales_orders == {"Lamp": (0, 70, 0, 0)}
    assert routine.rolled.ledger.loc["Bulb", ["opening", "used", "correction", "closing"]].tolist() == [
        200,
        100,
        -10,
        90,
    ]
    assert routine.rolled.ledger.loc["Bulb", ["told", "assumed"]].tolist() == ["opening closing owed on_order", "used"]
    assert set(ls.load(routine.folder / "next").orders) == set(following.orders)
    assert "PO-7,'=Glow" in (routine.folder / "next" / "receipts.csv").read_text()


def test_the_exports_alone_will_do(routine):
    following = routine.roll(stock=table("item,on hand|Lamp,8|Bulb,100"), receipts=table(RECEIPTS))
    assert following.labels[0] == WEEKS[1]
    assert routine.rolled.ledger.loc["Lamp", "shipped"] == 42
    assert item(following, "Bulb").receipts is None
    with pytest.raises(ls.InputError, match="How much of 'Lamp' was sold"):
        routine.roll(stock=table("item,on hand|Bulb,100"))


def test_an_order_that_is_still_open_has_not_arrived(tmp_path):
    routine = Routine(tmp_path, receipts=f"{RECEIPTS}|PO-1,Bulb,{WEEKS[0]},400")
    following = routine.roll(sold(0), receipts=table(f"{RECEIPTS}|PO-1,Bulb,{WEEKS[0]},150"))
    assert item(following, "Bulb").initial_inventory == 200 + 250 - 100
    assert lines(following) == [("PO-1", 150)]


def test_an_order_that_was_not_shipped_is_owed_until_it_is_sold(tmp_path):
    routine = Routine(tmp_path, sales_orders=f"{SALES}|S1,Ann,Lamp,2027-03-05,80")
    following = routine.roll(sold(0, 30))
    assert lines(following, "sales_orders") == [("S1", 50)]
    assert (item(following, "Lamp").initial_inventory, item(following, "Lamp").initial_backlog) == (50, 50)
    # The next week's sales include it, and it is not served a second time.
    following = routine.roll(sold(1, 70), made=sold(1, 20))
    assert (item(following, "Lamp").initial_inventory, item(following, "Lamp").initial_backlog) == (0, 0)


def test_prices_orders_forecasts_and_items_come_from_the_planners_file(routine):
    routine.roll(sold(0), forecast=table(f"item,{','.join(WEEKS[1:6])}|Lamp,50,44,44,44,44"))
    routine.edit(
        items=WORKS["items"].replace("Bench,5,", "Bench,7,") + "|Torch,Bench,1,10,90,0.1,pcs,0,12,0",
        forecast=WORKS["forecast"].removesuffix("50") + "61|Torch,0,0,5,5,5",
        sales_orders=f"{SALES}|S9,Ann,Lamp,{WEEKS[3]},20",
        capacity=f"resource,{WEEKS[0]},{WEEKS[5]}|Bench,30,0",
    )
    following = routine.roll(sold(1))
    assert item(following, "Lamp").holding_cost == 7
    assert following.demand.forecast == {"Lamp": (44, 44, 61, 44), "Torch": (5, 5, 5, 0)}
    assert following.resources[0].capacity == (30, 30, 30, 0)
    assert [each.initial_inventory for each in following.items] == [0, 0, 12]
    assert lines(following, "sales_orders") == [("S9", 20)]
    assert lines(routine.edit(sales_orders=SALES).roll(sold(2)), "sales_orders") == []


def test_a_file_that_is_brought_up_to_date_gives_the_count_and_the_open_orders(routine):
    routine.edit(
        items=WORKS["items"].replace(",200,", ",96,"),
        forecast=f"item,{','.join(WEEKS[1:6])}|Lamp,50,50,50,50,70",
        receipts=f"{RECEIPTS}|PO-1,Bulb,{WEEKS[3]},200",
    )
    following = routine.roll(sold(0))
    assert following.demand.forecast == {"Lamp": (50, 50, 50, 50, 70)}
    assert (item(following, "Bulb").initial_inventory, lines(following)) == (96, [("PO-1", 200)])


def test_sales_that_are_added_to_the_files_history_are_the_demand(tmp_path):
    past = "item,2027-02-01,2027-02-08,2027-02-15,2027-02-22"
    routine = Routine(tmp_path, forecast=None, history=f"{past}|Lamp,50,50,50,50", settings="setting,value|horizon,3")
    following = routine.edit(history=f"{past},{WEEKS[0]}|Lamp,50,50,50,50,41").roll(made=sold(0, 60))
    assert item(following, "Lamp").initial_inventory == 19
    following = routine.roll(sold(1, 45))
    assert (following.demand.history.sales["Lamp"][-3:], following.labels) == ((50, 41, 45), WEEKS[2:5])


def test_an_item_that_is_dropped_from_the_file_is_named(routine):
    routine.edit(items=WORKS["items"].rpartition("|")[0], bom="parent,component,quantity")
    assert routine.roll(sold(0)).item_names == ["Lamp"]
    assert "no longer has 'Bulb'" in routine.rolled.summary()
    assert routine.rolled.ledger.loc["Bulb", "closing"] == 100


@pytest.mark.parametrize("labels", ["KW 51,KW 52,KW 1,KW 2,KW 3,KW 4", "Jan,Feb,Mar,Apr,May,Jun"])
def test_a_file_may_fall_behind_by_more_than_its_horizon(tmp_path, labels):
    labels = labels.split(",")
    tables = {"items": WORKS["items"].rpartition("|")[0], "bom": None}
    routine = Routine(tmp_path, **tables, forecast=f"item,{labels[0]},{labels[1]}|Lamp,50,50")
    for week in range(4):
        forecast = table(f"item,{labels[week + 1]},{labels[week + 2]}|Lamp,50,50")
        following = routine.roll(table(f"item,{labels[week]}|Lamp,45"), forecast=forecast)
    assert (following.labels, following.items[0].initial_inventory) == (labels[4:], 5)


def test_a_stock_of_no_known_day_is_asked_about(routine):
    routine.roll(sold(0))
    with pytest.raises(ls.InputError, match=r"stock of 'Bulb' has been changed.*--stock"):
        routine.edit(items=WORKS["items"].replace(",200,", ",96,")).roll(sold(1))


@pytest.mark.parametrize(
    "rows", [{"receipts": f"{RECEIPTS}|PO-1,Bulb,{WEEKS[0]},9"}, {"sales_orders": f"{SALES}|S1,Ann,Lamp,{WEEKS[0]},9"}]
)
def test_a_new_row_for_a_closed_week_is_asked_about(routine, rows):
    routine.roll(sold(0))
    with pytest.raises(ls.InputError, match="due in a period that is closed"):
        routine.edit(**rows).roll(sold(1))


def test_a_week_that_was_solved_again_still_knows_what_the_file_held(tmp_path):
    routine = Routine(tmp_path, sales_orders=f"{SALES}|S1,Ann,Lamp,{WEEKS[3]},20")
    routine.roll(sold(0), out=tmp_path / "second")
    routine.result = ls.solve(tmp_path / "second" / "instance.xlsx", **QUICK)
    assert routine.edit(sales_orders=SALES).roll(sold(1)).demand.sales_orders is None


def test_replan_reaches_the_instance_of_roll(routine):
    told = {"made": sold(0, 40), "stock": table("item,on hand|Bulb,117")}
    replanned = ls.replan(routine.plant, routine.result, sold(0), **told)
    assert replanned.instance.to_dict() == routine.roll(sold(0), **told).to_dict()
    pd.testing.assert_frame_equal(replanned.ledger, routine.rolled.ledger)


@pytest.mark.parametrize(
    ("days", "message"),
    [(range(8), "row 8, column date: the sales end on 2027-03-08"), (range(7, 14), "no row for 2027-03-01")],
)
def test_no_week_is_skipped(routine, days, message):
    dates = [f"2027-03-{day + 1:02}" for day in days]
    with pytest.raises(ls.InputError, match=message):
        routine.roll(pd.DataFrame({"item": "Lamp", "date": dates, "quantity": 7}))


def test_a_lot_that_arrives_after_the_horizon_stays_on_order(tmp_path):
    routine = Routine(tmp_path, forecast="item,1,2|Lamp,50,50")
    routine.roll(table("item,1|Lamp,50"), made=table("item,1|Bulb,500"), next_instance=tmp_path / "next.xlsx")
    assert lines(ls.load(tmp_path / "next.xlsx")) == [("planned 1", 500)]
    following = routine.roll(table("item,2|Lamp,50"), forecast=table("item,3,4|Lamp,50,50"))
    assert item(following, "Bulb").receipts == (500, 0)


@pytest.mark.parametrize(("made", "left"), [("Lamp,0|Torch,30", "Torch"), ("Lamp,0", None), ("Lamp,45", "Lamp")])
def test_a_machine_is_set_up_for_what_was_really_made(tmp_path, made, left):
    items = f"{HEADER}|Lamp,Bench,5,50,90,0.2,pcs,0,0,200|Torch,Bench,5,50,90,0.2,pcs,0,0,200"
    routine = Routine(tmp_path, items=items, bom=None, resources="resource,capacity,carry_over|Bench,30,optional")
    following = routine.roll(sold(0), made=table(f"item,{WEEKS[0]}|{made}"))
    assert following.resources[0].initial_setup == left


@pytest.mark.parametrize("is_priced_first", [True, False])
def test_a_lot_that_the_planner_fixed_stays(routine, is_priced_first):
    folder = routine.folder / "plan"
    routine.result.write(folder)
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    header, *rows = book["schedule"].iter_rows()
    column = next(number for number, cell in enumerate(header) if str(cell.value).startswith(WEEKS[3]))
    next(row for row in rows if "Lamp" in (row[0].value, row[1].value))[column].value = 77
    book.save(folder / "plan.xlsx")
    routine.result = ls.evaluate(routine.plant, folder / "plan.xlsx") if is_priced_first else folder
    assert routine.roll(sold(0)).firm_lots["Lamp"] == (None, None, 77, None)
    assert routine.roll(sold(1)).firm_lots["Lamp"] == (None, 77, None)


def test_a_shutdown_leaves_the_rules_on_lots_alone(tmp_path):
    Routine(
        tmp_path,
        items=f"{HEADER},min_lot|Lamp,Bench,1,10,90,0.2,pcs,0,0,0,100",
        bom=None,
        forecast=f"item,{WEEKS[0]},{WEEKS[1]}|Lamp,50,50",
        capacity=f"resource,{WEEKS[1]}|Bench,0",
    ).roll(sold(0), next_instance=(closed := tmp_path / "closed.xlsx"))
    forecast = table(f"item,{WEEKS[2]},{WEEKS[3]}|Lamp,50,50")
    rolled = ls.roll(closed, ls.solve(closed, **QUICK), sold(1), forecast=forecast, **QUICK)
    assert (rolled.instance.items[0].min_lot, rolled.instance.items[0].lead_time) == (100, 0)
    assert rolled.result.plan.quantity[0, 0] == pytest.approx(100)


@pytest.mark.parametrize(
    ("bulb", "capacity", "lamps", "bulbs"),
    [("0,0,0", 30, 3, [60]), ("2,52,0", 30, 2, []), ("0,0,0", 0.52, 2, [52])],
    ids=["more parts are bought", "there are no more parts", "there is no more time"],
)
def test_the_lists_fit_each_other_and_are_booked(tmp_path, bulb, capacity, lamps, bulbs):
    routine = Routine(
        tmp_path,
        items=f"{HEADER}|Lamp,Bench,50,500,9000,0.2,pcs,0,0,0|Bulb,,1,,,,pcs,{bulb}",
        resources=f"resource,capacity,carry_over|Bench,{capacity},never",
        bom="parent,component,quantity|Lamp,Bulb,20",
        forecast=f"item,{WEEKS[0]},{WEEKS[1]}|Lamp,2.6,0",
    )
    frames = routine.result.frames
    assert (frames.to_make["quantity"].tolist(), frames.to_buy["quantity"].tolist()) == ([lamps], bulbs)
    assert item(routine.roll(sold(0, 2)), "Lamp").initial_inventory == lamps - 2


@pytest.mark.parametrize("sold", [300.0, 0.0])
def test_a_part_that_lacks_only_by_rounding_raises_no_question(sold):
    """A tiny lot takes all that is left of a part, and a unit in the eighth decimal more."""
    lamp = {"name": "Lamp", "resource": "Bench", "holding_cost": 1, "backlog_cost": 9, "lost_sale_cost": 90}
    bulb = {"name": "Bulb", "holding_cost": 0.1, "lead_time": 1, "initial_inventory": 0.0023}
    data = {"periods": 3, "resources": [{"name": "Bench", "capacity": 1}], "items": [lamp, bulb]}
    data["bom"] = [{"parent": "Lamp", "component": "Bulb", "quantity": 1}]
    instance = ls.instance_from_dict(data | {"demand": {"forecast": {"Lamp": 300}, "cv": 0}})
    result = ls.solve(instance, "implicit", ranks=1)
    result.plan.quantity[0, 0] = 0.0023001
    assert ls.replan(instance, result, [[sold, 0.0]]).instance.items[1].initial_inventory == 0


def test_a_lower_stock_stands_against_the_ages(tmp_path):
    tables = {"items": f"{HEADER},shelf_life|Lamp,Bench,5,10,90,0.2,pcs,0,25,0,4", "bom": None}
    plant = written(tmp_path, **WORKS | tables, stock_ages="item,age,quantity|Lamp,1,20|Lamp,2,30")
    lamp = ls.load(plant).items[0]
    assert (lamp.initial_inventory, lamp.stock_ages) == (25, (20, 5))


def test_the_command_prints_and_stores_the_ledger_and_excel_reads_the_accents(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    items = f"{HEADER},Supplier|Lamp,Bench,5,10,90,0.2,pcs,0,0,0,|Bülb,,0.01,,,,pcs,2,200,50,Müller"
    written(tmp_path / "plant", **WORKS | {"items": items, "bom": "parent,component,quantity|Lamp,Bülb,2"})
    sold(0).to_csv("sold.csv", index=False)
    table(f"{RECEIPTS}|PO-1,Bülb,{WEEKS[2]},300").to_csv("open.csv", index=False)
    quickly = "--method implicit --ranks 1 --quiet --out"
    assert main(f"solve plant {quickly} first".split()) == 0
    for _ in range(2):
        assert main(f"roll plant first --demand sold.csv --receipts open.csv {quickly} second".split()) == 0
    assert "Bülb 200.0 0.0 100.0~ 0.0 100.0~ 300.0" in " ".join(capsys.readouterr().out.split())
    assert pd.read_csv("second/ledger.csv", index_col="item").loc["Bülb", "closing"] == 100
    for name in ("first/to_buy.csv", "second/ledger.csv"):
        assert (tmp_path / name).read_bytes().startswith(b"\xef\xbb\xbf")


def long_lead(lead_time):
    lamp = {"name": "Lamp", "holding_cost": 1, "backlog_cost": 10, "lost_sale_cost": 50, "lead_time": lead_time}
    lamp |= {"unit_cost": 1, "receipts": [40] * lead_time + [0] * (16 - lead_time)}
    return ls.instance_from_dict({"periods": 16, "items": [lamp], "demand": {"forecast": {"Lamp": 40}, "cv": 0}})


def test_a_backtest_looks_past_the_lead_time():
    periods = ls.backtest(long_lead(14), 1, work_limit=0.02, ranks=1).periods
    assert periods["production"].tolist() == pytest.approx([40] * 3)
    with pytest.raises(ls.InputError, match="--horizon: must be above 14"):
        ls.backtest(long_lead(14), 1, horizon=13)


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_search_stops_the_backtest_which_can_resume(tmp_path, monkeypatch, number):
    from mpisppy_lotsizing.result import checker

    check = checker.check_decisions

    def interrupted(*arguments):
        signal.raise_signal(number)
        return check(*arguments)

    options = {"horizon": 2, "work_limit": 0.02, "ranks": 1, "out": tmp_path}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checker, "check_decisions", interrupted)
        ls.backtest(long_lead(0), 1, **options)
    assert not (tmp_path / "backtest.csv").exists()
    assert ls.backtest(long_lead(0), 1, resume=True, **options).periods["demand"].tolist() == [40] * 3


@needs_shared
@pytest.mark.slow
def test_a_plant_rolls_through_a_shutdown_and_a_new_price_counts(tmp_path):
    path = tmp_path / "plant.xlsx"
    book = openpyxl.load_workbook(SHARED / "cases/weekly/sauces/plant.xlsx")
    book.create_sheet("Capacity").append(["Name", "2027-01-18"])
    for name in ("Kettle", "Line 1", "Line 2"):
        book["Capacity"].append([name, 0])
    book.save(path)
    options = {"ranks": 1, "work_limit": 0.05, "report": False}
    plan = ls.solve(path, out=tmp_path / "0", **options)
    sales = {name: history[-1] for name, history in plan.instance.demand.history.sales.items()}
    for week, day in enumerate(plan.instance.labels[:4]):
        if week == 2:
            book["Items"]["I2"] = 0.11
            book.save(path)
        before = path.read_bytes()
        demand = pd.DataFrame({"item": list(sales), day: list(sales.values())})
        rolled = ls.roll(path, tmp_path / str(week), demand, out=tmp_path / str(week + 1), **options)
        assert path.read_bytes() == before
        assert rolled.result.instance.items[0].unit_cost == (0.11 if week >= 2 else 0.08)
        if day == "2027-01-18":
            assert not rolled.ledger["used"].any()
        assert not rolled.ledger["correction"].any()
        assert (rolled.instance.periods, rolled.instance.items[0].min_lot) == (13, 1200)
    assert rolled.instance.labels[0] == "2027-02-01"
    assert ("PO-790", 1000) in lines(rolled.instance)


def test_daily_sales_must_reach_the_end_of_the_only_week(routine):
    sales = "item,date,quantity|Lamp,2027-03-01,7|Lamp,2027-03-02,7"
    with pytest.raises(ls.InputError, match="add a row with 0 for 2027-03-07"):
        ls.replan(routine.plant, routine.result, table(sales))
    replanned = ls.replan(routine.plant, routine.result, table(f"{sales}|Lamp,2027-03-07,0"))
    assert replanned.ledger.loc["Lamp", "shipped"] == 14


def test_a_new_forecast_leaves_no_sold_item_without_a_figure(tmp_path):
    routine = Routine(tmp_path, **WITH_SPARE_BULBS)
    longer = table(f"item,{','.join(WEEKS[1:6])}|Lamp,60,60,60,60,60")
    with pytest.raises(ls.InputError, match="has no row for 'Bulb'"):
        ls.replan(routine.plant, routine.result, sold(0), forecast=longer)
    following = ls.replan(routine.plant, routine.result, sold(0), forecast=longer.iloc[:, :-1]).instance
    assert following.demand.forecast == {"Lamp": (60,) * 4, "Bulb": (5,) * 4}


def test_new_samples_leave_no_sold_item_without_a_figure(tmp_path):
    routine = Routine(tmp_path, **WITH_SPARE_BULBS)
    samples = table(f"sample,item,{','.join(WEEKS[1:5])}|1,Lamp,60,60,60,60|2,Lamp,40,40,40,40")
    with pytest.raises(ls.InputError, match="has no row for 'Bulb'"):
        ls.replan(routine.plant, routine.result, sold(0), forecast=samples)


def test_what_a_roll_worked_out_is_no_count_for_the_same_week(routine):
    following = ls.replan(routine.plant, routine.result, sold(0, 10)).instance
    with pytest.raises(ls.InputError, match="already been rolled"):
        ls.replan(following, routine.result, sold(0, 45))


def test_a_count_of_nothing_is_refused(routine):
    with pytest.raises(ls.InputError, match="--stock: has no figure"):
        ls.replan(routine.plant, routine.result, sold(0), stock=table("item,on hand"))


def test_an_order_is_not_both_shipped_and_owed(tmp_path):
    routine = Routine(tmp_path, sales_orders=f"{SALES}|SO-1,Ann,Lamp,{WEEKS[0]},20")
    still_open = table(f"{SALES}|SO-1,Ann,Lamp,{WEEKS[0]},8")
    with pytest.raises(ls.InputError, match=r"SO-1 .* is still open"):
        routine.roll(sold(0), sales_orders=still_open)
    lamp = item(routine.roll(sold(0), sales_orders=still_open, stock=table("item,on hand|Lamp,8")), "Lamp")
    assert (lamp.initial_inventory, lamp.initial_backlog) == (8, 8)


def test_an_order_that_waits_for_weeks_is_served_once(tmp_path):
    routine = Routine(tmp_path, sales_orders=f"{SALES}|SO-1,Ann,Lamp,{WEEKS[0]},20")
    routine.roll(sold(0, 0))
    routine.roll(sold(1, 30), sales_orders=table(f"{SALES}|SO-1,Ann,Lamp,{WEEKS[0]},20"))
    routine.roll(sold(2, 25))
    assert routine.rolled.ledger.loc["Lamp", ["shipped", "owed"]].tolist() == [25, 0]


def test_what_the_exports_take_off_the_books_is_named(tmp_path):
    routine = Routine(
        tmp_path,
        receipts=f"{RECEIPTS}|PO-1,Bulb,{WEEKS[2]},600",
        sales_orders=f"{SALES}|SO-1,Ann,Lamp,{WEEKS[2]},20",
    )
    receipts = table(f"{RECEIPTS}|PO-1,Bulb,{WEEKS[2]},250")
    replanned = ls.replan(routine.plant, routine.result, sold(0, 400), receipts=receipts, sales_orders=table(SALES))
    said = "\n".join(replanned.notes)
    assert "PO-1 (350 of 'Bulb'" in said
    assert "SO-1 (20 of 'Lamp'" in said
    assert "backlog that was worked out: Lamp 0" in said


@pytest.mark.parametrize("is_exported", [True, False])
def test_an_order_for_the_lot_that_was_started_still_has_its_yield(tmp_path, is_exported):
    items = f"{HEADER},yield|Lamp,Bench,5,10,90,0.2,pcs,0,0,0,1|Bulb,,0.01,,,,pcs,2,200,50,0.75"
    routine = Routine(tmp_path, items=items)
    order = f"{RECEIPTS}|PO-1,Bulb,{WEEKS[2]},400"
    told = {"receipts": table(order)} if is_exported else {}
    if not is_exported:
        routine.edit(receipts=order)
    for week in range(2):
        assert lines(routine.roll(sold(week), **told))[0] == ("PO-1", 300)
