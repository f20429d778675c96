"""The table of setups that are forced or forbidden."""

from collections.abc import Sequence

from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.wording import listed
from mpisppy_lotsizing.tables.origins import Origins
from mpisppy_lotsizing.tables.period_records import PeriodRecords
from mpisppy_lotsizing.tables.placing import some_periods
from mpisppy_lotsizing.tables.settings_table import Settings
from mpisppy_lotsizing.tables.table import CellAddress


def frozen_setups(
    records: PeriodRecords, operations: Sequence[str], calendar: Calendar, settings: Settings, origins: Origins
) -> dict[str, list[float | None]]:
    """Returns the JSON form for these `operations`. An empty cell, and an operation without a row, is free."""
    period_of, later = some_periods(records, calendar)
    for text in later:
        records.periods[text].fail(calendar.unknown(text))
    filled = [record for record in records.records if record.value is not None and record.period in period_of]
    if not filled:
        return {}
    origins.note(("frozen_setups",), CellAddress(records.table))
    for name, cell in records.names.items():
        origins.note(("frozen_setups", name), cell)
    count = max(period_of.values()) + 1
    frozen: dict[str, list[float | None]] = {name: [None] * count for name in (*operations, *records.names)}
    for record in filled:
        period = period_of[record.period]
        origins.note(("frozen_setups", record.name, period), records.cell(record))
        frozen[record.name][period] = records.number(record, 0.0)
    absent = [name for name in operations if name not in records.names]
    is_full = len(filled) == len(records.names) * len(period_of)
    # The first release wrote no row for an operation without any setup.
    if absent and is_full and settings.are_of_first_release:
        advice = "To leave one free, give it a row with empty cells"
        records.table.findings.warn(f"{records.table.name} lacks {listed(absent)}, which get no setup there. {advice}.")
        return {name: setups for name, setups in frozen.items() if name in records.names}
    return frozen
