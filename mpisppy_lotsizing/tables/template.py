"""A filled workbook to start from: a small preserves kitchen."""

from pathlib import Path

from mpisppy_lotsizing.model.instance.parsing import instance_from_dict
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.tables.declarations import TABLE_SPECS
from mpisppy_lotsizing.tables.demand_rows import Line
from mpisppy_lotsizing.tables.rows import table_rows
from mpisppy_lotsizing.tables.saving import write_workbook

_KEYS = (
    *("name", "resource", "lead_time", "initial_inventory", "setup_cost", "setup_time", "unit_time", "unit_cost"),
    *("holding_cost", "backlog_cost", "lost_sale_cost"),
)
# In the order of those keys. A component has no costs of shortage.
_ITEMS = (
    ("Strawberry jam", "Filling line", 0, 60, 320, 3, 0.05, 4, 0.6, 3, 25),
    ("Apricot jam", "Filling line", 0, 120, 280, 3, 0.05, 4, 0.6, 3, 25),
    ("Mixed gift box", "Filling line", 0, 20, 400, 4, 0.1, 7, 1.1, 5, 40),
    ("Strawberry base", "Kettle", 1, 1300, 450, 4, 0.012, 1.5, 0.1),
    ("Apricot base", "Kettle", 1, 500, 420, 4, 0.012, 1.4, 0.1),
    ("Jars", None, 2, 700, 60, 0, 0, 1.2, 0.05),
)
_UNITS = ("cases",) * 3 + ("kg", "kg", "trays")
_JARS = {"min_lot": 300, "batch_size": 100, "receipts": [0, 400, 0, 0, 0]}
_RECIPES = (
    ("Strawberry jam", "Strawberry base", 3),
    ("Apricot jam", "Apricot base", 3),
    ("Mixed gift box", "Strawberry base", 2),
    ("Mixed gift box", "Apricot base", 2),
    ("Strawberry jam", "Jars", 1),
    ("Apricot jam", "Jars", 1),
    ("Mixed gift box", "Jars", 1),
)


def template_instance() -> Instance:
    """Returns the kitchen."""
    items = []
    for values, unit in zip(_ITEMS, _UNITS, strict=True):
        item = dict(zip(_KEYS, values, strict=False))
        if item["resource"]:
            items.append(item | {"batch_size": 1, "unit": unit})
        else:
            items.append(item | _JARS | {"unit": unit})
    return instance_from_dict(
        {
            "name": "preserves",
            "periods": 5,
            "currency": "EUR",
            "time_unit": "h",
            "period_labels": [f"Week {week}" for week in range(1, 6)],
            "resources": [
                {"name": "Filling line", "capacity": 40, "initial_setup": "Strawberry jam", "carry_over": "optional"},
                {"name": "Kettle", "capacity": [32, 32, 16, 32, 32], "carry_over": "optional"},
            ],
            "items": items,
            "bom": [dict(zip(("parent", "component", "quantity"), line, strict=True)) for line in _RECIPES],
            "demand": {
                "forecast": {
                    "Strawberry jam": [220, 240, 260, 240, 220],
                    "Apricot jam": [110, 130, 120, 150, 130],
                    "Mixed gift box": [20, 30, 50, 90, 60],
                },
                "distribution": "normal",
                "cv": 0.25,
            },
        }
    )


def write_template(path: Path) -> None:
    """Writes the kitchen as a workbook, with a note on each header and a sheet of help on every table."""
    tables = table_rows(template_instance(), with_every_rule=True)
    # Left out, the name follows the file's, and the usual capacity keeps the capacity sheet optional.
    tables["settings"] = [line for line in tables["settings"] if line[0] != "name"]
    tables["resources"][2][1] = tables["capacity"][1][1]
    notes = {}
    lines: list[Line] = [["sheet", "column", "meaning"]]
    for kind, spec in TABLE_SPECS.items():
        notes[kind] = {column.name: column.help for column in spec.columns if column.help}
        lines.append([kind, spec.needs(), spec.about])
        lines += [[kind, column, text] for column, text in notes[kind].items()]
    write_workbook(path, {**tables, "help": lines}, notes)
