import pytest

from mpisppy_lotsizing import load, save, solve
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.model.instance.notes import InputNotes
from mpisppy_lotsizing.result.report.page import page


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("initial_inventory", "On hand"),
        ("initial_inventory", "Opening stock (pcs)"),
        ("setup_cost", "Changeover cost"),
        ("setup_time", "Changeover time"),
        ("unit_time", "Cycle time"),
        ("holding_cost", "Carrying cost"),
        ("backlog_cost", "Backorder cost"),
        ("resource", "Work centre"),
        ("name", "SKU"),
    ],
)
def test_a_usual_name_is_understood_and_said(tables, ours, theirs):
    items = tables.load().items
    assert tables.edit("items", ours, theirs).load().items == items
    assert theirs in tables.said()


@pytest.mark.parametrize(
    ("ours", "theirs"), [("bom", "Bill of materials"), ("items", "Products"), ("forecast", "Demand")]
)
def test_a_sheets_usual_name_is_understood(tables, ours, theirs):
    fingerprint = tables.load().fingerprint()
    tables[theirs] = tables.pop(ours)
    assert tables.load().fingerprint() == fingerprint
    assert theirs in tables.said()


def test_check_solve_and_the_report_name_what_was_not_read(tables, capsys):
    tables.edit("items", "initial_inventory", "Bin count")["Suppliers"] = "name\nSawmill"
    assert main(["check", str(tables.workbook())]) == 0
    result = solve(tables.workbook(), branches=1, method="implicit")
    for text in (capsys.readouterr().out, result.summary(), page(result.frames)):
        for word in ("Bin count", "Suppliers", "initial_inventory", "from 2027-01-04 to 2027-01-18"):
            assert word in " ".join(text.split())


def test_own_columns_survive_saving(tables, tmp_path):
    instance = tables.add_column("items", "Buyer", "Ann", "Bo").load()
    for target in ("copy.xlsx", "copy.json", "copy"):
        save(instance, tmp_path / target)
        assert [item.own_columns for item in load(tmp_path / target).items] == [{"Buyer": "Ann"}, {"Buyer": "Bo"}]


def test_own_columns_of_the_stock_and_the_routing_are_saved_with_their_items(tables, tmp_path):
    tables.add_column("items", "Note", "oak", "")
    tables["stock"] = "item,on hand,Bin,Note\nStool,7,A1,dusty\nLeg,20,B1,\nLeg,40,B2,"
    tables["routing"] = "item,resource,unit_time,Jig\nStool,Bench,0.5,J1\nStool,Saw,0.1,J2\nLeg,Saw,0.1,J3"
    instance = tables.load()
    save(instance, tmp_path / "copy.xlsx")
    again = load(tmp_path / "copy.xlsx")
    assert again == instance
    assert [item.own_columns for item in again.items] == [
        {"Note": "oak", "Bin": "A1", "stock Note": "dusty", "Jig": "Bench: J1; Saw: J2"},
        {"Bin": "B1; B2", "Jig": "J3"},
    ]


@pytest.mark.parametrize(
    ("header", "key", "value"),
    [
        ("Setup time (min)", "setup_time", 1.5 / 60),
        ("Seconds per unit", "unit_time", 0.5 / 3600),
        ("Units per hour", "unit_time", 2),
        ("Holding cost per year", "holding_cost", 2 * 7 / 365.25),
        ("Holding cost (EUR/100)", "holding_cost", 0.02),
    ],
)
def test_a_headers_unit_is_converted(tables, header, key, value):
    tables.edit("resources", "capacity", "Capacity (h)").edit("items", key, header)
    assert getattr(tables.load().items[0], key) == pytest.approx(value)


def test_a_lead_time_in_days_becomes_whole_periods(tables):
    assert [item.lead_time for item in tables.add_column("items", "Lead time (days)", 0, 10).load().items] == [0, 2]


def test_units_that_cannot_be_converted_are_refused(tables):
    tables.edit("items", "setup_cost", "Setup cost (EUR)", "holding_cost", "Holding cost (USD)")
    tables.edit("resources", "capacity", "Capacity (shifts)").edit("items", "setup_time", "Setup time (min)")
    assert "use one currency" in tables.refusal()
    assert "give both in one unit" in tables.refusal()


@pytest.mark.parametrize("title", ["Total 2027", "Q1 total", "FY2027", "Sum"])
def test_a_total_is_no_period(tables, title):
    assert tables.add_column("forecast", title, 60).load().demand.forecast == {"Stool": (10, 20, 30)}
    assert title in tables.said()


def test_months_that_wrap_round_keep_their_order(tables):
    tables["forecast"] = "item,10,11,12,1,2,3,4,5,6,7,8,9\nStool," + ",".join(map(str, range(11, 23)))
    instance = tables.load()
    assert (instance.labels[:4], instance.demand.forecast["Stool"][0]) == (["10", "11", "12", "1"], 11)


def test_january_in_the_old_year_is_refused_at_its_column(tables):
    tables["forecast"] = "item,2026-12-21,2026-12-28,2026-01-04\nStool,10,20,30"
    assert "column 2026-01-04: 2026-01-04 comes after 2026-12-28" in tables.refusal()


def test_capacity_for_some_periods_and_dated_orders_reach_the_instance(tables):
    tables["capacity"] = "Machine,2027-01-11\nBench,16"
    tables["Open orders"] = "Part,Due date,Qty\nLeg,2027-01-11,24\nLeg,2027-03-01,9"
    instance = tables.load()
    assert (instance.resources[0].capacity, instance.items[1].receipts) == ((40, 16, 40), (0, 24, 0))
    assert [entry.value for entry in instance.beyond_horizon] == [9]


def test_files_exported_sheet_by_sheet_are_read(tables):
    assert load(tables.files("my plant-")).items == tables.load().items


def test_sound_data_has_no_warning(tables):
    assert tables.warnings() == ""


@pytest.mark.parametrize(
    ("table", "text", "warning"),
    [
        ("settings", "setting,value\ncv,25", "for 25 per cent, write 0.25"),
        ("resources", "name,capacity\nBench,9\nSaw,30", "needs at least 28.0 on 'Bench', setups included"),
        ("bom", "parent,component,quantity", "nothing needs 'Leg'"),
        ("forecast", "item,1,2,3,4,5\nStool,5,5,50,5,5", "is 50 in period 3"),
    ],
)
def test_a_likely_slip_is_warned_of(tables, table, text, warning):
    tables[table] = text
    assert warning in tables.warnings()


def test_a_margin_given_as_the_lost_sale_cost_is_named_as_the_cause(tables):
    tables.add_column("items", "unit_cost", 25, 4).edit("items", "Saw,60", "Saw,0")
    tables["settings"] = "setting,value\nend_of_horizon,ends"
    assert "costs 37.00 to make with its components" in tables.warnings()
    limits = solve(tables.load(), branches=1, method="implicit").frames.fill_rates["limited_by"]
    assert "lost" in limits["Stool"]


def test_checks_load_counts_setup_times(tables, capsys):
    tables["settings"] = "setting,value\ncv,0"
    main(["check", str(tables.workbook())])
    bench = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("Bench"))
    assert bench.split()[-4:] == ["30.0", "1.5", "26%", "29%"]


def test_a_long_plan_fits_the_terminal(tables):
    tables["forecast"] = "item," + ",".join(f"Week {week}" for week in range(1, 51)) + "\nStool" + ",10" * 50
    summary = solve(tables.load(), branches=1, method="implicit", gap=0.5).summary()
    assert max(map(len, summary.splitlines())) <= 100
    assert "Week 41" in summary


def test_a_stock_table_adds_up_and_one_that_cannot_be_read_is_warned_of(tables):
    tables.edit("items", "initial_inventory", "Bin")["stock"] = "Part,On hand\nLeg,40\nLeg,2\nTotal,42"
    assert [item.initial_inventory for item in tables.load().items] == [0, 42]
    (tables.files() / "stock.csv").write_text('item,On hand,Place\nLeg,40,"Main store')
    assert "stock.csv may be the table stock" in InputNotes.of(load(tables.folder / "csv")).warnings[0]
