"""The table of settings."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from mpisppy_lotsizing.errors import Place
from mpisppy_lotsizing.instance.dates import DAYS, calendars
from mpisppy_lotsizing.instance.reader import suggestion
from mpisppy_lotsizing.tables.demand_tables import Origins
from mpisppy_lotsizing.tables.grid import Row, key_of
from mpisppy_lotsizing.tables.layouts import DEMAND_SETTINGS, READING_SETTINGS, SETTINGS
from mpisppy_lotsizing.tables.measures import TIMES
from mpisppy_lotsizing.tables.table import Table

_CHOICES = ("distribution", "component_backlog")


@dataclass(frozen=True)
class Settings:
    """`rows` has those that are filled."""

    table: Table | None = None
    rows: dict[str, Row] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table | None) -> "Settings":
        known, settings = {key_of(setting): setting for setting in SETTINGS}, cls(table)
        if table is None:
            return settings
        for row in table.rows:
            text = table.text(row, "setting")
            setting = known.get(key_of(text))
            if setting is None:
                hint = suggestion(text.lower(), SETTINGS) or f"; the settings are {', '.join(SETTINGS)}"
                table.fail(row, "setting", f"unknown setting {text!r}{hint}")
            elif setting in settings.rows:
                table.fail(row, "setting", f"{setting} is repeated")
            elif table.text(row, "value", required=False):
                settings.rows[setting] = row
        return settings

    def text(self, setting: str) -> str:
        return self.table.text(self.rows[setting], "value") if self.table and setting in self.rows else ""

    def number(self, setting: str) -> float | None:
        return self.table.number(self.rows[setting], "value") if self.table and setting in self.rows else None

    def fail(self, setting: str, cause: str) -> None:
        assert self.table is not None
        self.table.fail(self.rows[setting], "value", cause)

    @property
    def period_length(self) -> str:
        text = self.text("period_length").casefold()
        if text and TIMES.get(text) not in DAYS:
            self.fail("period_length", f"must be one of {', '.join(DAYS)}, not {text!r}")
        return TIMES[text] if TIMES.get(text) in DAYS else ""

    @property
    def first_day(self) -> date | None:
        days = calendars([text]) if (text := self.text("first_day")) else []
        if text and len(days) != 1:
            self.fail("first_day", f"must be a date as year-month-day, not {text!r}")
        return days[0][0] if len(days) == 1 else None

    @property
    def are_of_old_release(self) -> bool:
        """Such tables took any column along unread, and left out items without frozen setups. They must still open."""
        return self.rows.keys() >= {"name", "component_backlog"} and "zero_capacity" not in self.rows

    @property
    def closes_at_zero(self) -> bool:
        if (text := self.text("zero_capacity").casefold()) not in ("", "closed", "open"):
            self.fail("zero_capacity", f"must be closed or open, not {text!r}")
        return text != "open"

    @property
    def interval(self) -> float | None:
        """The share of demand that lies between a forecast's lower and upper columns."""
        share = self.number("interval")
        if share is not None and not 0 < (share := share / 100 if share > 1 else share) < 1:
            self.fail("interval", "must lie between 0 and 100 per cent")
            return None
        return share

    def add_to(self, data: dict[str, Any], origins: Origins) -> None:
        if self.table is None:
            return
        origins["demand", "cv"] = (self.table, None, None)
        for setting in (setting for setting in self.rows if setting not in READING_SETTINGS):
            place: Place = ("demand", setting) if setting in DEMAND_SETTINGS else (setting,)
            origins[place] = (self.table, self.rows[setting], "value")
            home = data["demand"] if setting in DEMAND_SETTINGS else data
            if setting in _CHOICES:
                home[setting] = "_".join(self.text(setting).lower().replace("-", " ").split())
            else:
                home[setting] = self.number(setting) if setting in DEMAND_SETTINGS else self.text(setting)
