from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from mpisppy_lotsizing import solve
from mpisppy_lotsizing.tables.template import template_instance


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("schedule")


@pytest.fixture(scope="module")
def result(folder):
    instance = template_instance()
    items = list(instance.items)
    items[2] = replace(items[2], description="=2 jars <b>", max_lot=10)
    return solve(replace(instance, items=tuple(items)), work_limit=1, ranks=1, out=folder)


@pytest.mark.slow
def test_lots_have_their_range_and_the_first_are_firm(result):
    lots, plan = result.frames.lots, result.plan
    assert lots["quantity"].sum() == pytest.approx(plan.tree.expected_choice(plan.quantity).sum())
    assert np.allclose(lots.loc["Week 1", "low"], lots.loc["Week 1", "high"])
    assert (lots["high"] > lots["low"] + 1).any()


def test_orders_go_by_their_release_and_requirements_follow_the_parents(result):
    frames = result.frames
    for (release, item), order in frames.orders.iterrows():
        assert (item, order["arrives"]) == ("Jars", f"Week {int(release[-1]) + 2}")
    assert len(frames.orders) == sum(result.setups["Jars"]) > 0
    assert frames.requirements.loc["Jars"].tolist() == pytest.approx(frames.quantities.iloc[:3].sum().tolist())


def test_the_rule_gives_the_first_lot_of_an_end_item(result):
    rule = result.frames.lots.loc["Week 1", "Strawberry jam"]
    assert rule["position"] == 60
    assert rule["quantity"] <= np.ceil(min(max(rule["up_to"], rule["urgent_up_to"]) - 60, np.inf))


def test_the_late_item_comes_first_with_its_description_and_unit(result, folder):
    assert result.frames.attention.index[0] == "Mixed gift box"
    sheet = openpyxl.load_workbook(folder / "plan.xlsx")["schedule"]
    assert (sheet["A2"].value, sheet["A3"].value, sheet["A3"].data_type) == (
        "Mixed gift box",
        "=2 jars <b> (cases)",
        "s",
    )
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "=2 jars &lt;b&gt;" in page
    assert "EUR" in page


def test_every_printed_page_has_its_header_and_its_items(result, folder):
    for sheet in openpyxl.load_workbook(folder / "plan.xlsx").worksheets:
        assert (sheet.print_title_rows, sheet.print_title_cols[:3]) == ("$1:$1", "$A:")
        assert sheet.sheet_properties.pageSetUpPr.fitToPage
        assert (sheet.sheet_state == "hidden") >= (sheet.title in ("stock", "backlog", "history"))


def test_wrapped_text_has_room(result, folder):
    sheet = openpyxl.load_workbook(folder / "plan.xlsx")["summary"]
    (rule,) = (cell.row for cell in sheet["A"] if cell.value == "rule")
    assert sheet.row_dimensions[rule].height >= 60
