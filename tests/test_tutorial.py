import os
import re
import subprocess
import sysconfig

import openpyxl
import pytest

from mpisppy_lotsizing import load
from support import ROOT, checked_record

pytestmark = pytest.mark.long


def type_into(workbook, sheet, item, column, value, saved_as):
    book = openpyxl.load_workbook(workbook)
    header, *rows = book[sheet].iter_rows()
    position = [cell.value for cell in header].index(column)
    next(row for row in rows if row[0].value == item)[position].value = value
    book.save(saved_as)


def test_the_tutorials_commands_do_what_it_says(tmp_path):
    page = (ROOT / "docs/planning/tutorial.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"^`([\w-]+\.csv)`[^\n]*:\n\n```csv\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        (tmp_path / name).write_text(text, encoding="utf-8")
    environment = os.environ | {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}
    said = ""
    for commands in re.findall(r"^```sh\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        if "mine.xlsx" in commands:
            type_into(
                tmp_path / "plan/plan.xlsx", "make now", "Strawberry jam", "quantity", 300, tmp_path / "mine.xlsx"
            )
        if "week-3" in commands:
            checked_record(tmp_path / "plan", load(tmp_path / "plant.xlsx"))
            type_into(tmp_path / "plant.xlsx", "items", "Jars", "unit_cost", 1.3, tmp_path / "plant.xlsx")
        run = subprocess.run(
            ["sh", "-ec", commands], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert (run.returncode, run.stderr) == (0, "")
        said += " ".join(run.stdout.split())
    for answer in (
        "lot-for-lot",
        "'Strawberry jam' in Week 1 is 300",
        "demand +10%, against plan",
        "a chance of",
    ):
        assert answer in said
    for file in re.findall(r"`([\w/-]+\.(?:xlsx|html|csv))`", page):
        assert (tmp_path / file).is_file()
    for week in (2, 3):
        instance = load(tmp_path / f"week-{week}/instance.xlsx")
        record = checked_record(tmp_path / f"week-{week}", instance)
        assert record["period_labels"] == [f"Week {later}" for later in range(week, 7)]
    assert (instance.items[-1].unit_cost, instance.frozen_periods) == (1.3, 1)
    assert {"PO-102", "SO-55"} <= {order.number for order in instance.orders}
