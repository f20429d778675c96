import subprocess
import sys

import pytest

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.result.report import canvas, figures as figures_module

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("name", ["calendar", "make_now", "costs", "load", "stock", "backlog", "fill_rates"])
def test_hostile_names_draw_without_a_warning(hostile, name, caplog):
    assert getattr(hostile.figures, name)()._repr_png_().startswith(b"\x89PNG")
    assert not [record for record in caplog.records if "findfont" in record.getMessage()]


def test_names_are_drawn_as_written(hostile):
    labels = hostile.figures.calendar().axes[0].get_yticklabels()
    assert [label.get_text() for label in labels[:2]] == hostile.instance.item_names[:2]
    assert labels[2].get_text().startswith("_")
    assert labels[2].get_text().endswith("longend")


def test_a_character_without_a_font_is_spelled_out(monkeypatch):
    monkeypatch.setattr(canvas, "_font_for", lambda char: None if char == "錠" else canvas.FONT)
    assert canvas.literal(["é錠"])[0] == ["é\\u9320"]


def test_figures_show_the_frames(bakery):
    panel = bakery.figures.stock("Loaf").axes[0]
    assert list(panel.lines[0].get_ydata()) == [4, 8]
    assert [label.get_text() for label in panel.get_xticklabels()] == ["Mon", "Fri"]
    cost, bound = bakery.figures.convergence().axes[0].lines
    assert (cost.get_xydata().tolist(), bound.get_xydata().tolist()) == ([[1.5, 42.9375]], [[0.5, 30]])


def test_choosing_what_to_draw(hostile, bakery, monkeypatch):
    monkeypatch.setattr(figures_module, "MAX_PANELS", 2)
    assert hostile.figures.stock().get_suptitle().endswith("(2 of 3 items)")
    with pytest.raises(InputError, match="did you mean 'Oven'"):
        bakery.figures.load(["Ovens"])


@pytest.mark.slow
def test_heavy_libraries_load_only_when_needed():
    code = """
import sys
import mpisppy_lotsizing.result.record, mpisppy_lotsizing.model.service
print("pandas" in sys.modules)
import mpisppy_lotsizing.result.report.page, mpisppy_lotsizing.result.report.workbook
print("matplotlib" in sys.modules)
import mpisppy_lotsizing.result.report.figures
print("matplotlib.pyplot" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False"] * 3
