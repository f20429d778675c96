"""A column that changes a number is applied, or the table is refused with the line that settles it."""

import re

import pytest
from exports import ITEMS, WEEKS, item, works, written

from mpisppy_lotsizing import InputError, load, save
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from mpisppy_lotsizing.tables.declarations import ITEM_COLUMNS, TABLE_SPECS, reference
from support import ROOT

PLAIN = {"Bulb": 2, "Cable": 1.5}


@pytest.mark.parametrize(
    ("bom", "expected"),
    [
        ("Product,Quantity,Component,Component Qty|Lamp,4,Bulb,8|Lamp,4,Cable,6", PLAIN),
        ("Product,Quantity,BoM Lines/Component,BoM Lines/Quantity|Lamp,2,[Bulb] E27,4|,,Cable,3", PLAIN),
        ("Material,Base qty,Component,Qty|Lamp,100,Bulb,200|Lamp,100,Cable,150", PLAIN),
        ("parent,component,quantity,Scrap %|Lamp,Bulb,2,5|Lamp,Cable,1.5,", PLAIN | {"Bulb": 2.1}),
        ("parent,component,quantity,Einheit|Lamp,Bulb,2,Stk|Lamp,Cable,150,cm", PLAIN),
        ("parent,component,quantity,Valid from,Valid to|Lamp,Bulb,3,,2027-02-28|Lamp,Bulb,2,2027-03-01,", {"Bulb": 2}),
        ("parent,component,quantity,Alt BOM|Lamp,Cable,9,02|Lamp,Bulb,2,01", {"Bulb": 2}),
        ("parent,component,quantity,Is Active|Lamp,Cable,9,0|Lamp,Bulb,2,1", {"Bulb": 2}),
        ("parent,component,quantity|Lamp,Bulb,2|,Cable,1|,Cable,0.5", PLAIN),
        ("Level,Part number,Qty|0,Lamp,1|.1,Bulb,2|.1,Cable,1.5", PLAIN),
        ("Level,Item,Qty,Phantom|1,Lamp,1,|1.1,Set,2,x|1.1.1,Bulb,1,|1.2,Cable,1.5,", PLAIN),
        ("Product,BoM Type,Component,Qty|Lamp,,Set,2|Lamp,,Cable,1|Set,Kit,Bulb,1|Set,Kit,Cable,0.25", PLAIN),
        ("parent,component,quantity|Lamp,Bulb,2|Torch,Battery,1|Lamp,Cable,1.5", PLAIN),
    ],
)
def test_a_bill_in_the_shapes_of_exports(tmp_path, bom, expected):
    lines = works(tmp_path, bom=bom).bom
    assert {(line.parent, line.component): line.quantity for line in lines} == {
        ("Lamp", c): q for c, q in expected.items()
    }


def test_a_subassembly_under_two_parents_of_an_indented_bill_counts_once(tmp_path):
    items = f"{ITEMS}|Lamp,Bench,1,10,90,0.2,|Torch,Bench,1,,,0.2,|Cable,,1,,,,|Bulb,,1,,,,"
    bom = "Level,Item,Qty|0,Lamp,1|1,Cable,2|2,Bulb,3|0,Torch,1|1,Cable,1|2,Bulb,3"
    lines = [(line.parent, line.component, line.quantity) for line in works(tmp_path, items=items, bom=bom).bom]
    assert lines == [("Lamp", "Cable", 2), ("Cable", "Bulb", 3), ("Torch", "Cable", 1)]


@pytest.mark.parametrize(
    ("orders", "expected"),
    [
        ("PO,Item,Due date,Qty,Status|1,Bulb,2027-03-09,9,Cancelled|2,Bulb,2027-03-09,5,To Receive", (0, 5, 0)),
        ("PO,Status,Item,Due date,Qty|1,Cancelled,Cable,2027-03-09,9|,,Bulb,,7|2,Open,Bulb,2027-03-09,5", (0, 5, 0)),
        ("Item,Due date,Quantity,Open Qty|Bulb,2027-03-01,90,20|Bulb,,5,0", (20, 0, 0)),
        ("Item,Due date,Quantity,Received Qty,Status|Bulb,2027-03-01,90,60,Partially received", (30, 0, 0)),
        ("Item,Date,Required By,Qty|Bulb,2027-02-01,2027-03-21,8", (0, 0, 8)),
        ("Item,Due date,Qty,UoM|Bulb,2027-03-01,2,Dozen|Bulb,2027-02-01,1,Nos", (25, 0, 0)),
        ("Item,Year,Week,Qty|Bulb,2027,10,4|Toner,2027,10,1", (0, 4, 0)),
    ],
)
def test_only_what_is_still_to_come_arrives(tmp_path, orders, expected):
    assert item(works(tmp_path, **{"purchase orders": orders}), "Bulb").receipts == expected


@pytest.mark.parametrize(
    "stock",
    [
        "Item,Bin,Qty|Bulb,A,50|Bulb,B,-10|Toner,A,3",
        "Date,Item,On hand|2027-02-22,Bulb,7|2027-03-01,Bulb,40|2027-03-08,Bulb,9",
        "Item,Bin,Date,On hand|Bulb,A,2027-01-05,15|Bulb,B,2027-02-05,25",
        "Item,On hand,Counted|Bulb,90,40",
        "Item,Status,Qty|Bulb,Blocked,5|Bulb,Available,40",
        "Product,Location,Quantity|Bulb,WH/Stock,40|Bulb,Partner Locations/Vendors,-40",
        "1.3.27  List\n----------------\n|Material|Unrestricted|\n|-------------|\n|Bulb| "
        "40,000|\n|Cable|1.000,5|\n|*|1.040,5|\n",
    ],
)
def test_stock_in_the_shapes_of_exports(tmp_path, stock):
    assert item(works(tmp_path, stock=stock), "Bulb").initial_inventory == 40


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"bom": "parent,component,Qty per,Usage|Lamp,Bulb,2,4"}, "could be the quantity.*`bom,Usage,quantity`"),
        (
            {"bom": "parent,component,quantity,Ausschuss|Lamp,Bulb,2,4"},
            "(?s)`bom,Ausschuss,scrap`.*bom,Ausschuss,ignore$",
        ),
        ({"bom": "parent,component,quantity,Scrap|Lamp,Bulb,2,4"}, "a percentage or a number of units"),
        ({"bom": "parent,component,quantity,UoM|Lamp,Cable,2,kg"}, "'kg', which cannot be converted to 'm'"),
        ({"bom": "parent,component,quantity|Lamp,Bulb,0.5-"}, "a by-product"),
        ({"bom": "parent,component,quantity|Lamp,Bulb,2|Lamp,Bulb,2"}, "repeated from row 2"),
        ({"bom": "parent,component,quantity|Lamp,Set,2|Set,Bulb,2"}, "'Set'; add it to the items or.*phantom"),
        ({"bom": "Level,Item,Component,Qty|.1,0010,Bulb,2"}, "has no parent"),
        ({"receipts": "item,due,qty,Status|Bulb,2027-03-01,2,Freigegeben"}, "no status that we know"),
        ({"receipts": "item,due,qty,Status|Bulb,2027-03-01,2,Partial"}, "no column says how much is open"),
        ({"receipts": "item,due,qty,Stand|Bulb,2027-03-01,2,Cancelled"}, "`receipts,Stand,status`"),
        ({"receipts": "item,due,qty,Offene Menge|Bulb,2027-03-01,9,2"}, "`receipts,Offene Menge,open_quantity`"),
        ({"receipts": "item,due date,confirmed date,qty|Bulb,2027-03-01,2027-03-09,2"}, "could be the period"),
        ({"receipts": "item,date,Termin,qty|Bulb,2027-02-01,2027-03-09,2"}, "`receipts,Termin,period`"),
        ({"receipts": "item,due,qty,Customer|Lamp,2027-03-01,2,Shop"}, "column Customer: may change"),
        ({"receipts": "item,due,qty|Bulb,2027-03-01,2|bulb,2027-03-01,2"}, "did you mean 'Bulb'"),
        ({"receipts": "item,due,qty|Bulb,2027-03-01,2|<b>Cable</b>,2027-03-01,2"}, "did you mean 'Cable'"),
        ({"stock": "Date,On hand|2027-02-01,9"}, "column item: is missing"),
        ({"stock": ""}, "stock.csv: is empty"),
        ({"work orders": "item,due,qty|Lamp,2027-03-01,2"}, "`work orders,,receipts`"),
        ({"stock": "Date,Item,Qty|2027-02-01,Bulb,9|2027-02-08,Bulb,4"}, "could be snapshots or could add up"),
        ({"stock": "Item,Lagerbestand|Bulb,9"}, "stock,Lagerbestand,initial_inventory$"),
        (
            {"items": f"{ITEMS},On hand|Lamp,Bench,1,9,90,1,,5", "bom": None, "stock": "item,qty|Lamp,6"},
            "another table has 5",
        ),
        ({"items": f"{ITEMS},Price unit|Lamp,Bench,1,9,90,1,,100", "bom": None}, "`items,Price unit,ignore`"),
        ({"resources": "Workstation Name,Job Capacity|Bench,1"}, "no column gives the hours"),
        ({"forecast": "item,date,Version,qty|Lamp,2027-03-01,A,5|Lamp,2027-03-01,B,6"}, "`forecast,Version,ignore`"),
        ({"forecast": "item,date,Forecast,Demand|Lamp,2027-03-01,5,6"}, "could be the quantity"),
        ({"columns": "table,header,means|bom,Menge,qantity"}, "did you mean 'quantity'"),
    ],
)
def test_a_doubt_is_refused_with_its_mend(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause):
        works(tmp_path, **tables)


def test_the_columns_table_reads_any_language_overrules_guesses_and_is_saved(tmp_path):
    columns = (
        "table,header,means|Bestellungen,,receipts|Bestellungen,Artikel,item|receipts,Termin,period"
        "|receipts,Offen,quantity|items,Lieferzeit,lead_time (days)|items,Stock,ignore|work orders,,receipts"
    )
    instance = works(
        tmp_path / "plant",
        columns=columns,
        items=f"{ITEMS},Lieferzeit,Stock|Lamp,Bench,1,10,90,0.2,,,3|Bulb,,0.1,,,,,10,4|Cable,,0.1,,,,,,5",
        Bestellungen="Artikel;Termin;Quantity;Offen|Bulb;09.03.2027;90;7",
        **{"work orders": "item,due,qty|Lamp,2027-03-01,2"},
    )
    bulb = item(instance, "Bulb")
    assert (bulb.receipts, bulb.lead_time, bulb.initial_inventory) == ((0, 7, 0), 2, 0)
    assert item(instance, "Lamp").receipts == (2, 0, 0)
    for name in ("again", "again.xlsx", "again.json"):
        save(instance, tmp_path / name)
        again = load(tmp_path / name)
        assert again == instance
        assert item(again, "Bulb").own_columns == {"Stock": 4}
        assert ("receipts", "Offen", "quantity") in [(line.table, line.header, line.means) for line in again.columns]


def test_erp_item_fields(tmp_path):
    items = f"{ITEMS},Planned Delivery Time,Minimum Order Qty,Maximum Lot Size|Lamp,Bench,1,10,90,0.2,,0,0,0"
    bulb = item(works(tmp_path, items=items + "|Bulb,,0.1,,,,,8,250,0|Cable,,0.1,,,,,0,0,0"), "Bulb")
    assert (bulb.lead_time, bulb.min_lot, bulb.max_lot) == (2, 250, None)


def test_routings(tmp_path):
    no_resource = "item,holding_cost,backlog_cost,lost_sale_cost|Lamp,1,10,90|Bulb,1,,|Cable,1,,"
    head = "Item,Operation,Work center,Run time,Setup time,Base quantity"
    steps = f"{head}|Lamp,10,Oven,5,,10|Lamp,20,Bench,1,2,10|Lamp,30,Oven,1,,10"
    lamp = item(works(tmp_path / "a", items=no_resource, routing=steps), "Lamp")
    assert (lamp.resource, lamp.unit_time, lamp.setup_time, lamp.also_uses) == ("Bench", 0.1, 2, {"Oven": 0.6})
    lamp = item(works(tmp_path / "b", routing=f"{head}|Lamp,10,Bench,0.2,,|Lamp,10,Oven,0.3,1,"), "Lamp")
    assert (lamp.also_uses, [(way.resource, way.unit_time) for way in lamp.operations]) == (
        None,
        [("Bench", 0.2), ("Oven", 0.3)],
    )
    twice = works(tmp_path / "c", bom=None, items=f"{ITEMS}|Lamp,Bench,1,10,90,0.2,|Lamp,Oven,1,10,90,0.4,")
    assert twice.items[0].also_uses == {"Oven": 0.4}


@pytest.mark.parametrize(
    "tables",
    [
        {"forecast": "item,Store,week,qty|Lamp,A,2027-W09,20|Lamp,B,2027-W09,30|Lamp,A,2027-W10,60"},
        {"forecast": "item,week,Qty (thousands)|Lamp,1,0.05|Lamp,2,0.06"},
        {"forecast": "Demand in thousands|item,1,2|Lamp,0.05,0.06"},
        {"forecast": "item,year,week,qty|Lamp,2027,1,60|Lamp,2026,53,50"},
        {
            "forecast": "item,date,qty|Lamp,2027-03-01,20|Lamp,2027-03-05,30|Lamp,2027-03-12,60",
            "settings": "setting,value|cv,0|period_length,week",
        },
    ],
)
def test_a_forecast_adds_up_and_converts(tmp_path, tables):
    assert works(tmp_path, **tables).demand.forecast == {"Lamp": (50, 60)}


def test_past_due_demand_is_backlog(tmp_path):
    instance = works(tmp_path, forecast=f"item,Past due,{WEEKS}|Lamp,12,50,60,70")
    assert (instance.periods, item(instance, "Lamp").initial_backlog) == (3, 12)


def test_a_wide_interval_keeps_its_mean(tmp_path):
    forecast = "unique_id,ds,M,M-lo-90,M-hi-90|Lamp,2027-03-01,0.1,-2.9,3.1|Lamp,2027-04-01,0,-3,3"
    instance = works(tmp_path, forecast=forecast, settings=None)
    assert DemandDistribution.of(instance).mean[:, 0].tolist() == [0.1, 0]
    assert any("a forecast of 0 with a spread" in remark for remark in instance.remarks)


def test_open_orders_that_name_a_customer_are_demand(tmp_path):
    orders = "Customer,Item,Delivery Date,Qty|A,Lamp,2027-03-02,80|B,Lamp,2027-02-02,4|B,Lamp,2027-04-02,9"
    instance = load(written(tmp_path, **{"open orders": orders}))
    lamp = item(instance, "Lamp")
    assert (lamp.receipts, lamp.initial_backlog, instance.demand.sales_orders) == (None, 4, {"Lamp": (80, 0, 0)})
    assert [(entry.table, entry.date, entry.value) for entry in instance.beyond_horizon] == [
        ("sales_orders", "2027-04-02", 9)
    ]


def test_the_manual_and_the_reader_follow_the_declared_tables():
    assert set(TABLE_SPECS["items"].written) == {*ITEM_COLUMNS, "cv"}
    manual = (ROOT / "docs/planning/tables.md").read_text("utf-8")
    assert re.search("(?s)<!-- tables -->\n(.*)<!-- end -->", manual)[1] == reference()


if __name__ == "__main__":
    page = ROOT / "docs/planning/tables.md"
    text = re.sub("(?s)(?<=<!-- tables -->\n).*(?=<!-- end -->)", lambda _: reference(), page.read_text("utf-8"))
    page.write_text(text, "utf-8")
