"""Runs one command of the benchmark in a process of its own, and keeps its record."""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pandas as pd
from fresh_demand import on_fresh_demand

Record = dict[str, Any]
# What an unlimited run may take, and what a limited one may take beyond its limit.
LONGEST_SECONDS, GRACE_SECONDS = 1800, 120
MOST_KEPT_SETUPS = 1200


@dataclass(frozen=True)
class Trial:
    """`source` is a file, or the keywords of `generate`. With `setups`, those are evaluated instead of solving:
    a baseline's name, or the label of an earlier trial on the same instance. With `simulated`, "plan" or "baselines",
    the result then meets fresh demand, and a generated instance keeps only its forecast."""

    suite: str
    instance: str
    source: Path | dict[str, Any]
    label: str
    seconds: float | None
    flags: tuple[str, ...] = ()
    setups: str = ""
    simulated: str = ""
    # Keys to set in the file's instance: by the name of an item or resource, or under "" for every resource.
    changes: dict[str, dict[str, Any]] | None = None

    @property
    def key(self) -> tuple[str, str, str]:
        return self.suite, self.instance, self.label


def read_records(path: Path) -> list[Record]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def measure(trial: Trial, earlier: list[Record], ranks: int) -> Record:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        words = ["solve", str(_instance_file(trial, folder)), "--quiet", "--ranks", str(ranks)]
        if trial.setups:
            words = ["evaluate", words[1], str(_setups_file(trial, Path(words[1]), earlier, folder))]
        if trial.seconds:
            words += ["--time-limit", str(trial.seconds)]
        limit = trial.seconds + GRACE_SECONDS if trial.seconds else LONGEST_SECONDS
        command = ["timeout", "-s", "KILL", str(limit), sys.executable, "-m", "mpisppy_lotsizing", *words, *trial.flags]
        started = time.monotonic()
        process = subprocess.Popen([*command, "--out", str(folder / "out")], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        record: Record = dict(zip(("suite", "instance", "label"), trial.key, strict=True))
        # The peak of the largest single process, and so of any rank.
        record |= {"wall": round(time.monotonic() - started, 1), "megabytes": usage.ru_maxrss // 1024}
        record["cpu"] = round(usage.ru_utime + usage.ru_stime, 1)
        if status:
            return record | {"status": "failed"}
        record |= _figures(folder / "out")
        if trial.simulated:
            # Elsewhere, as a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                with_baselines = trial.simulated == "baselines"
                record |= pool.submit(
                    on_fresh_demand, Path(words[1]), folder / "out", baselines=with_baselines
                ).result()
        return record


def _instance_file(trial: Trial, folder: Path) -> Path:
    if isinstance(trial.source, Path) and not trial.changes:
        return trial.source
    from mpisppy_lotsizing import generate, load

    data = (load(trial.source) if isinstance(trial.source, Path) else generate(**trial.source)).to_dict()
    for name, keys in (trial.changes or {}).items():
        for record in data["resources"] + data["items"] if name else data["resources"]:
            record |= keys if name in ("", record["name"]) else {}
    if trial.simulated and not isinstance(trial.source, Path):
        data["demand"] = {"forecast": data["demand"]["forecast"], "distribution": "normal", "cv": 0.3}
    (folder / "instance.json").write_text(json.dumps(data))
    return folder / "instance.json"


def _setups_file(trial: Trial, instance_file: Path, earlier: list[Record], folder: Path) -> Path:
    from mpisppy_lotsizing import Problem, load
    from mpisppy_lotsizing.analysis import baselines

    problem = Problem(load(instance_file))
    if trial.setups in ("lot_for_lot", "mean_demand"):
        rows = getattr(baselines, trial.setups)(problem).setups.T.astype(int).tolist()
    else:
        (record,) = (r for r in earlier if (r["instance"], r["label"]) == (trial.instance, trial.setups))
        rows = [list(map(int, row)) for row in record["setups"].split()]
    (folder / "setups.json").write_text(
        json.dumps({"setups": dict(zip(problem.instance.operation_names, rows, strict=True))})
    )
    return folder / "setups.json"


def _figures(out: Path) -> Record:
    result = json.loads((out / "result.json").read_text())
    setups = " ".join("".join(map(str, row)) for row in result["setups"].values())
    details, estimate = result["details"], result["estimate"]
    history = pd.read_csv(out / "history.csv")[["seconds", "best_cost", "best_bound"]].round(1)
    # Some 25 rows are enough for a plot.
    history = history.groupby(history["seconds"].rank(pct=True).mul(25).round()).tail(1)
    return {
        "status": result["status"],
        "cost": result["expected_cost"],
        "bound": result["lower_bound"],
        "interval": estimate and (estimate["high"] - estimate["low"]) / 2,
        "pricing_bound": details.get("pricing_bound"),
        "converged_cost": details.get("converged_plan", {}).get("expected_cost"),
        "pruned_cost": details.get("pruned_plan", {}).get("expected_cost"),
        "pruning_seconds": details.get("pruning_seconds"),
        "iterations": details.get("iterations"),
        "hedging_seconds": details.get("hedging_seconds"),
        "setups": setups if len(setups) <= MOST_KEPT_SETUPS else None,
        "history": json.loads(history.to_json(orient="values")),
    }
