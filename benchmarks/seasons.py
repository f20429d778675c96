"""Seasons of the weekly routine: python benchmarks/seasons.py DIR [--only PATTERN]

DIR has the reference set: its instances, and the programs season.py and retail.py, which keep books of their own.
Each finished run is appended to the records, and the same command continues where it stopped.
"""

import argparse
import json
import re
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

PLANTS = ("tablets-6x50", "tablets-20x50", "assembly-10x13", "furniture-22x16")
SEEDS = (1, 2, 3, 4)
# The seconds for each plan.
RIVALS = {f"{kind}:{z}": 3 for kind in ("mip", "known") for z in (0.3, 0.8, 1.2, 1.6)}
PLANNERS = {"roll": 5, "foresight": 3} | RIVALS
# Periods played, and seconds for each.
BACKTESTS = {"food": (12, 5), "car-parts": (18, 3), "hospital": (18, 3)}


def runs(data: Path) -> Iterator[tuple[str, list[Any]]]:
    """Each one's name, and the arguments for Python."""
    for plant in PLANTS:
        file = data / "instances/forecast" / f"{plant}.json"
        for seed in SEEDS:
            for planner, seconds in PLANNERS.items():
                yield f"season {plant} {seed} {planner}", [data / "season.py", file, planner, 26, seed, seconds]
    for name, (periods, seconds) in BACKTESTS.items():
        flags = ["--periods", periods, "--time-limit", seconds, "--ranks", 1, "--quiet", "--out"]
        yield f"backtest {name}", ["-m", "mpisppy_lotsizing", "backtest", data / "instances/histories" / name, *flags]
    for weeks in (0, 16, 26, 44):
        for planner in ("rule", "history"):
            yield f"retail {weeks} {planner}", [data / "retail.py", planner, weeks, 60]


def figures_of(name: str, arguments: list[Any]) -> dict[str, Any]:
    with TemporaryDirectory() as folder:
        command = [sys.executable, *map(str, arguments)]
        if name.startswith("backtest"):
            command.append(folder)
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        if name.startswith("backtest"):
            table = pd.read_csv(Path(folder, "backtest.csv"), index_col="planner")
            return {key: table[key].round(3).to_dict() for key in ("cost", "fill_rate", "changed_per_setup")}
    return dict(json.loads(printed.splitlines()[-1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DIR")
    parser.add_argument("--records", type=Path, default=Path("out/seasons.jsonl"))
    parser.add_argument(
        "--only", default="", metavar="PATTERN", help='runs with this pattern in names such as "retail 0 rule"'
    )
    parser.add_argument(
        "--cores", type=int, default=2, help="one-rank runs side by side; retail.py uses all (default 2)"
    )
    arguments = parser.parse_args()
    arguments.records.parent.mkdir(parents=True, exist_ok=True)
    arguments.records.touch()
    done = {json.loads(line)["run"] for line in arguments.records.read_text().splitlines()}
    subprocess.run([sys.executable, "-m", "mpisppy_lotsizing", "compile"], check=True)

    def record(run: tuple[str, list[Any]]) -> None:
        line = json.dumps({"run": run[0], **figures_of(*run)})
        with arguments.records.open("a") as file:
            print(line, file=file)
        print(line, flush=True)

    wanted = [run for run in runs(arguments.data) if run[0] not in done and re.search(arguments.only, run[0])]
    for is_retail, workers in ((False, arguments.cores), (True, 1)):
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(record, [run for run in wanted if run[0].startswith("retail") == is_retail]))


if __name__ == "__main__":
    main()
