"""The planner's workbook goes on as it was."""

import io
import zipfile
from dataclasses import replace
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Font
from openpyxl.worksheet.table import Table

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.tables.workbook_copy import WorkbookCopy

QUICK = {"ranks": 1, "method": "implicit"}
DAYS = [datetime(2027, 3, day) for day in (1, 8, 15, 22, 29)]
SHEETS = {
    "Notes": [["Rate", 0.5], ["All lamps", "=SUM(Forecast!B2:D2)"]],
    "Products": [
        [
            "SKU",
            "Machine",
            "On hand",
            "Holding cost",
            "Late cost",
            "Stockout cost",
            "Run time (min)",
            "Lead time (days)",
            "Worth",
        ],
        ["Lamp", "Bench", 70, "=2*Notes!$B$1", 10, 90, 12, 0, "=C2*9"],
        ["Bulb", None, 0, 0.1, None, None, None, 14, "=C3*9"],
    ],
    "Machines": [["Machine", "Capacity (h)", "carry_over"], ["Bench", 30, "never"]],
    "BOM": [["Parent", "Component", "Qty per", "Valid to", "Valid from"], ["Lamp", "Bulb", 2, None, None]],
    "Open orders": [
        ["PO", "Item", "Due date", "Qty", "Supplier"],
        ["P1", "Bulb", datetime(2027, 3, 2), 40, "North"],
        ["P2", "Bulb", datetime(2027, 3, 9), 30, "North"],
        ["P3", "Bulb", datetime(2027, 3, 10), 20, "South"],
    ],
    "Forecast": [["Item", *DAYS[:3]], ["Lamp", 50, "=B2+10", "=C2+10"]],
    "Settings": [["setting", "value"], ["cv", 0]],
}
RESULTS = {("Notes", 2, 2): 180, ("Products", 2, 4): 1, ("Products", 2, 9): 630, ("Products", 3, 9): 0}
RESULTS |= {("Forecast", 2, 3): 60, ("Forecast", 2, 4): 70}


def workbook(path, results=RESULTS, change=lambda book: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (SHEETS | sheets).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["Products"]["C2"].font, book["Machines"].sheet_state = Font(italic=True), "hidden"
    book["Open orders"].add_table(Table(displayName="Orders", ref="A1:E4"))
    chart = BarChart()
    chart.add_data(Reference(book["Forecast"], 2, 2, 4, 2))
    book["Notes"].add_chart(chart)
    change(book)
    book.save(content := io.BytesIO())
    copy = WorkbookCopy(content.getvalue())
    copy.results |= results
    path.write_bytes(copy.content(set()))
    return path


def roll(path, week, out):
    sold = pd.DataFrame({"item": ["Lamp"], DAYS[week]: [50]})
    new = pd.DataFrame({"item": ["Lamp"], **{day: [50 + 10 * DAYS.index(day)] for day in DAYS[week + 1 : week + 4]}})
    return ls.roll(path, ls.solve(path, **QUICK), sold, forecast=new, next_instance=out, **QUICK)


def values(sheet):
    return [list(row) for row in sheet.iter_rows(values_only=True)]


def test_rolling_on_edits_a_copy(tmp_path):
    source = workbook(tmp_path / "plant.xlsx")
    before, rolled = source.read_bytes(), roll(source, 0, tmp_path / "next.xlsx")
    book = openpyxl.load_workbook(tmp_path / "next.xlsx")
    assert (source.read_bytes(), ls.load(tmp_path / "next.xlsx")) == (before, rolled.instance)
    assert (book.sheetnames, book["Machines"].sheet_state, len(book["Notes"]._charts)) == (list(SHEETS), "hidden", 1)
    assert values(book["Notes"]) == SHEETS["Notes"]
    assert values(book["Products"])[1] == ["Lamp", "Bench", 20, *SHEETS["Products"][1][3:]]
    assert book["Products"]["C2"].font.italic
    assert values(book["Forecast"]) == [["Item", *DAYS[1:4]], ["Lamp", 60, "=B2+10", 80]]
    assert "Numbers replace the formulas in 'Forecast!B2'." in rolled.notes
    orders = values(book["Open orders"])
    assert orders[2:] == SHEETS["Open orders"][2:]
    assert orders[1][:3] == [None, "Bulb", DAYS[2]]
    # A result that is out of date is not kept.
    saved = openpyxl.load_workbook(tmp_path / "next.xlsx", data_only=True)
    assert (saved["Notes"]["B2"].value, saved["Products"]["I2"].value, saved["Products"]["D2"].value) == (None, None, 1)
    again = roll(tmp_path / "next.xlsx", 1, tmp_path / "third.xlsx")
    assert ls.load(tmp_path / "third.xlsx") == again.instance
    assert not any("anew" in note or "plain" in note for note in (*rolled.notes, *again.notes))


def test_a_line_of_the_bill_comes_into_force_as_the_plan_rolls_on(tmp_path):
    bom = [SHEETS["BOM"][0], ["Lamp", "Bulb", 2, datetime(2027, 3, 7), None], ["Lamp", "Bulb", 1, None, DAYS[1]]]
    rolled = roll(workbook(tmp_path / "plant.xlsx", BOM=bom), 0, tmp_path / "next.xlsx")
    assert [line.quantity for line in rolled.instance.bom] == [1]
    assert values(openpyxl.load_workbook(tmp_path / "next.xlsx")["BOM"]) == bom


def test_saving_writes_in_the_sheet_s_units_and_keeps_the_original(tmp_path):
    source = workbook(tmp_path / "plant.xlsx")
    before, instance = source.read_bytes(), ls.load(source)
    lamp, bulb = instance.items
    changed = replace(instance, items=(replace(lamp, unit_time=0.1, min_lot=5), replace(bulb, lead_time=1)))
    with pytest.warns(UserWarning, match="could not keep: some of the charts' formatting"):
        ls.save(changed, source)
    rows = values(openpyxl.load_workbook(source)["Products"])
    assert (rows[1][6], rows[2][7], rows[0][-1], rows[1][-1]) == (6, 7, "min_lot", 5)
    assert (ls.load(source), (tmp_path / "plant.backup-1.xlsx").read_bytes()) == (changed, before)


def test_a_list_by_bin_is_written_anew_and_named(tmp_path):
    stock = [["Item", "Bin", "Qty"], ["Lamp", "A", 30], ["Lamp", "B", 40]]
    rolled = roll(workbook(tmp_path / "plant.xlsx", Stock=stock), 0, tmp_path / "next.xlsx")
    assert "Written anew, in the plain layout: the sheet 'Stock'." in rolled.notes
    assert ls.load(tmp_path / "next.xlsx").items[0].initial_inventory == 20


def test_merged_numbers_are_refused_and_merged_names_hold_for_their_rows(tmp_path):
    orders = workbook(tmp_path / "a.xlsx", change=lambda book: book["Open orders"].merge_cells("B2:B4"))
    assert ls.load(orders).items[1].receipts == (40, 50, 0)
    with pytest.raises(ls.InputError, match="row 3, column Qty: is merged with others in D2:D3"):
        ls.load(workbook(tmp_path / "b.xlsx", change=lambda book: book["Open orders"].merge_cells("D2:D3")))


def test_the_zeros_that_xlsxwriter_stores_for_formulas_are_not_read(tmp_path):
    parts = zipfile.ZipFile(workbook(tmp_path / "a.xlsx", dict.fromkeys(RESULTS, 0)))
    with zipfile.ZipFile(tmp_path / "b.xlsx", "w") as flagged:
        for name in parts.namelist():
            flagged.writestr(name, parts.read(name).replace(b'fullCalcOnLoad="0"', b'fullCalcOnLoad="1"'))
    assert ls.load(tmp_path / "a.xlsx").demand.forecast == {"Lamp": (50, 0, 0)}
    with pytest.raises(ls.InputError, match="row 2, column 2027-03-08: is a formula with no saved value"):
        ls.load(tmp_path / "b.xlsx")
