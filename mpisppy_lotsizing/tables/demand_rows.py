"""An instance's periods and demand as the rows of their tables."""

from collections.abc import Sequence

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.schema import History, Instance
from mpisppy_lotsizing.tables.declarations import TABLE_SPECS
from mpisppy_lotsizing.tables.findings import Findings
from mpisppy_lotsizing.tables.grid import CellGrid, CellRow, key_of
from mpisppy_lotsizing.tables.header import open_table
from mpisppy_lotsizing.tables.history_checks import level_jump
from mpisppy_lotsizing.tables.history_periods import is_a_plain_series
from mpisppy_lotsizing.tables.horizon import labels_of_records
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.reshaping import records_of
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.shapes import Shape, ShapedTable

# One row of a table that is written.
Line = list[str | float | None]


def demand_tables(instance: Instance) -> dict[str, list[Line]]:
    """Returns the tables of the demand and that of the periods, each with its header first."""
    heads = period_heads(instance)
    steady = steady_cv_of(instance)
    cv: list[Line] = [["item", *heads]]
    if isinstance(instance.demand.cv, dict):
        cv += [[name, *series] for name, series in instance.demand.cv.items() if name not in steady]
    return {
        "forecast": _forecast(instance, heads),
        "cv": cv,
        "past_forecasts": _past_forecasts(instance),
        "history": _history(instance),
        "events": _events(instance),
        "samples": _samples(instance, heads),
        "outcomes": _outcomes(instance),
        "paths": _paths(instance),
        "periods": _periods(instance),
    }


def period_heads(instance: Instance) -> list[str]:
    """Returns the periods' headers: their labels, or their numbers if one, such as `item`, names a column."""
    words = {word for kind in ("forecast", "capacity", "samples") for word in TABLE_SPECS[kind].words_in_any_shape()}
    if words.isdisjoint(map(key_of, instance.labels)):
        return instance.labels
    return [f"period {period + 1}" for period in range(instance.periods)]


def later_dates(instance: Instance, table: str) -> list[str]:
    """Returns the dates after the horizon for which the instance keeps a cell of that table."""
    return list(dict.fromkeys(entry.date for entry in instance.beyond_horizon or () if entry.table == table))


def steady_cv_of(instance: Instance) -> dict[str, float]:
    """Returns the cv of each item whose own is the same in all periods."""
    cv = instance.demand.cv
    if not isinstance(cv, dict):
        return {}
    return {name: series[0] for name, series in cv.items() if len(set(series)) == 1 and series[0] is not None}


def history_settings(instance: Instance) -> dict[str, str | int]:
    """Returns the settings with which a history is read back as it is, and without a question."""
    history = instance.demand.history
    if history is None:
        return {}
    settings: dict[str, str | int] = {"horizon": instance.periods}
    if any(None in series for series in history.sales.values()):
        settings["empty_sales"] = "unknown"
    if not is_a_plain_series(history.periods) or any(map(level_jump, history.sales.values())):
        settings["check_history"] = "no"
    return settings


def _forecast(instance: Instance, heads: Sequence[str]) -> list[Line]:
    """Returns the table `forecast`. Beside a history, it also has the cells after the horizon."""
    demand = instance.demand
    forecast = dict(demand.forecast or {})
    # A forecast of nothing still needs a row, as a table without rows counts as absent.
    if demand.forecast == {} and not demand.history:
        forecast[instance.item_names[0]] = (0.0,) * instance.periods
    days = later_dates(instance, "forecast")
    later = {(each.name, each.date): each.value for each in instance.beyond_horizon or () if each.table == "forecast"}
    for name, _ in later:
        forecast.setdefault(name, (None,) * instance.periods)
    table: list[Line] = [["item", *heads, *days]]
    for name, means in forecast.items():
        table.append([name, *means, *(later.get((name, day)) for day in days)])
    return table


def _past_forecasts(instance: Instance) -> list[Line]:
    """Returns the table `past_forecasts`."""
    past = instance.demand.past_forecasts
    if past is None:
        return []
    none = (None,) * len(past.periods)
    table: list[Line] = [["item", "period", "forecast", "actual"]]
    for name in {**past.forecast, **past.actual}:
        for line in zip(past.periods, past.forecast.get(name, none), past.actual.get(name, none), strict=True):
            table.append([name, *line])
    return table


def _history(instance: Instance) -> list[Line]:
    """Returns the table `history`: wide, unless its periods could not head columns."""
    history = instance.demand.history
    if history is None:
        return []
    if _can_head_a_history(history):
        return [["item", *history.periods], *([name, *sales] for name, sales in history.sales.items())]
    table: list[Line] = [["item", "period", "quantity"]]
    for name, sales in history.sales.items():
        table += [[name, period, sold] for period, sold in zip(history.periods, sales, strict=True)]
    return table


def _events(instance: Instance) -> list[Line]:
    """Returns the table `events`."""
    table: list[Line] = [["item", "period", "event", "amount"]]
    for event in instance.demand.events or ():
        table.append([event.item, event.period, event.event, event.amount])
    return table


def _samples(instance: Instance, heads: Sequence[str]) -> list[Line]:
    """Returns the table `samples`. A sample without any demand gets a row of zeros."""
    nothing = {instance.item_names[0]: (0.0,) * instance.periods}
    table: list[Line] = [["sample", "item", *heads]]
    for number, sample in enumerate(instance.demand.samples or (), 1):
        table += [[number, name, *quantities] for name, quantities in (sample or nothing).items()]
    return table


def _outcomes(instance: Instance) -> list[Line]:
    """Returns the table `outcomes`. An outcome without any demand gets a row with 0."""
    nothing = {instance.item_names[0]: 0.0}
    table: list[Line] = [list(TABLE_SPECS["outcomes"].required)]
    for period, outcomes in zip(_period_cells(instance), instance.demand.outcomes or (), strict=False):
        for number, outcome in enumerate(outcomes, 1):
            for item, quantity in (outcome.demand or nothing).items():
                table.append([period, number, outcome.probability, item, quantity])
    return table


def _paths(instance: Instance) -> list[Line]:
    """Returns the table `paths`. A path without any demand gets rows with 0."""
    nothing = {instance.item_names[0]: (0.0,) * instance.periods}
    periods = _period_cells(instance)
    table: list[Line] = [list(TABLE_SPECS["paths"].required)]
    for number, path in enumerate(instance.demand.paths or (), 1):
        for item, quantities in (path.demand or nothing).items():
            for period, quantity in zip(periods, quantities, strict=True):
                table.append([number, path.probability, period, item, quantity])
    return table


def _period_cells(instance: Instance) -> Sequence[str | int]:
    """Returns the periods as a column has them: their labels, or else their numbers."""
    return instance.period_labels or range(1, instance.periods + 1)


def _periods(instance: Instance) -> list[Line]:
    """Returns the table `periods`, unless reading the history or the forecast gives the labels back."""
    demand = instance.demand
    if demand.history:
        past = Calendar(demand.history.periods, length=instance.period_length or "")
        is_implied = past.after_history(instance.periods, Calendar.of(instance).first_day) == instance.labels
    else:
        is_implied = demand.has_distribution and _can_head_a_forecast(instance.labels)
    if is_implied:
        return []
    table: list[Line] = [["period", "label"]]
    table += [[number, label] for number, label in enumerate(instance.labels, 1)]
    return table


def _can_head_a_forecast(labels: list[str]) -> bool:
    """Tells whether a forecast headed by `labels` gives them back, which it does not for `Total` or falling dates."""
    findings = Findings()
    return labels_of_records(_read_back("forecast", labels, findings)) == labels and not findings.mistakes


def _can_head_a_history(history: History) -> bool:
    """Tells whether all of a history's periods would be taken for such in a header."""
    findings = Findings()
    try:
        records = _read_back("history", history.periods, findings)
    except InputError:
        return False
    return tuple(records.periods) == history.periods and not findings.mistakes


def _read_back(kind: str, labels: Sequence[str], findings: Findings) -> PeriodRecords:
    """Returns the records of a wide table of that kind with these headers, and one row of zeros."""
    grid = CellGrid("", [CellRow(1, ["item", *labels]), CellRow(2, ["item 1", *[0.0] * len(labels)])])
    shaped = ShapedTable(open_table(grid, TABLE_SPECS[kind], findings), Shape.WIDE, "item")
    return records_of(shaped, (), (), Settings())
