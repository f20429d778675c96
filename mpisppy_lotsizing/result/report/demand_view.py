"""Each item's past sales, forecast and interval, as demand.html and the report show them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpisppy_lotsizing.arrays import Bools, Floats
from mpisppy_lotsizing.model.instance.demand_plan import ONE_OFF
from mpisppy_lotsizing.model.instance.distributions import mean_demand
from mpisppy_lotsizing.model.instance.fit.history_fit import OWN_PAST
from mpisppy_lotsizing.model.instance.fit.of_instance import event_amounts, fit_of, past_sales
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.series import by_period_and_item
from mpisppy_lotsizing.model.tree.problem import Problem
from mpisppy_lotsizing.result.report.svg import LOW, Chart, round_ticks
from mpisppy_lotsizing.result.report.svg_charts import period_edges
from mpisppy_lotsizing.result.report.wording import amount, labelled_periods
from mpisppy_lotsizing.seeds import Stream, generator

# The interval comes from as many draws as fit in so many cells, within these limits.
DRAWN_CELLS = 2_000_000
LEAST_DRAWS = 200
MOST_DRAWS = 10_000
INTERVAL = (0.05, 0.95)
# A chart has at most so many past periods: three years of weeks.
MOST_PAST = 156
# So many characters of labels fit under it.
LABEL_ROOM = 62


@dataclass(frozen=True, eq=False)
class DemandView:
    """One item's demand.

    Attributes:
        labels: Of the past periods that are shown, and of the coming ones.
        sales: By past period, with NaN where they are not known.
        mean: By coming period.
        low: Likewise, the lower end of the 90% interval.
        high: Its upper end.
        marks: The periods, past and coming, that get a dot of each style.
        remarks: What was set aside, and where else the mean comes from.
    """

    labels: list[str]
    sales: Floats
    mean: Floats
    low: Floats
    high: Floats
    marks: dict[str, Bools]
    remarks: list[str]

    @cached_property
    def chart(self) -> Chart:
        """The chart of the past sales, and of the coming mean within its interval."""
        past = len(self.sales)
        values = np.append(self.sales, self.mean)
        time = np.arange(len(values), dtype=float)
        # A period that was set aside would flatten all the rest, so it stands at the chart's edge if it is beyond.
        usual = np.where(self.marks.get("backlog", False), np.nan, values)
        top = max(np.nanmax(usual), self.high.max())
        x_ticks = {float(period): text for period, text in labelled_periods(self.labels, LABEL_ROOM).items()}
        chart = Chart((-0.5, len(values) - 0.5), x_ticks, round_ticks(0, top), LOW)

        if past:
            chart.broken_line("sold", time[:past], self.sales)
        # Each coming period is a step, so that a lone one shows too.
        edges = period_edges(time[past:])
        chart.band("stock outer", edges, self.low.repeat(2), self.high.repeat(2))
        chart.line("stock", edges, self.mean.repeat(2))
        for style, is_marked in self.marks.items():
            is_shown = is_marked & ~np.isnan(values)
            if is_shown.any():
                chart.dots(style, time[is_shown], values[is_shown])
        return chart


def demand_views(problem: Problem) -> dict[str, DemandView]:
    """Returns a view of each item that has past sales or coming demand."""
    instance = problem.instance
    mean = mean_demand(instance)
    low, high = _interval(problem)
    past_labels, sales = _past(instance)
    shown = slice(max(len(past_labels) - MOST_PAST, 0), None)
    labels = [*past_labels, *instance.labels]
    marks = _marks(instance)
    remarks = _remarks(instance)
    views = {}
    for item in np.flatnonzero(mean.any(axis=0) | (sales > 0).any(axis=0)).tolist():
        views[instance.items[item].name] = DemandView(
            labels=labels[shown],
            sales=sales[shown, item],
            mean=mean[:, item],
            low=low[:, item],
            high=high[:, item],
            marks={style: is_marked[shown, item] for style, is_marked in marks.items()},
            remarks=remarks[item],
        )
    return views


def _interval(problem: Problem) -> Floats:
    """Returns its lower and its upper end, each by period and item."""
    cells = problem.plant.periods * problem.plant.items
    count = min(max(DRAWN_CELLS // cells, LEAST_DRAWS), MOST_DRAWS)
    draw = problem.distribution.draw if problem.is_drawn else problem.draw_paths
    draws = draw(generator(0, Stream.SIMULATION_DRAWS), count)
    return np.asarray(np.quantile(draws, INTERVAL, axis=0, method="inverted_cdf"))


def _past(instance: Instance) -> tuple[tuple[str, ...], Floats]:
    """Returns the labels of the past periods, and their sales by period and item."""
    demand = instance.demand
    if demand.history:
        return demand.history.periods, past_sales(instance)
    record = demand.past_forecasts
    if not record:
        return (), np.zeros((0, len(instance.items)))
    unknown = (None,) * len(record.periods)
    return record.periods, np.array([record.actual.get(name, unknown) for name in instance.item_names], dtype=float).T


def _marks(instance: Instance) -> dict[str, Bools]:
    """Returns, by their style in report.css, the periods with an event, the planner's cells, and those set aside."""
    if not instance.demand.history:
        return {}
    fit = fit_of(instance)
    past = len(fit.sales)
    has_event, is_own, is_set_aside = np.zeros((3, *fit.uplift.shape), dtype=bool)
    is_own[past:] = ~np.isnan(by_period_and_item(instance, instance.demand.forecast or {}, np.nan))
    is_set_aside[:past] = fit.is_out_of_line
    for event, amounts in event_amounts(instance).items():
        has_event |= amounts != 0
        if event == ONE_OFF:
            is_set_aside[:past] |= amounts[:past] != 0
    return {"bound": has_event, "own": is_own, "backlog": is_set_aside}


def _remarks(instance: Instance) -> list[list[str]]:
    """Returns by item the remarks on what was set aside, and on where else its mean comes from."""
    remarks: list[list[str]] = [[] for _ in instance.items]
    history = instance.demand.history
    if not history:
        return remarks
    fit = fit_of(instance)
    sales = past_sales(instance)
    for period, item in np.argwhere(fit.is_out_of_line):
        sold = amount(sales[period, item])
        remarks[item].append(f"Set aside: {sold} in {history.periods[period]}, which is far out of line.")
    one_offs = event_amounts(instance).get(ONE_OFF, np.zeros(sales.shape))[: len(sales)]
    for period, item in np.argwhere(one_offs):
        sold = amount(one_offs[period, item])
        remarks[item].append(f"Set aside: a {ONE_OFF} of {sold} in {history.periods[period]}.")
    for item in np.flatnonzero(fit.is_dead):
        remarks[item].append("Its sales have stopped.")
    for item, known_periods, own_remarks in zip(instance.items, fit.known_periods, remarks, strict=True):
        if item.sells_like and known_periods < OWN_PAST:
            own_remarks.append(f"It follows {item.sells_like} until it has {OWN_PAST} periods of its own.")
    return remarks
