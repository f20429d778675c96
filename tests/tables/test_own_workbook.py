"""The planner's workbook is read, and never written or copied."""

import io
import re
import zipfile
from dataclasses import replace
from datetime import datetime

import openpyxl
import pandas as pd
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.table import Table

import mpisppy_lotsizing as ls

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
    # openpyxl stores no results of formulas, so they are put in as Excel would have.
    names = list(SHEETS | sheets)
    with zipfile.ZipFile(content) as parts, zipfile.ZipFile(path, "w") as saved:
        for part in parts.namelist():
            text = parts.read(part).decode().replace('fullCalcOnLoad="1"', 'fullCalcOnLoad="0"')
            for (sheet, row, column), result in results.items():
                if part == f"xl/worksheets/sheet{names.index(sheet) + 1}.xml":
                    cell = f"{get_column_letter(column)}{row}"
                    text = re.sub(f'(<c r="{cell}"[^>]*><f>[^<]*</f>)(<v ?/>|<v></v>)', rf"\1<v>{result}</v>", text)
            saved.writestr(part, text)
    return path


def roll(path, week, out):
    sold = pd.DataFrame({"item": ["Lamp"], DAYS[week]: [50]})
    new = pd.DataFrame({"item": ["Lamp"], **{day: [50 + 10 * DAYS.index(day)] for day in DAYS[week + 1 : week + 4]}})
    return ls.roll(path, ls.solve(path, **QUICK), sold, forecast=new, next_instance=out, **QUICK)


def values(sheet):
    return [list(row) for row in sheet.iter_rows(values_only=True)]


def test_rolling_on_writes_plain_tables_with_every_number_and_supplier(tmp_path):
    source = workbook(tmp_path / "plant.xlsx")
    before = source.read_bytes()
    rolled = roll(source, 0, tmp_path / "next.xlsx")
    book = openpyxl.load_workbook(tmp_path / "next.xlsx")
    assert source.read_bytes() == before
    assert ls.load(tmp_path / "next.xlsx") == rolled.instance
    assert book.sheetnames == ["items", "resources", "bom", "receipts", "forecast", "settings"]
    assert {cell.data_type for sheet in book for row in sheet.iter_rows() for cell in row} <= {"s", "n"}
    assert values(book["forecast"])[1] == ["Lamp", 60, 70, 80]
    assert values(book["receipts"])[:3] == [
        ["item", "period", "quantity", "order", "Supplier"],
        ["Bulb", "2027-03-09", 30, "P2", "North"],
        ["Bulb", "2027-03-10", 20, "P3", "South"],
    ]
    assert rolled.instance.items[0].own_columns == {"Worth": 630}


def test_saving_never_writes_to_the_workbook_that_was_read(tmp_path):
    source = workbook(tmp_path / "plant.xlsx")
    before = source.read_bytes()
    instance = ls.load(source)
    changed = replace(instance, items=(replace(instance.items[0], min_lot=5), instance.items[1]))
    with pytest.raises(ls.InputError, match="write somewhere else"):
        ls.save(changed, source)
    ls.save(changed, tmp_path / "other.xlsx")
    assert source.read_bytes() == before
    assert ls.load(tmp_path / "other.xlsx") == changed
    assert [order.number for order in ls.load(tmp_path / "other.xlsx").orders] == ["P1", "P2", "P3"]


def test_a_list_by_bin_rolls_on_as_one_figure(tmp_path):
    stock = [["Item", "Bin", "Qty"], ["Lamp", "A", 30], ["Lamp", "B", 40]]
    roll(workbook(tmp_path / "plant.xlsx", Stock=stock), 0, tmp_path / "next.xlsx")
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
