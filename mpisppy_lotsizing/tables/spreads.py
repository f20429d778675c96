"""A long forecast's mean and spread, from whichever columns its tool has written."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from statistics import NormalDist, fmean
from typing import NamedTuple

from mpisppy_lotsizing.model.instance.wording import listed, suggestion
from mpisppy_lotsizing.tables.column_contents import distinct_cells
from mpisppy_lotsizing.tables.grid import CellRow, key_of, sums_up
from mpisppy_lotsizing.tables.numbers import rough_number
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import InputTable

# Prophet's, unless it is told otherwise.
DEFAULT_INTERVAL = 0.8
NOISE = 1e-9
_SIDE = re.compile(r"(?:(.*?)[-_ .]+)??(lo|low|lower|hi|high|upper)(?:[-_ ]?bound)?(?:[-_ .]*(\d+(?:\.\d+)?) ?%?)?")
_QUANTILE = re.compile(r"(?:(.*?)[-_ ]+)??(?:(?:p|q|ql|quantile)[-_ ]?(\d*\.?\d+)|(0?\.\d+)|(\d+(?:\.\d+)?) ?%|median)")
_DEVIATION = re.compile(r"(?:(.*?)[-_ ]+)??(?:sd|std|stdev|stddev|std[-_ ]dev|sigma|se|standard[-_ ]deviation)")


class _SpreadColumn(NamedTuple):
    """A column that gives a quantile of one model's forecast or, without a `chance`, its standard deviation."""

    column: int
    model: str
    chance: float | None = None
    # Whether it is a limit of an interval whose width the header does not name.
    has_assumed_width: bool = False


class _Point(NamedTuple):
    """A quantile: how many standard deviations from the mean a normal distribution has it, and its value."""

    z: float
    value: float


@dataclass(frozen=True)
class SpreadColumns:
    """The columns of a long forecast's spread. `quantiles` are by their probability."""

    deviation: int | None = None
    quantiles: dict[float, int] = field(default_factory=dict)

    @property
    def columns(self) -> list[int]:
        """All of them."""
        return [column for column in (*self.quantiles.values(), self.deviation) if column is not None]

    def mean_and_cv(self, table: InputTable, row: CellRow) -> tuple[float | None, float | None]:
        """Returns a row's mean and its cv, each None if the row does not give it."""
        points = []
        for chance, column in self.quantiles.items():
            if row[column] is not None:
                points.append(_Point(NormalDist().inv_cdf(chance), table.number(row, column)))
        mean = _mean(table, row, points)
        deviation = self._deviation(table, row, points, mean or 0.0)
        # A tool may forecast less than nothing, while a person who types that has made a slip.
        if mean and mean < 0 and (self.columns or key_of(table.title("period")) == "ds"):
            table.findings.warn(f"some forecasts in {table.name} are negative, and are taken as 0.")
            mean = 0.0
        if deviation is None:
            return mean, None
        if mean and mean > 0:
            return mean, float(f"{abs(deviation) / mean:.4g}")
        if not mean and deviation:
            table.findings.warn(
                f"{table.name} has a forecast of 0 with a spread around it. That is read as no demand at all; give "
                "its mean, however small."
            )
        return mean, 0.0

    def _deviation(self, table: InputTable, row: CellRow, points: list[_Point], mean: float) -> float | None:
        """Returns a row's standard deviation: its own, else that which fits its quantiles best."""
        # A lower quantile of exactly 0 was cut off there, and understates the spread.
        telling = [point for point in points if point.z > 0 or (point.z < 0 and point.value != 0)]
        if self.deviation is not None and row[self.deviation] is not None:
            deviation = table.number(row, self.deviation)
        elif telling:
            deviation = sum(z * (value - mean) for z, value in telling) / sum(z * z for z, _ in telling)
        else:
            return None
        if deviation < -NOISE * abs(mean):
            table.fail(row, self.deviation, "the spread is negative: are the lower and upper values swapped?")
        return deviation


def _mean(table: InputTable, row: CellRow, points: list[_Point]) -> float | None:
    """Returns a row's own mean, else the middle of its quantiles, or None if it is empty."""
    if table.cell(row, "quantity") is not None:
        return table.number(row, "quantity", 0.0)
    if "quantity" in table.columns or not points:
        return None
    paired = [point.value for point in points if any(abs(point.z + other.z) < NOISE for other in points)]
    if paired:
        return fmean(paired)
    return min(points, key=lambda point: abs(point.z)).value


def with_mean_and_spread(table: InputTable, settings: Settings) -> tuple[InputTable, SpreadColumns]:
    """Returns a long forecast with its mean's column chosen, and the columns of that model's spread."""
    interval = settings.interval or DEFAULT_INTERVAL
    found = list(filter(None, (_spread_column(table, column, interval) for column in table.other_columns)))
    models = list(dict.fromkeys(each.model for each in found if each.chance))
    taken = [each.column for each in found]
    table = with_value_column(table, "quantity", settings, taken, may_lack=len(models) == 1)
    spread = _own_spread(table, found, models)
    is_one_sided = bool(spread.quantiles) and not min(spread.quantiles) <= 0.5 <= max(spread.quantiles)
    if is_one_sided and "quantity" not in table.columns:
        table.fail(table.header, None, "has no column for the forecast, nor quantiles on both sides of the median")
    if spread.columns:
        text = f"the spread comes from {listed(map(table.title, spread.columns), 9)}"
        if any(each.has_assumed_width and each.column in spread.columns for each in found):
            text += f", as an interval of {interval:.0%}"
        table.remark(f"{text}.")
    if "trend" in table.titles and not settings.text("first_period"):
        table.remark("Prophet may have included the past. If so, give the setting first_period.")
    return table.also_reading(spread.columns), spread


def _own_spread(table: InputTable, found: list[_SpreadColumn], models: list[str]) -> SpreadColumns:
    """Returns those of the spread's columns that belong to the model whose mean is read."""
    model = table.title("quantity").casefold()
    owners = [model, f"{model}_ci", "", "forecast"]
    if "quantity" not in table.columns:
        owners += models
    deviations = {each.model: each.column for each in found if each.chance is None}
    deviation = next((deviations[owner] for owner in owners if owner in deviations), None)
    if deviation is not None and "quantity" in table.columns:
        return SpreadColumns(deviation)
    owner = next((owner for owner in owners if owner in models), None)
    quantiles = {each.chance: each.column for each in found if each.chance and each.model == owner}
    return SpreadColumns(deviation, quantiles)


def _spread_column(table: InputTable, column: int, interval: float) -> _SpreadColumn | None:
    """Returns what a column says of a spread, if its header is that of a limit, a quantile or a deviation."""
    title = table.titles[column].casefold()[:100]
    side = _SIDE.fullmatch(title)
    quantile = _QUANTILE.fullmatch(title)
    deviation = _DEVIATION.fullmatch(title)
    if side:
        half_width = _as_share(float(side[3] or interval)) / 2
        if side[2].startswith("lo"):
            half_width = -half_width
        return _quantile_column(column, side[1], 0.5 + half_width, has_assumed_width=not side[3])
    if quantile and quantile[4]:
        return _quantile_column(column, quantile[1], float(quantile[4]) / 100)
    if quantile:
        return _quantile_column(column, quantile[1], _as_share(float(quantile[2] or quantile[3] or 0.5)))
    if deviation:
        return _SpreadColumn(column, deviation[1] or "")
    return None


def _quantile_column(
    column: int, model: str | None, chance: float, *, has_assumed_width: bool = False
) -> _SpreadColumn | None:
    """Returns the column of a quantile, unless no quantile has that chance."""
    if not 0 < chance < 1:
        return None
    return _SpreadColumn(column, model or "", round(chance, 9), has_assumed_width)


def _as_share(number: float) -> float:
    """Returns a share that may have been written in per cent."""
    if number >= 1:
        return number / 100
    return number


def chosen_column(table: InputTable, settings: Settings) -> int | None:
    """Returns the column that the setting `forecast_column` names, if the table has it."""
    chosen = settings.text("forecast_column").casefold()
    return next((column for column, title in enumerate(table.titles) if chosen and title.casefold() == chosen), None)


def with_value_column(
    table: InputTable, name: str, settings: Settings, taken: Collection[int] = (), *, may_lack: bool = False
) -> InputTable:
    """Returns the table with the column that the settings choose, else its own, else its only other one of numbers.

    Args:
        table: A long table.
        name: Our name for its column of numbers.
        settings: The instance's.
        taken: The columns that are known to be something else.
        may_lack: Whether it can do without that column.
    """
    chosen = chosen_column(table, settings)
    if chosen is not None:
        return table.with_column(name, chosen)
    if name in table.columns:
        return table
    wanted = settings.text("forecast_column")
    if wanted:
        settings.fail("forecast_column", f"{table.name} has no column {wanted!r}{suggestion(wanted, table.titles)}")
        return table
    free = [column for column in table.unused_columns if column not in taken and _may_be_the_value(table, column)]
    if len(free) == 1:
        return table.with_column(name, free[0])
    if free:
        question = f"which of {listed(map(table.title, free))} is the forecast?"
        table.fail(table.header, None, f"{question} Keep one, or name it in the setting forecast_column")
    elif table.rows and not may_lack:
        table.require(name)
    return table


def _may_be_the_value(table: InputTable, column: int) -> bool:
    """Tells whether a column holds only numbers, and is neither a total nor an index."""
    title = table.title(column)
    if sums_up(title) or key_of(title) in ("", "index"):
        return False
    return all(rough_number(cell) is not None for cell in distinct_cells(table.rows, column))
