import re
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from mpisppy_lotsizing.model.instance.design import CELLS, generate
from mpisppy_lotsizing.pricing.sampling import Estimate
from mpisppy_lotsizing.result.report import page as page_module
from mpisppy_lotsizing.result.report.page import page
from support import random_instance, seeds


class Parsed(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


def test_headline_and_sections(bakery):
    parsed = Parsed(page(bakery.frames))
    for words in ("42.94", "34.35", "20.00%", "88.5%", "time limit", "period Mon", "resource Oven (100%)"):
        assert words in parsed.text
    assert "estimate" not in parsed.text
    # Cost, two resources, stock, demand, and two for convergence.
    assert parsed.tags.count("svg") == 8


def test_an_estimate_is_marked_and_remarks_are_shown(bakery):
    details = {"converged_plan": {"expected_cost": 47.0}}
    result = replace(bakery, estimate=Estimate(40, 46, 4), lower_bound=None, history=[], details=details)
    markup = page(result.frames)
    assert "Expected cost <mark>estimate</mark>" in markup
    for words in ("95% interval: 40.00 to 46.00", "none proved", "plan of cost 47.00", "no progress to plot"):
        assert words in markup


def test_names_stay_text_and_nothing_is_fetched(hostile):
    markup = page(hostile.frames)
    for parsed in (Parsed(markup), Parsed(hostile._repr_html_())):
        assert not {"script", "link", "img"} & set(parsed.tags)
        for name in (hostile.instance.name, *hostile.instance.item_names[:2], *hostile.instance.labels):
            assert name in parsed.text
    assert ("title", hostile.instance.item_names[2]) in Parsed(markup).attributes
    assert not re.search(r'url\(|@import|src=|href="[^#]', markup)


def test_what_is_left_out_is_said(priced, monkeypatch):
    for limit, count in (("MAX_LISTED_ITEMS", 7), ("MAX_CHARTED_ITEMS", 2), ("MAX_CHARTED_RESOURCES", 1)):
        monkeypatch.setattr(page_module, limit, count)
    parsed = Parsed(page(priced(generate(next(iter(CELLS)), periods=20, branches=1)).frames))
    for words in ("Showing 7 of 10 items", "Showing 2 of 10 items", "Showing 1 of 3 resources"):
        assert words in parsed.text
    assert parsed.tags.count("svg") == 6
    assert parsed.attributes.count(("class", "calendar")) == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", seeds(30, 0, 12))
def test_random_instances(priced, seed):
    result = priced(random_instance(seed))
    parsed = Parsed(page(result.frames))
    assert f"{result.expected_cost:,.2f}" in parsed.text
    assert (
        parsed.attributes.count(("class", "setup"))
        == 1 + result.plan.plant.is_purchased.any() + result.plan.setups.sum()
    )
    assert not re.search(r"\b(nan|inf|None)\b", parsed.text + " ".join(value for _, value in parsed.attributes))


@pytest.mark.filterwarnings("error")
def test_one_item_one_period_and_no_demand(priced, tmp_path):
    data = {
        "periods": 1,
        "resources": [{"name": "R", "capacity": 0}, {"name": "idle", "capacity": 3}],
        "items": [{"name": "A", "resource": "R", "holding_cost": 1, "backlog_cost": 1, "lost_sale_cost": 1}],
        "demand": {"outcomes": [[{"probability": 1, "demand": {}}]]},
    }
    result = priced(data, [[0]], lower_bound=0.0)
    result.write(tmp_path)
    text = Parsed((tmp_path / "report.html").read_text(encoding="utf-8")).text
    for words in ("Nothing is set up or made", "No item has external demand", "Never any stock or backlog: A."):
        assert words in text
    for draw in (result.figures.costs, result.figures.stock, result.figures.fill_rates, result.figures.convergence):
        assert draw()._repr_png_().startswith(b"\x89PNG")


def test_the_page_opens_with_the_changes_since_the_last_plan(bakery):
    changes = {"before": 1, "kept": 0, "dropped": [["Loaf", "Fri"]], "added": [["Loaf", "Mon"]]}
    text = " ".join(Parsed(page(replace(bakery, details={"changes_from_start": changes}).frames)).text.split())
    assert text.index("MonLoaf– Fri–Loaf Of its 1 setups and orders, 0 stay.") < text.index("Expected cost")
