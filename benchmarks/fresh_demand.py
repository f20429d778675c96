"""What a result costs on demand that it has not seen, and how fast that is found."""

import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mpisppy_lotsizing as ls

# Draws for the cost, up to so many paths times periods times items. No solve uses this seed.
DRAWS, SIZE, SEED = 10_000, 2_600_000, 12345
# The reference set's script that writes the paths of its own costs.
REFERENCE_SCRIPT = "reference_demand.py"


def on_fresh_demand(instance_file: Path, out: Path, *, baselines: bool) -> dict[str, Any]:
    instance, result = ls.load(instance_file), ls.read_result(out)
    draws = min(DRAWS, SIZE // (instance.periods * len(instance.items)))
    figures = ls.simulate(instance, result, draws=draws, seed=SEED, baselines=baselines).figures
    plan = figures.loc["plan"]
    record = {"real": plan["cost"], "real_interval": plan["cost_high"] - plan["cost"]}
    record |= {"first_lot": result.plan.quantity[0, 0], "simulate_wall": _simulate_seconds(instance_file, out)}
    if baselines:
        rivals = figures.drop("plan")
        record["rivals"] = {name: [row["extra_cost"], row["extra_cost_low"]] for name, row in rivals.iterrows()}
    if (paths := _reference_paths(instance_file, instance, out.parent / "paths.csv")) is not None:
        plan = ls.simulate(instance, result, demand=paths, baselines=False).figures.loc["plan"]
        record |= {"on_reference": plan["cost"], "reference_interval": plan["cost_high"] - plan["cost"]}
    return record


def _simulate_seconds(instance_file: Path, out: Path) -> float:
    """The whole command, with its default number of draws."""
    started = time.monotonic()
    command = [sys.executable, "-m", "mpisppy_lotsizing", "simulate", str(instance_file), str(out), "--no-baselines"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return round(time.monotonic() - started, 1)


def _reference_paths(instance_file: Path, instance: ls.Instance, scratch: Path) -> np.ndarray | None:
    scripts = [folder / REFERENCE_SCRIPT for folder in list(instance_file.parents)[:3]]
    if not (script := next(filter(Path.is_file, scripts), None)):
        return None
    subprocess.run([sys.executable, str(script), str(instance_file), str(scratch)], check=True)
    rows = pd.read_csv(scratch, dtype={"item": str}, keep_default_na=False)
    paths = np.zeros((rows["path"].max(), instance.periods, len(instance.items)))
    paths[rows["path"] - 1, rows["period"] - 1, pd.Index(instance.item_names).get_indexer(rows["item"])] = rows[
        "quantity"
    ]
    return paths
