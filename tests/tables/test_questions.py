"""What is not understood in a bill, or in a table of sales, orders or stock, is put to the user once."""

import pandas as pd
import pytest
from exports import ITEMS, item, offered_columns, refusal, weekly_lines, wide, with_history, works, written

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.tables.weekly_tables import read_count, read_open_orders

PACKED_BILL = "parent,component,quantity,Pack|Lamp,Bulb,2,6|Lamp,Cable,1.5,12"


def lamp_sales(instance):
    return set(instance.demand.history.sales["Lamp"])


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        ("Date,Product,Qty Ordered,Unit Price,Sales", ["{day},Lamp,10,12.50,125.00"]),
        ("Date,Product,Quantity,Sales", ["{day},Lamp,10,125.00"]),
        ("ORDERNUMBER,QUANTITYORDERED,PRICEEACH,SALES,ORDERDATE,PRODUCTCODE", ["7{week},10,9.5,95.00,{day},Lamp"]),
        ("Document No.,Type,No.,Quantity,Line Amount,Shipment Date", ["7{week},Item,Lamp,10,95,{day}"]),
        ("date,store_nbr,item_nbr,unit_sales,onpromotion", ["{day},25,Lamp,10.0,True"]),
        ("date,item,sales", ["{day},Lamp,10"]),
        ("date,item,Order_Demand", ["{day},Lamp,30", "{day},Lamp,(20)"]),
        ("Verkauft am,item,qty", ["{day},Lamp,10"]),
        ("Date,State,Product,Quantity", ["{day},Ohio,Lamp,4", "{day},OK,Lamp,6"]),
        ("Date,Type,Product,Quantity", ["{day},Invoice,Lamp,30", "{day},Credit Note,Lamp,20"]),
        ("Date,Belegart,Product,Quantity", ["{day},Rechnung,Lamp,30", "{day},Gutschrift,Lamp,-20"]),
        ("Date,Payment,Product,Quantity", ["{day},Credit,Lamp,4", "{day},Cash,Lamp,6"]),
        ("Date,Order,Product,Quantity", ["{day},71{week},Lamp,10", "{day},93{week},Lamp,"]),
        (
            "InvoiceNo,StockCode,Description,Quantity,InvoiceDate,UnitPrice,CustomerID,Country",
            ["53{week},Lamp,Red,14,{day} 08:26,2.55,17850,UK", "C54{week},Lamp,Red,-4,{day} 09:41,2.55,17850,UK"],
        ),
        (
            "Row ID,Order Date,Ship Date,State,Postal Code,Product ID,Product Name,Sales,Quantity,Discount,Profit",
            ["{week},{day},2025-12-24,Utah,84101,Lamp,Desk lamp,261.96,10,0.2,-41.9"],
        ),
        (
            "SalesOrderID,OrderDate,DueDate,OrderQty,ProductID,SpecialOfferID,UnitPrice,UnitPriceDiscount,LineTotal",
            ["43{week},{day},2025-12-24,10,Lamp,2,20.5,0.1,184.5"],
        ),
    ],
)
def test_an_export_of_sales_gives_its_units_without_a_question(tmp_path, header, lines):
    assert lamp_sales(with_history(tmp_path, weekly_lines(header, *lines))) == {10}


@pytest.mark.parametrize(
    ("header", "line", "answers"),
    [
        ("Date,Item,Sales", "{day},Lamp,10.00", ["Sales,quantity"]),
        ("Date,Item,Revenue", "{day},Lamp,10", ["Revenue,quantity"]),
        ("Date,Item,Price,Amount", "{day},Lamp,3,10", ["Amount,quantity"]),
        ("Date,Item,Sales,Bottles sold", "{day},Lamp,125.5,10", ["Bottles sold,quantity"]),
        ("Date,Item,Qty,Free goods", "{day},Lamp,10,2", ["Free goods,ignore"]),
        ("Date,Item,Qty,Returned", "{day},Lamp,10,yes", ["Returned,ignore"]),
        ("Date,Item,Qty,Net amount", "{day},Lamp,10,-125", ["Net amount,ignore"]),
        ("Bestellt,Geliefert,Item,Qty", "{day},2025-12-24,Lamp,10", ["Bestellt,period"]),
        (
            "Date,Store Number,Item Number,Pack,Bottle Volume (ml),Bottles Sold,Sale (Dollars),Volume Sold (Liters)",
            "{day},2633,Lamp,12,750,10,125.50,7.5",
            ["Bottles Sold,quantity", "Pack,ignore"],
        ),
    ],
)
def test_the_offered_table_settles_a_doubt_about_sales(tmp_path, header, line, answers):
    history = weekly_lines(header, line)
    columns = offered_columns(refusal(with_history, tmp_path, history))
    assert columns.splitlines() == ["table,header,means", *(f"history,{answer}" for answer in answers)]
    assert lamp_sales(with_history(tmp_path, history, columns=columns)) == {10}


@pytest.mark.parametrize(
    ("history", "cause"),
    [
        (weekly_lines("Date,Item,Note", "{day},Lamp,late"), "column quantity: is missing"),
        (weekly_lines("Date,Item,Quantity", "{day},Lamp,-10"), "give sales as numbers above 0"),
        (weekly_lines("Date,Entry Type,Item,Qty", "{day},Sale,Lamp,5", "{day},Transfer,Lamp,9"), "no sales at all"),
        (weekly_lines("Date,Invoice,Item,Qty", "{day},I1,Lamp,5", "{day},CN-2,Lamp,9"), "'CN-2', so some rows may"),
        (weekly_lines("Wann,Item,Qty", "Woche{week}x,Lamp,5"), "6 more rows.*`history,ITS HEADER,period`"),
        ("Sum of Revenue|" + wide(5, 6, 7, 8), "history,Sum of Revenue,quantity"),
        (wide("$5", "$6", "$7", "$8"), "is money"),
    ],
)
def test_sales_that_cannot_be_trusted_are_refused_in_few_lines(tmp_path, history, cause):
    with pytest.raises(ls.InputError, match=cause) as error:
        with_history(tmp_path, history)
    assert len(str(error.value).partition("\n\n")[0].splitlines()) <= 2


def test_one_message_asks_about_every_table_and_keeps_the_users_lines(tmp_path, capsys):
    tables = {
        "bom": PACKED_BILL,
        "Bestand": "item,on hand,Reserved|Bulb,40,7",
        "receipts": "item,due,qty,Offen|Bulb,2027-03-01,9,2",
        "columns": "table,header,means|Bestand,,stock",
    }
    assert main(["check", str(written(tmp_path, **tables))]) == 2
    printed = capsys.readouterr().err
    assert "bom.csv, row 1, column Pack: holds '6', '12'" in printed
    columns = offered_columns(printed).strip()
    assert columns.splitlines()[1:] == [
        "Bestand,,stock",
        "bom,Pack,ignore",
        "receipts,Offen,ignore",
        "stock,Reserved,ignore",
    ]
    answered = works(tmp_path, **tables | {"columns": columns.replace("Offen,ignore", "Offen,open_quantity")})
    assert (item(answered, "Bulb").initial_inventory, item(answered, "Bulb").receipts) == (40, (2, 0, 0))
    ls.save(answered, tmp_path / "saved.xlsx")
    saved = ls.load(tmp_path / "saved.xlsx")
    count = pd.DataFrame({"item": ["Bulb"], "on hand": [30], "Reserved": [4]})
    orders = pd.DataFrame({"item": ["Bulb"], "due": ["2027-03-08"], "qty": [9], "Offen": [3]})
    assert read_count(count, saved)[0] == {"Bulb": {"initial_inventory": 30}}
    assert read_open_orders(orders, saved, "receipts")[0][0].quantity == 3


def test_an_answer_that_is_given_after_the_plan_was_made_holds_for_its_roll(tmp_path):
    quick = {"ranks": 1, "method": "implicit"}
    plan = ls.solve(written(tmp_path), **quick)
    sold = pd.DataFrame({"item": ["Lamp"], "2027-03-01": [50]})
    count = pd.DataFrame({"item": ["Bulb"], "on hand": [30], "Reserved": [4]})
    message = refusal(ls.roll, tmp_path, plan, sold, stock=count, **quick)
    rolled = ls.roll(written(tmp_path, columns=offered_columns(message)), plan, sold, stock=count, **quick)
    assert item(rolled.instance, "Bulb").initial_inventory == 30
    assert [line.header for line in rolled.instance.columns] == ["Reserved"]


def test_what_is_said_of_the_history_holds_for_a_weeks_sales(tmp_path):
    history = weekly_lines("Date,Item,Sales,Visitors", "{day},Lamp,10,77")
    instance = with_history(tmp_path, history, columns=offered_columns(refusal(with_history, tmp_path, history)))
    sold = pd.DataFrame({"Date": [instance.labels[0]], "Item": ["Lamp"], "Sales": [12], "Visitors": [80]})
    assert ls.read_demand_paths(sold, instance).tolist() == [[[12, 0, 0]]]
    assert "demand,Spoilt,ignore" in refusal(ls.read_demand_paths, sold.assign(Spoilt=3), instance)


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Pos.", (10, 20)),
        ("Unit price", (3.5, 8)),
        ("Weight (kg)", (0.2, 3)),
        ("Anything", (0, 0)),
        ("Anything", (1, 1)),
        ("Anything", (2, 1.5)),
    ],
)
def test_a_harmless_column_is_not_asked_about(tmp_path, title, cells):
    bom = f"parent,component,quantity,{title}|Lamp,Bulb,2,{cells[0]}|Lamp,Cable,1.5,{cells[1]}"
    assert [line.quantity for line in works(tmp_path, bom=bom).bom] == [2, 1.5]


def test_only_tables_that_an_earlier_release_saved_open_without_the_answer(tmp_path):
    earlier = "setting,value|name,Works|component_backlog,no_recall|zero_capacity,closed"
    assert any(
        "'Pack' of bom.csv may matter" in line for line in works(tmp_path, bom=PACKED_BILL, settings=earlier).remarks
    )
    assert "bom,Pack,ignore" in refusal(works, tmp_path, bom=PACKED_BILL, settings=f"{earlier}|tables_format,2")


@pytest.mark.parametrize(
    ("bom", "quantity"),
    [
        ("parent,component,qty,efficiency|Lamp,Cable,4,0.8", 5),
        ("parent,component,qty,Efficiency %|Lamp,Cable,4,80", 5),
        ("parent,component,qty,qty_frozen|Lamp,Cable,4,0", 4),
        ("Item,Quantity,UOM,Item Code (Items),Qty (Items),UOM (Items)|Lamp,10,Nos,Cable,2500,cm", 2.5),
        ("parent,component,Quantity (cm)|Lamp,Cable,25", 0.25),
    ],
)
def test_a_bills_further_numbers_are_worked_in(tmp_path, bom, quantity):
    assert [line.quantity for line in works(tmp_path, bom=bom).bom] == [quantity]


def test_a_need_for_each_lot_is_refused_until_it_is_spread(tmp_path):
    header = "parent,component,qty,qty_frozen"
    assert "row 2, column qty_frozen: 10 of 'Bulb' are needed for each lot" in refusal(
        works, tmp_path, bom=f"{header}|Lamp,Bulb,10,1"
    )
    assert works(tmp_path, bom=f"{header}|Lamp,Bulb,0.1,").bom[0].quantity == 0.1


def test_a_need_for_each_lot_that_is_said_in_words_is_asked_about(tmp_path):
    bom = "parent,component,qty,Basis|Lamp,Bulb,10,Per lot|Lamp,Cable,1,Per unit"
    assert "column Basis: holds 'Per lot', 'Per unit'" in refusal(works, tmp_path, bom=bom)


def test_a_headers_unit_holds_for_stock_and_orders_too(tmp_path):
    cable = item(
        works(tmp_path, stock="item,On hand (cm)|Cable,250", receipts="item,period,Qty [km]|Cable,1,2"), "Cable"
    )
    assert (cable.initial_inventory, cable.receipts) == (2.5, (2000, 0, 0))
    assert "cannot be converted to 'm'" in refusal(works, tmp_path, stock="item,On hand (kg)|Cable,250", receipts=None)


def test_a_standard_cost_does_not_count_the_parts_twice(tmp_path):
    items = f"{ITEMS},Standard cost|Lamp,Bench,1,10,90,0.2,,10|Bulb,,0.1,,,,,1|Cable,,0.1,,,,,4"
    assert [each.unit_cost for each in works(tmp_path, items=items).items] == [2, 1, 4]
    columns = "table,header,means|items,Standard cost,unit_cost"
    assert [each.unit_cost for each in works(tmp_path, items=items, columns=columns).items] == [10, 1, 4]


def test_the_unit_of_a_shelf_life_is_said(tmp_path):
    remarks = works(tmp_path, items=f"{ITEMS},Shelf life|Lamp,Bench,1,10,90,0.2,,10", bom=None).remarks
    assert any("'Shelf life' names no unit, so it counts periods of 7 days" in remark for remark in remarks)


def test_a_sibling_is_another_product_and_a_seeming_slip_can_be_left_out(tmp_path):
    plant = {"items": "name,holding_cost,backlog_cost,lost_sale_cost|7100A,1,9,9", "resources": None, "bom": None}
    history = weekly_lines("date,item,qty", "{day},7100A,10", "{day},7100AB,3", "{day},7100a,2")
    columns = offered_columns(refusal(with_history, tmp_path, history, **plant))
    assert columns == "table,header,means\nhistory,7100a,ignore\n"
    assert with_history(tmp_path, history, columns=columns, **plant).demand.history.sales == {"7100A": (10,) * 8}


def test_an_order_with_a_mistyped_year_is_refused_at_its_row(tmp_path):
    orders = "item,due,qty|Bulb,2027-03-01,1|Bulb,2027-03-08,2|Bulb,2027-03-15,3|Bulb,{}-03-09,4"
    assert "row 5, column due: 2026-03-09 is far before" in refusal(works, tmp_path, receipts=orders.format(2026))
    assert item(works(tmp_path, receipts=orders.format(2027)), "Bulb").receipts == (1, 6, 3)
