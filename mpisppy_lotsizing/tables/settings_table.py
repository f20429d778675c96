"""The table of settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from mpisppy_lotsizing.model.instance.dates import DAYS, calendars
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.tables.declarations import DEMAND_SETTINGS, READING_SETTINGS, SETTINGS, TABLE_SPECS
from mpisppy_lotsizing.tables.findings import Findings
from mpisppy_lotsizing.tables.grid import Cell, CellGrid, CellRow, key_of
from mpisppy_lotsizing.tables.header import open_table
from mpisppy_lotsizing.tables.measures import TIMES
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.statuses import is_set
from mpisppy_lotsizing.tables.table import CellAddress, InputTable

# The JSON form has these as words in lower case, joined by underscores.
_CHOICES = ("distribution", "component_backlog", "end_of_horizon")
_BY_KEY = {key_of(setting): setting for setting in SETTINGS}


@dataclass(frozen=True)
class Settings:
    """The settings that are filled, each with its row. A bad one is noted when it is asked for."""

    table: InputTable | None = None
    rows: Mapping[str, CellRow] = field(default_factory=dict)

    @classmethod
    def of(cls, table: InputTable | None) -> "Settings":
        """Returns those in a table, or none without one."""
        if table is None:
            return cls()
        rows = {}
        for row in table.rows:
            text = table.text(row, "setting")
            setting = _BY_KEY.get(key_of(text))
            if setting is None:
                hint = suggestion(text.lower(), SETTINGS) or f"; the settings are {', '.join(SETTINGS)}"
                table.fail(row, "setting", f"unknown setting {text!r}{hint}")
            elif setting in rows:
                table.fail(row, "setting", f"{setting} is repeated")
            elif table.text(row, "value", required=False):
                rows[setting] = row
        return cls(table, rows)

    @classmethod
    def of_options(cls, options: Mapping[str, Cell], findings: Findings) -> "Settings":
        """Returns settings that a caller gives in place of a table. One that is None is not given."""
        rows = [CellRow(number, line) for number, line in enumerate([("setting", "value"), *options.items()])]
        return cls.of(open_table(CellGrid("options", rows), TABLE_SPECS["settings"], findings))

    def text(self, setting: str) -> str:
        """Returns a setting as text, or "" if it is not given."""
        if self.table is None or setting not in self.rows:
            return ""
        return self.table.text(self.rows[setting], "value")

    def number(self, setting: str) -> float | None:
        """Returns a setting as a number, or None if it is not given."""
        if self.table is None or setting not in self.rows:
            return None
        return self.table.number(self.rows[setting], "value")

    def choice(self, setting: str, *choices: str) -> str:
        """Returns which of the `choices` a setting is, or "" if it is not given."""
        text = self.text(setting).casefold()
        if text and text not in choices:
            self.fail(setting, f"must be {' or '.join(choices)}, not {text!r}")
            return ""
        return text

    def fail(self, setting: str, cause: str) -> None:
        """Notes a mistake in a setting that is given."""
        assert self.table is not None
        self.table.fail(self.rows[setting], "value", cause)

    @property
    def period_length(self) -> str:
        """A key of `DAYS`, or ""."""
        text = self.text("period_length").casefold()
        if TIMES.get(text) in DAYS:
            return TIMES[text]
        if text:
            self.fail("period_length", f"must be one of {', '.join(DAYS)}, not {text!r}")
        return ""

    @property
    def first_day(self) -> date | None:
        """The day on which the first period begins."""
        text = self.text("first_day")
        if not text:
            return None
        readings = calendars([text])
        if len(readings) != 1:
            self.fail("first_day", f"must be a date as year-month-day, not {text!r}")
            return None
        return readings[0][0]

    @property
    def interval(self) -> float | None:
        """The share of demand that lies between a forecast's lower and upper columns."""
        share = self.number("interval")
        if share is None:
            return None
        if share > 1:
            share /= 100
        if not 0 < share < 1:
            self.fail("interval", "must lie between 0 and 100 per cent")
            return None
        return share

    @property
    def closes_at_zero(self) -> bool:
        """Whether a period with a capacity of 0 is closed."""
        return self.choice("zero_capacity", "closed", "open") != "open"

    @property
    def checks_history(self) -> bool:
        """Whether a history is tested against itself."""
        if self.table is None or "check_history" not in self.rows:
            return True
        return is_set(self.table, self.rows["check_history"], "value")

    @property
    def are_of_earlier_release(self) -> bool:
        """Whether the tables were saved before `tables_format` was. They lack answers that are now asked for."""
        return self.rows.keys() >= {"name", "component_backlog"} and "tables_format" not in self.rows

    @property
    def are_of_first_release(self) -> bool:
        """Whether that release took any column along unread, and left out the items without frozen setups."""
        return self.are_of_earlier_release and "zero_capacity" not in self.rows

    def of_the_instance(self, origins: Origins) -> dict[str, Any]:
        """Returns the settings that are keys of the JSON form itself."""
        names = [setting for setting in self.rows if setting not in (*READING_SETTINGS, *DEMAND_SETTINGS)]
        for setting in names:
            origins.note((setting,), self.cell(setting))
        return {setting: self._json_value(setting) for setting in names}

    def of_the_demand(self, origins: Origins) -> dict[str, Any]:
        """Returns the settings that are keys of the JSON form's `demand`."""
        if self.table is not None:
            origins.note(("demand", "cv"), CellAddress(self.table))
        names = [setting for setting in self.rows if setting in DEMAND_SETTINGS]
        for setting in names:
            origins.note(("demand", setting), self.cell(setting))
        return {setting: self._json_value(setting) for setting in names}

    def cell(self, setting: str) -> CellAddress:
        """Returns the cell of a setting that is given."""
        assert self.table is not None
        return CellAddress(self.table, self.rows[setting], "value")

    def _json_value(self, setting: str) -> str | float | None:
        """Returns a setting as the JSON form has it."""
        if setting in _CHOICES:
            return "_".join(self.text(setting).lower().replace("-", " ").split())
        if setting in DEMAND_SETTINGS:
            return self.number(setting)
        return self.text(setting)
