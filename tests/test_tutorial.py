import os
import re
import subprocess
import sysconfig

import pytest

from mpisppy_lotsizing import load
from support import ROOT, checked_record

pytestmark = pytest.mark.slow


def test_the_tutorials_commands_do_what_it_says(tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"^```sh\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    environment = os.environ | {"PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])}
    run = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
    )
    assert (run.returncode, run.stderr) == (0, "")
    said = " ".join(run.stdout.split())
    for answer in (
        "lot-for-lot",
        "'Strawberry jam' in Week 1 is 300",
        "demand +10%, against plan",
        "a chance of",
    ):
        assert answer in said
    for file in re.findall(r"`([\w/]+\.(?:xlsx|html|csv))`", page):
        assert (tmp_path / file).is_file()
    checked_record(tmp_path / "plan", load(tmp_path / "plant.xlsx"))
    for week in (2, 3):
        instance = load(tmp_path / f"week-{week}/instance.xlsx")
        record = checked_record(tmp_path / f"week-{week}", instance)
        assert record["period_labels"] == [f"Week {later}" for later in range(week, week + 5)]
    assert (instance.items[-1].initial_inventory, instance.frozen_periods) == (380, 1)
