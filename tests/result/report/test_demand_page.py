"""demand.html, and the same charts in the report."""

import re

import numpy as np
import pytest

import mpisppy_lotsizing as ls
from mpisppy_lotsizing.cli import main
from mpisppy_lotsizing.result.report.demand_view import demand_views
from mpisppy_lotsizing.result.report.page import page
from sales import event, shop, steady, week

JAM = "<b>Jam & Co</b>"


@pytest.fixture(scope="module")
def instance():
    sales = [*steady(52)]
    sales[20] = 6500
    sales[30] = None
    sales[40] *= 2
    forecast = {JAM: [None, 900, *[None] * 4]}
    return shop({JAM: sales}, others=["Lid"], events=[event(JAM, 40), event(JAM, 55)], forecast=forecast)


def test_a_view_has_the_past_the_interval_and_the_marks(instance):
    views = demand_views(ls.Problem(instance))
    view = views[JAM]
    assert list(views) == [JAM]
    assert view.mean == pytest.approx(ls.forecast(instance).loc[JAM].to_numpy())
    assert (view.low[0], view.high[0]) == pytest.approx(view.mean[0] + 1.645 * np.array([-42, 42]), rel=0.02)
    marked = {style: np.flatnonzero(is_marked).tolist() for style, is_marked in view.marks.items()}
    assert marked == {"bound": [40, 55], "own": [53], "backlog": [20]}
    assert max(float(text.replace(",", "")) for _, text in view.chart.y_ticks) < 2000


def test_check_writes_the_page_and_the_report_has_the_same_chart(instance, tmp_path, capsys):
    ls.save(instance, tmp_path / "shop.json")
    assert not main(["check", str(tmp_path / "shop.json"), "--out", str(tmp_path / "out")])
    assert "demand.html" in capsys.readouterr().out
    text = (tmp_path / "out" / "demand.html").read_text("utf-8")
    assert f"Set aside: 6,500 in {week(20)}" in text
    assert JAM not in text
    chart = re.search('(?s)<figure class="demand">.*?</figure>', text)[0]
    assert "nan" not in chart
    assert chart in page(ls.solve(instance, ranks=1, work_limit=0.05).frames)


def test_a_tree_has_a_page_too_and_a_page_of_the_users_own_is_kept(tmp_path):
    assert not main(["check", "example", "--out", str(tmp_path)])
    assert (tmp_path / "demand.html").read_text("utf-8").count("<svg") == len(ls.load("example").sold_items)
    (tmp_path / "demand.html").write_text("mine")
    assert main(["check", "example", "--out", str(tmp_path)]) == 2
    assert (tmp_path / "demand.html").read_text() == "mine"
