"""A result as matplotlib figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.result.report.canvas import literal, panels
from mpisppy_lotsizing.result.report.charts import (
    FAN_BANDS,
    LOAD_BARS,
    cost_histogram,
    edges_of,
    fan_points,
    progress_points,
)
from mpisppy_lotsizing.result.report.frames import Frames
from mpisppy_lotsizing.result.report.wording import LONGEST_LABEL, amount, labelled_periods, percent
from mpisppy_lotsizing.result.summary import kind_title

# Unless names are given, a figure has at most so many rows or panels.
MAX_ROWS = 60
MAX_PANELS = 12

BLUE = "#1f5f9e"
MID_BLUE = "#4f88c0"
PALE_BLUE = "#b5d0ea"
RED = "#c2410c"
GREEN = "#15803d"
SAND = "#f5dfa6"
OFF_WHITE = "#f4f6f8"
# The colours of the calendar's cells, in the order in which they are tested.
_CALENDAR_KEY = {"setup": BLUE, "carried over": PALE_BLUE, "carried over on some paths": SAND}
# The opacity of each of the `FAN_BANDS`.
_BAND_ALPHAS = (0.1, 0.2, 0.35)

# In characters: the room for the periods' labels across a figure and across a panel, and for a limit's name.
_LABELS_ACROSS_A_FIGURE = 90
_LABELS_ACROSS_A_PANEL = 36
_LONGEST_LIMIT = 54
# In inches.
_CHARACTER_WIDTH = 0.11
_ROW_HEIGHT = 0.22
_PANEL_HEIGHT = 1.7

# Several names, one name, or None for those that matter most.
Names = Sequence[str] | str | None


class Figures:
    """The figures of a result. Each method draws a new one, and returns it.

    Without names it shows the items or resources that matter most, and its title says if some are left out.
    """

    def __init__(self, frames: Frames) -> None:
        instance = frames.result.instance
        self._frames = frames
        self._items = instance.item_names
        self._operations = instance.operation_names
        self._labels = instance.labels

    def calendar(self, items: Names = None) -> Figure:
        """Draws the setups and the carry-overs, with a row for each operation and a column for each period."""
        names = self._frames.operations_of(_chosen(items, self._items, self._frames.costliest_items(MAX_ROWS)))
        figure, axes = self._rows("Setup calendar", names)
        is_set_up = self._frames.setups.loc[names].to_numpy() > 0
        chance_carried = self._frames.carry_overs.loc[names].to_numpy()
        colours = np.array([to_rgb(colour) for colour in (*_CALENDAR_KEY.values(), OFF_WHITE)])
        kind = np.select([is_set_up, chance_carried == 1, chance_carried > 0], [0, 1, 2], default=3)
        axes.pcolormesh(_edges(self._labels), _edges(names), colours[kind], edgecolors="white", linewidth=0.5)
        self._label_periods(axes, _LABELS_ACROSS_A_FIGURE)
        handles = [Patch(color=colour, label=label) for label, colour in _CALENDAR_KEY.items()]
        figure.legend(handles=handles, loc="lower center", ncols=3, frameon=False)
        return figure

    def make_now(self, items: Names = None) -> Figure:
        """Draws a bar for each lot of the first period."""
        quantity = self._frames.make_now["quantity"]
        names = _chosen(items, self._operations, list(quantity.nlargest(MAX_ROWS).index))
        figure, axes = self._rows("Make now", names, right=0.9)
        bars = axes.barh(range(len(names)), quantity.loc[names], color=BLUE)
        axes.bar_label(bars, [amount(value) for value in quantity.loc[names]], padding=3, fontsize=8)
        axes.set(xlim=(0, None if quantity.any() else 1), xlabel="quantity in the first period")
        return figure

    def costs(self) -> Figure:
        """Draws the expected cost by kind, and the distribution of the total over the paths."""
        title = "Cost (estimate)" if self._frames.result.estimate else "Cost"
        mean = self._frames.costs["mean"].drop("total")
        titles = [kind_title(kind) for kind in mean.index]
        figure, (kinds, totals) = panels(title, 2, left=_CHARACTER_WIDTH * max(map(len, titles)))
        kinds.barh(titles, mean, color=BLUE)
        kinds.set(xlabel="expected cost", xlim=(None if mean.min() < 0 else 0, None))
        kinds.invert_yaxis()
        chances, edges, expected = cost_histogram(self._frames.path_costs)
        totals.stairs(chances, edges, fill=True, color=MID_BLUE, label="probability")
        totals.axvline(expected, color="black", linestyle="--", label="expected cost")
        totals.set_xlabel("total cost of a path")
        totals.yaxis.set_major_formatter(PercentFormatter(1))
        return _with_legend(figure, totals)

    def load(self, resources: Names = None) -> Figure:
        """Draws each resource's load against its capacity, period by period."""
        known = [resource.name for resource in self._frames.result.instance.resources]
        names = _chosen(resources, known, self._frames.busiest_resources(MAX_PANELS))
        figure, axes = self._multiples(_titled("Load against capacity", names, known, "resources"), names)
        edges = _edges(self._labels)
        for name, panel in zip(names, axes, strict=True):
            load = self._frames.load.loc[name]
            for layer, colour in zip(LOAD_BARS, (PALE_BLUE, MID_BLUE, RED), strict=True):
                panel.stairs(load[layer.high], edges, fill=True, color=colour, label=layer.label)
            panel.stairs(load["capacity"], edges, baseline=None, color="black", linestyle="--", label="capacity")
            panel.set_ylim(bottom=0)
        return _with_legend(figure, axes[0])

    def stock(self, items: Names = None) -> Figure:
        """Draws the distribution of each item's stock at the end of each period."""
        return self._fans("Stock", self._frames.stock, BLUE, items)

    def backlog(self, items: Names = None) -> Figure:
        """Draws the distribution of each item's backlog at the end of each period."""
        return self._fans("Backlog", self._frames.backlog, RED, items)

    def fill_rates(self, items: Names = None) -> Figure:
        """Draws each item's fill rate, the lowest first, and names what limits it most."""
        rates = self._frames.fill_rates
        worst_first = rates.sort_values("fill_rate", kind="stable").index
        names = _chosen(items, self._items, list(worst_first[:MAX_ROWS]))
        figure, axes = self._rows("Fill rate and what limits it", names, right=4.0)
        rates = rates.loc[names]
        axes.barh(range(len(names)), rates["fill_rate"].fillna(0), color=BLUE)
        axes.set_xlim(0, 1)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        texts, style = literal(list(rates["limited_by"]), _LONGEST_LIMIT)
        for row, (rate, text) in enumerate(zip(rates["fill_rate"], texts, strict=True)):
            note = "no external demand" if np.isnan(rate) else f"{percent(rate)}  {text}"
            axes.text(1.02, row, note, va="center", fontsize=8, **style)
        return figure

    def convergence(self) -> Figure:
        """Draws the best cost and bound over the run's seconds, and the setups that the scenarios disagreed on."""
        figure, (costs, agreement) = panels("Convergence", 2)
        for axes, column, colour in (
            (costs, "best_cost", BLUE),
            (costs, "best_bound", GREEN),
            (agreement, "setups_not_agreed", RED),
        ):
            seconds, values = progress_points(self._frames.history, column)
            label = column.replace("_", " ")
            axes.step(seconds, values, ".-", where="post", color=colour, label=label)
        agreement.yaxis.set_major_locator(MaxNLocator(integer=True))
        for axes in (costs, agreement):
            axes.set_xlabel("seconds")
            if not any(np.size(line.get_xdata()) for line in axes.lines):
                axes.text(0.5, 0.5, "not recorded", ha="center", transform=axes.transAxes)
                axes.set(xticks=[], yticks=[])
        figure.legend(loc="lower center", ncols=3, frameon=False)
        return figure

    def _fans(self, title: str, frame: pd.DataFrame, colour: str, items: Names) -> Figure:
        """Draws a panel for each item, with the median of its rows of `frame` within bands of quantiles."""
        names = _chosen(items, self._items, self._frames.costliest_items(MAX_PANELS))
        figure, axes = self._multiples(_titled(f"{title} at the end of each period", names, self._items), names)
        for name, panel in zip(names, axes, strict=True):
            x, fan = fan_points(frame.loc[name])
            for band, alpha in zip(FAN_BANDS, _BAND_ALPHAS, strict=True):
                panel.fill_between(x, *edges_of(band, fan), color=colour, alpha=alpha, linewidth=0, label=band.label)
            panel.plot(x, fan["median"], color=colour, label="median", clip_on=False)
            panel.set_ylim(0, None if fan["max"].any() else 1)
        return _with_legend(figure, axes[0])

    def _rows(self, title: str, names: list[str], right: float = 0.5) -> tuple[Figure, Axes]:
        """Returns a figure with one panel, whose y axis has the `names` from the top down."""
        texts, style = literal(names)
        left = 0.5 + _CHARACTER_WIDTH * max(map(len, texts))
        height = 0.3 + _ROW_HEIGHT * len(names)
        figure, (axes,) = panels(_titled(title, names, self._operations), 1, height, left, right)
        axes.set_yticks(range(len(names)), texts, **style)
        axes.set_ylim(len(names) - 0.5, -0.5)
        return figure, axes

    def _multiples(self, title: str, names: list[str]) -> tuple[Figure, list[Axes]]:
        """Returns a figure with a small panel for each name, whose x axis has the periods."""
        figure, axes = panels(title, len(names), height=_PANEL_HEIGHT)
        texts, style = literal(names)
        for text, panel in zip(texts, axes, strict=True):
            panel.set_title(text, fontsize=9, **style)
            self._label_periods(panel, _LABELS_ACROSS_A_PANEL)
        return figure, axes

    def _label_periods(self, axes: Axes, room: int) -> None:
        """Labels the x axis with as many periods as fit in `room` characters."""
        texts, style = literal(self._labels, LONGEST_LABEL)
        shown = labelled_periods(texts, room)
        axes.set_xticks(list(shown), list(shown.values()), **style)
        axes.set_xlim(-0.5, len(texts) - 0.5)


def _chosen(asked: Names, known: list[str], default: list[str]) -> list[str]:
    """Returns the names that were asked for, which must be `known`, or the `default` if there are none."""
    if asked is None:
        return default
    names = [asked] if isinstance(asked, str) else list(asked)
    for name in names:
        if name not in known:
            raise InputError(f"nothing to draw for {name!r}: no such name{suggestion(str(name), known)}")
    return names or default


def _titled(title: str, shown: list[str], known: list[str], noun: str = "items") -> str:
    """Returns the title, with a count if some of the `known` names are not shown."""
    if len(shown) >= len(known):
        return title
    return f"{title} ({len(shown)} of {len(known)} {noun})"


def _edges(cells: Sequence[str]) -> np.ndarray:
    """Returns the edges of cells that are centred on 0, 1, 2 and so on."""
    return np.arange(len(cells) + 1) - 0.5


def _with_legend(figure: Figure, axes: Axes) -> Figure:
    """Returns the figure with the legend of one of its panels at the bottom."""
    figure.legend(*axes.get_legend_handles_labels(), loc="lower center", ncols=4, frameon=False)
    return figure
