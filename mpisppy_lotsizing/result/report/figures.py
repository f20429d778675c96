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
from mpisppy_lotsizing.model.instance.reader import suggestion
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
from mpisppy_lotsizing.result.report.wording import amount, labelled_periods, percent

MAX_ROWS, MAX_PANELS = 60, 12
BLUE, MID, PALE, RED, GREEN, SAND = "#1f5f9e", "#4f88c0", "#b5d0ea", "#c2410c", "#15803d", "#f5dfa6"
Names = Sequence[str] | str | None


class Figures:
    """Each method draws a new figure. Without names it shows those that matter most, and says if some are left out."""

    def __init__(self, frames: Frames) -> None:
        self._frames, self._operations = frames, frames.result.instance.operation_names
        self._items, self._labels = frames.result.instance.item_names, frames.result.instance.labels

    def calendar(self, items: Names = None) -> Figure:
        names = self._frames.operations_of(_chosen(items, self._items, self._frames.costliest_items(MAX_ROWS)))
        figure, axes = self._rows("Setup calendar", names)
        share = self._frames.carry_overs.loc[names].to_numpy()
        kind = np.where(self._frames.setups.loc[names], 3, (share > 0).astype(int) + (share == 1))
        colours = np.array([to_rgb(colour) for colour in ("#f4f6f8", SAND, PALE, BLUE)])
        edges = np.arange(len(self._labels) + 1) - 0.5, np.arange(len(names) + 1) - 0.5
        axes.pcolormesh(*edges, colours[kind], edgecolors="white", linewidth=0.5)
        self._label_periods(axes, room=90)
        keys = {"setup": BLUE, "carried over": PALE, "carried over on some paths": SAND}
        handles = [Patch(color=colour, label=label) for label, colour in keys.items()]
        figure.legend(handles=handles, loc="lower center", ncols=3, frameon=False)
        return figure

    def make_now(self, items: Names = None) -> Figure:
        quantity = self._frames.make_now["quantity"]
        names = _chosen(items, self._operations, list(quantity.nlargest(MAX_ROWS).index))
        figure, axes = self._rows("Make now", names, right=0.9)
        bars = axes.barh(range(len(names)), quantity.loc[names], color=BLUE)
        axes.bar_label(bars, [amount(value) for value in quantity.loc[names]], padding=3, fontsize=8)
        axes.set(xlim=(0, None if quantity.any() else 1), xlabel="quantity in the first period")
        return figure

    def costs(self) -> Figure:
        result, paths = self._frames.result, self._frames.path_costs
        figure, (kinds, totals) = panels("Cost (estimate)" if result.estimate else "Cost", 2, left=1.1)
        mean = self._frames.costs["mean"].drop("total")
        kinds.barh([kind.replace("_", " ") for kind in mean.index], mean, color=BLUE)
        kinds.set(xlabel="expected cost", xlim=(0, None))
        kinds.invert_yaxis()
        chances, edges, expected = cost_histogram(paths)
        totals.stairs(chances, edges, fill=True, color=MID, label="probability")
        totals.axvline(expected, color="black", linestyle="--", label="expected cost")
        totals.set_xlabel("total cost of a path")
        totals.yaxis.set_major_formatter(PercentFormatter(1))
        return _with_legend(figure, totals)

    def load(self, resources: Names = None) -> Figure:
        known = [resource.name for resource in self._frames.result.instance.resources]
        names = _chosen(resources, known, self._frames.busiest_resources(MAX_PANELS))
        figure, axes = self._multiples(_titled("Load against capacity", names, known, "resources"), names)
        for name, panel in zip(names, axes, strict=True):
            load, edges = self._frames.load.loc[name], np.arange(len(self._labels) + 1) - 0.5
            for layer, colour in zip(LOAD_BARS, (PALE, MID, RED), strict=True):
                panel.stairs(load[layer.high], edges, fill=True, color=colour, label=layer.label)
            panel.stairs(load["capacity"], edges, baseline=None, color="black", linestyle="--", label="capacity")
            panel.set_ylim(bottom=0)
        return _with_legend(figure, axes[0])

    def stock(self, items: Names = None) -> Figure:
        return self._fans("Stock", self._frames.stock, BLUE, items)

    def backlog(self, items: Names = None) -> Figure:
        return self._fans("Backlog", self._frames.backlog, RED, items)

    def fill_rates(self, items: Names = None) -> Figure:
        rates = self._frames.fill_rates
        names = _chosen(items, self._items, list(rates.sort_values("fill_rate", kind="stable").index[:MAX_ROWS]))
        figure, axes = self._rows("Fill rate and what limits it", names, right=4.0)
        rates = rates.loc[names]
        axes.barh(range(len(names)), rates["fill_rate"].fillna(0), color=BLUE)
        axes.set_xlim(0, 1)
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        texts, style = literal(list(rates["limited_by"]), 54)
        for row, (rate, text) in enumerate(zip(rates["fill_rate"], texts, strict=True)):
            note = "no external demand" if np.isnan(rate) else f"{percent(rate)}  {text}"
            axes.text(1.02, row, note, va="center", fontsize=8, **style)
        return figure

    def convergence(self) -> Figure:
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
        names = _chosen(items, self._items, self._frames.costliest_items(MAX_PANELS))
        figure, axes = self._multiples(_titled(f"{title} at the end of each period", names, self._items), names)
        for name, panel in zip(names, axes, strict=True):
            x, fan = fan_points(frame.loc[name])
            for band, alpha in zip(FAN_BANDS, (0.1, 0.2, 0.35), strict=True):
                panel.fill_between(x, *edges_of(band, fan), color=colour, alpha=alpha, linewidth=0, label=band.label)
            panel.plot(x, fan["median"], color=colour, label="median", clip_on=False)
            panel.set_ylim(0, None if fan["max"].any() else 1)
        return _with_legend(figure, axes[0])

    def _rows(self, title: str, names: list[str], right: float = 0.5) -> tuple[Figure, Axes]:
        texts, style = literal(names)
        left = 0.5 + 0.11 * max(map(len, texts))
        figure, (axes,) = panels(_titled(title, names, self._operations), 1, 0.3 + 0.22 * len(names), left, right)
        axes.set_yticks(range(len(names)), texts, **style)
        axes.set_ylim(len(names) - 0.5, -0.5)
        return figure, axes

    def _multiples(self, title: str, names: list[str]) -> tuple[Figure, list[Axes]]:
        figure, axes = panels(title, len(names), height=1.7)
        texts, style = literal(names)
        for text, panel in zip(texts, axes, strict=True):
            panel.set_title(text, fontsize=9, **style)
            self._label_periods(panel, room=36)
        return figure, axes

    def _label_periods(self, axes: Axes, room: int) -> None:
        texts, style = literal(self._labels, 12)
        shown = labelled_periods(texts, room)
        axes.set_xticks(list(shown), list(shown.values()), **style)
        axes.set_xlim(-0.5, len(texts) - 0.5)


def _chosen(asked: Names, known: list[str], default: list[str]) -> list[str]:
    names = [asked] if isinstance(asked, str) else list(() if asked is None else asked)
    for name in names:
        if name not in known:
            raise InputError(f"nothing to draw for {name!r}: no such name{suggestion(str(name), known)}")
    return names or default


def _titled(title: str, shown: list[str], known: list[str], noun: str = "items") -> str:
    return title if len(shown) >= len(known) else f"{title} ({len(shown)} of {len(known)} {noun})"


def _with_legend(figure: Figure, axes: Axes) -> Figure:
    figure.legend(*axes.get_legend_handles_labels(), loc="lower center", ncols=4, frameon=False)
    return figure
