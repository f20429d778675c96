"""The setups of a plan, from whatever form the user has them in."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from mpisppy_lotsizing.arrays import Bools
from mpisppy_lotsizing.errors import InputError, InstanceError
from mpisppy_lotsizing.model.instance.calendar import Calendar
from mpisppy_lotsizing.model.instance.reader import Reader
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.model.instance.validation import validated
from mpisppy_lotsizing.model.instance.wording import listed, shown, suggestion
from mpisppy_lotsizing.result.folder.result_folder import result_file
from mpisppy_lotsizing.tables.declarations import SETUPS
from mpisppy_lotsizing.tables.files.json_file import read_json
from mpisppy_lotsizing.tables.findings import Findings
from mpisppy_lotsizing.tables.grid import BLANKS, text_of, trimmed
from mpisppy_lotsizing.tables.item_series import placed_records, read_records
from mpisppy_lotsizing.tables.period_records import PeriodRecord, PeriodRecords

_TRUTH = {"true": True, "false": False}
# An error names so many of the operations that are left out.
_MOST_NAMED = 10


def read_setups(source: Any, instance: Instance) -> Bools:
    """Returns the setups as an array (period, operation) of booleans.

    Args:
        source: A result.json or its folder, a table, a frame, such an array, or {operation: [0 or 1 a period]}. An
            item's first operation goes by the item's name.
        instance: The `Instance` whose operations and periods it names.
    """
    instance = validated(instance)
    if isinstance(source, str | PathLike):
        return _from_file(result_file(source), instance)
    if isinstance(source, Mapping):
        return _from_mapping(source, instance)
    if hasattr(source, "columns"):
        if set(source.columns) == set(instance.operation_names):
            return _from_mapping(source.to_dict("list"), instance)
        return _from_table(source, instance)
    return _from_array(source, instance)


def _from_file(path: Path, instance: Instance) -> Bools:
    """Returns the setups in a JSON file or a table."""
    if path.suffix.lower() != ".json":
        return _from_table(path, instance)
    record = read_json(path)
    if not isinstance(record, dict) or not isinstance(record.get("setups"), dict):
        raise InputError(f"{path}: setups: is required, as an object with a list of 0 or 1 for each item")
    return _from_mapping(record["setups"], instance, str(path))


def _from_array(source: Any, instance: Instance) -> Bools:
    """Returns the setups in anything that NumPy takes for an array (period, operation)."""
    array = np.asarray(source, dtype=object)
    shape = (instance.periods, len(instance.operations))
    if array.shape != shape:
        raise InputError(f"setups: needs the shape {shape}, periods by items, but has {array.shape}")
    return _from_mapping(dict(zip(instance.operation_names, array.T, strict=True)), instance)


def _from_mapping(setups: Mapping[str, Any], instance: Instance, source: str = "") -> Bools:
    """Returns the setups given by operation. All mistakes are reported at once, under the name `source`."""
    reader = Reader()
    names = instance.operation_names
    absent = [name for name in names if name not in setups]
    for name, given in setups.items():
        place = ("setups", name)
        values = np.asarray(given, dtype=object)
        if name not in names:
            reader.fail(place, f"unknown item {name!r}{suggestion(str(name), absent)}")
        elif values.shape != (instance.periods,):
            reader.fail(place, f"needs a 0 or 1 for each of the {instance.periods} periods, not {shown(given)}")
        else:
            for period, value in enumerate(values):
                if not isinstance(value, int | float | np.number | np.bool_) or value not in (0, 1):
                    reader.fail((*place, period), f"must be 0 or 1, not {shown(value)}")
    if absent:
        reader.fail(("setups",), f"has nothing for {listed(absent, _MOST_NAMED)}")
    if reader.mistakes:
        raise InstanceError(reader.mistakes, source)
    return np.array([list(setups[name]) for name in names], dtype=bool).T


def _from_table(source: Any, instance: Instance) -> Bools:
    """Returns the setups in a table, which must name every operation."""
    findings = Findings()
    names = instance.operation_names
    setups = np.zeros((instance.periods, len(names)), dtype=bool)
    with findings.gathered():
        records = read_records(source, ("setups",), SETUPS, names, instance, findings)
        for record, period, operation in placed_records(records, names, Calendar.of(instance)):
            setups[period, operation] = _is_set_up(records, record)
        absent = [name for name in names if trimmed(name) not in records.names]
        if absent:
            records.table.fail(None, "item", f"has no row for {listed(absent, _MOST_NAMED)}")
    return setups


def _is_set_up(records: PeriodRecords, record: PeriodRecord) -> bool:
    """Tells whether a cell has a setup. In a table that has a cell for each period, an empty one has none."""
    text = text_of(record.value)
    if text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    if records.has_every_cell and record.value in BLANKS:
        return False
    value = records.number(record)
    if value not in (0, 1):
        records.cell(record).fail(f"must be 0 or 1, not {text}")
    return value == 1
