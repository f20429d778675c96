"""A long forecast's mean and spread, from whichever columns its tool has written."""

import re
from dataclasses import dataclass
from statistics import NormalDist, fmean

from mpisppy_lotsizing.instance.notes import WARNING
from mpisppy_lotsizing.instance.reader import listed, suggestion
from mpisppy_lotsizing.tables.grid import Row, key_of, sums_up
from mpisppy_lotsizing.tables.numbers import readings
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import Table

# Prophet's, unless it is told otherwise.
DEFAULT_INTERVAL = 0.8
_SIDE = re.compile(r"(?:(.*?)[-_ .]+)??(lo|low|lower|hi|high|upper)(?:[-_ ]?bound)?(?:[-_ .]*(\d+(?:\.\d+)?) ?%?)?")
_QUANTILE = re.compile(r"(?:(.*?)[-_ ]+)??(?:(?:p|q|ql|quantile)[-_ ]?(\d*\.?\d+)|(0?\.\d+)|(\d+(?:\.\d+)?) ?%|median)")
_DEVIATION = re.compile(r"(?:(.*?)[-_ ]+)??(?:sd|std|stdev|stddev|std[-_ ]dev|sigma|se|standard[-_ ]deviation)")


@dataclass(frozen=True)
class Spread:
    """`quantiles` are columns by their probability. Without a `mean` column, they give the mean too."""

    table: Table
    mean: int | None
    deviation: int | None
    quantiles: dict[float, int]
    # A tool may forecast less than nothing, while a person who types that has made a slip.
    is_from_a_tool: bool

    @classmethod
    def of(cls, table: Table, settings: Settings) -> "Spread":
        """Notes a mistake unless it is plain which column is the forecast."""
        quantiles, deviations, sides = _spread_columns(table, settings.interval or DEFAULT_INTERVAL)
        taken = {*deviations.values(), *(column for columns in quantiles.values() for column in columns.values())}
        mean = value_column(table, "quantity", settings, taken, may_lack=len(quantiles) == 1)
        model = "" if mean is None else table.titles[mean].casefold()
        owners = [model, f"{model}_ci", "", "forecast", *(quantiles if mean is None else ())]
        own = next((quantiles[owner] for owner in owners if owner in quantiles), {})
        deviation = next((deviations[owner] for owner in owners if owner in deviations), None)
        own = own if deviation is None or mean is None else {}
        if mean is None and own and not min(own) <= 0.5 <= max(own):
            table.fail(table.header, None, "has no column for the forecast, nor quantiles on both sides of the median")
        if own or deviation is not None:
            columns = [*own.values(), *[deviation] * (deviation is not None)]
            table.also_read.update(column for column in columns if column is not None)
            titles = listed((table.titles[column] for column in columns if column is not None), 9)
            width = f", as an interval of {settings.interval or DEFAULT_INTERVAL:.0%}" * bool(sides & set(own.values()))
            table.remark(f"the spread comes from {titles}{width}.")
        if "trend" in table.titles and not settings.text("first_period"):
            table.remark("Prophet may have included the past. If so, give the setting first_period.")
        is_from_a_tool = bool(own) or deviation is not None or key_of(table.titles[table.columns["period"]]) == "ds"
        return cls(table, mean, deviation, own, is_from_a_tool)

    def of_row(self, row: Row) -> tuple[float, float | None]:
        """The mean, and the cv if the row has a spread."""
        table = self.table
        points = [
            (NormalDist().inv_cdf(p), table.number(row, c)) for p, c in self.quantiles.items() if row[c] is not None
        ]
        if self.mean is not None:
            mean = table.number(row, self.mean, 0.0)
        else:
            paired = [value for z, value in points if any(abs(z + other) < 1e-9 for other, _ in points)]
            mean = fmean(paired or [value for _, value in sorted(points, key=lambda point: abs(point[0]))[:1]] or [0.0])
        deviation = None
        if self.deviation is not None and row[self.deviation] is not None:
            deviation = table.number(row, self.deviation)
        # A lower quantile of exactly 0 was cut off there, and understates the spread.
        elif points := [(z, value) for z, value in points if z > 0 or (z < 0 and value != 0)]:
            deviation = sum(z * (value - mean) for z, value in points) / sum(z * z for z, _ in points)
        if deviation is not None and deviation < -1e-9 * abs(mean):
            table.fail(row, self.deviation, "the spread is negative: are the lower and upper values swapped?")
        if mean < 0 and self.is_from_a_tool:
            table.mistakes.remark(f"{WARNING}some forecasts in {table.name} are negative, and are taken as 0.")
            mean = 0.0
        if not mean and deviation:
            text = (
                "a forecast of 0 with a spread around it. That is read as no demand at all; give its mean, however "
                "small"
            )
            table.mistakes.remark(f"{WARNING}{table.name} has {text}.")
        return mean, None if deviation is None else float(f"{abs(deviation) / mean:.4g}") if mean > 0 else 0.0


def value_column(table: Table, name: str, settings: Settings, taken: set[int], *, may_lack: bool = False) -> int | None:
    """The one that the settings choose, else the one named for it, else the only other one with numbers."""
    if chosen := settings.text("forecast_column"):
        column = next((c for c, title in enumerate(table.titles) if title.casefold() == chosen.casefold()), None)
        if column is not None:
            table.columns[name] = column
        elif name not in table.columns:
            settings.fail("forecast_column", f"{table.name} has no column {chosen!r}{suggestion(chosen, table.titles)}")
            return None
    if name not in table.columns:
        free = [
            c
            for c in table.unused_columns
            if c not in taken and not sums_up(table.titles[c]) and _has_numbers(table, c)
        ]
        free = [c for c in free if key_of(table.titles[c]) not in ("", "index")]
        if len(free) == 1:
            table.columns[name] = free[0]
        elif free:
            titles = listed(table.titles[column] for column in free)
            table.fail(
                table.header,
                None,
                f"which of {titles} is the forecast? Keep one, or name it in the setting forecast_column",
            )
        elif not may_lack:
            table.fail(None, name, "is missing")
    return table.columns.get(name)


def _has_numbers(table: Table, column: int) -> bool:
    cells = (row[column] for row in table.rows if row[column] is not None)
    return all(isinstance(cell, float) or (isinstance(cell, str) and readings(cell)) for cell in cells)


def _spread_columns(table: Table, interval: float) -> tuple[dict[str, dict[float, int]], dict[str, int], set[int]]:
    """Quantiles and deviations by the model that they are of, and the limits of intervals that name no width."""
    quantiles: dict[str, dict[float, int]] = {}
    deviations, sides = {}, set()
    for column in table.other_columns:
        title, chance = table.titles[column].casefold()[:100], None
        if found := _SIDE.fullmatch(title):
            width = float(found[3] or interval)
            chance = 0.5 + (width / 100 if width >= 1 else width) / (-2 if found[2].startswith("lo") else 2)
            sides |= set() if found[3] else {column}
        elif found := _QUANTILE.fullmatch(title):
            level = float(found[2] or found[3] or found[4] or 0.5)
            chance = level / 100 if level >= 1 or found[4] else level
        elif found := _DEVIATION.fullmatch(title):
            deviations[found[1] or ""] = column
        if found and chance and 0 < chance < 1:
            quantiles.setdefault(found[1] or "", {})[round(chance, 9)] = column
    return quantiles, deviations, sides
