from dataclasses import replace

import pytest
from openpyxl import load_workbook

from mpisppy_lotsizing.pricing.sampling import Estimate
from mpisppy_lotsizing.result.report import workbook
from support import random_instance, seeds


def book_of(result, folder):
    workbook.write_workbook(result.frames, folder / "plan.xlsx")
    return load_workbook(folder / "plan.xlsx")


def test_numbers_are_numbers(bakery, tmp_path):
    book = book_of(replace(bakery, estimate=Estimate(40, 46, 4)), tmp_path)
    assert list(book["setups"].values) == [("item", "Mon", "Fri"), ("Loaf", 1, 0)]
    summary = dict(book["summary"].values)
    assert (summary["expected cost (estimate)"], summary["95% interval, to"]) == (42.9375, 46)
    assert list(book["stock"].values)[2] == ("Loaf", "Fri", 4.875, 0, 0, 0, 8, 8, 8, 8)
    assert list(book["history"].values)[1] == (0, 0.5, None, None, 30)
    assert book["fill rates"]["F2"].number_format == "0.0%"
    assert all(sheet.freeze_panes for sheet in book)


def test_names_stay_text(hostile, tmp_path):
    book = book_of(hostile, tmp_path)
    header, *rows = book["setups"].values
    assert list(header) == ["item", *hostile.instance.labels]
    assert {name: setups for name, *setups in rows} == hostile.setups
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_long_sheets_are_cut_but_never_the_setups(hostile, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_SHEET_CELLS", 6)
    book = book_of(hostile, tmp_path)
    assert [book[name].max_row for name in ("setups", "carry-overs", "stock")] == [4, 3, 4]
    assert "has the 1 of 3 items" in dict(book["summary"].values)["note"]


@pytest.mark.parametrize("seed", seeds(8, 0, 4))
def test_random_instances(priced, tmp_path, seed):
    result = priced(random_instance(seed))
    book = book_of(result, tmp_path)
    assert list(book["costs"].values)[-1][:2] == ("total", pytest.approx(result.expected_cost))
    assert {name: setups for name, *setups in list(book["setups"].values)[1:]} == result.setups
