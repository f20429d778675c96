"""What the benchmark runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from measure import Trial

from mpisppy_lotsizing import generate, load
from mpisppy_lotsizing.solving.options import PARTS

PANEL = (
    "assembly-end-u50-none-b2-flat",
    "assembly-end-u90-short-b4-steep",
    "assembly-spares-u50-long-b2-steep",
    "assembly-spares-u90-long-b4-flat",
    "general-end-u50-long-b4-flat",
    "general-end-u90-none-b2-steep",
    "general-spares-u50-short-b2-flat",
    "general-spares-u90-short-b4-steep",
)
PH_ALONE = ("--spoke-seconds", "0")
# The dearer comparisons use the two on which HiGHS does worst.
HARDEST = PANEL[6:]
LARGE = ("general-end-u50-long-b4-flat", "general-spares-u90-short-b4-steep")
# Outcomes a period, with the time limits of solve and of evaluate.
LARGE_LIMITS = {3: (60, 9), 4: (60, 25), 5: (90, 40)}
OTHERS = (
    {"name": "general-spares-u90-long-b2-flat", "seed": 11, "periods": 6},
    {"name": "assembly-spares-u90-short-b2-steep", "seed": 12, "periods": 8},
    {"name": "general-end-u50-none-b4-steep", "seed": 13, "periods": 7},
)
WIDE = "general-end-u50-short-b4-flat"
# Forecasts to generate where there is no reference set, and plants at the size limit: copies of ten items, and periods.
FORECAST_SIZES, LIMIT_SIZES = ((1, 13), (2, 26), (4, 16), (20, 26)), ((100, 12), (30, 52))
# A forecast of more periods times items than this gets 300 s for its main run.
LONG_RUN_CELLS = 2_000


def trials(data: Path | None) -> Iterator[Trial]:
    """With `data`, the reference instances in it; without, generated ones of the same cells."""

    def source(folder: str, name: str, suffix: str = "", **size: int) -> Path | dict[str, Any]:
        return data / folder / f"{name}{suffix}.json" if data else {"name": name, **size}

    def on_panel(suite: str, names: tuple[str, ...], label: str, seconds: float | None, *flags: str) -> list[Trial]:
        return [Trial(suite, name, source("suite", name), label, seconds, flags) for name in names]

    for seconds in (10, 60):
        yield from on_panel("auto", PANEL, f"auto {seconds} s", seconds)
    yield from on_panel("ph", PANEL, "ph 60 s", 60, "--method", "ph")
    yield from on_panel("ph", PANEL, "paper-ph 400 s", 400, "--method", "paper-ph", "--spoke-seconds", "60")
    # Back to back, as a shared machine's speed drifts.
    for ranks in "12":
        flags = "--method", "paper-ph", "--ranks", ranks, *PH_ALONE
        yield from on_panel("speed-up", PANEL[4:5], f"paper-ph on {ranks}", None, *flags)
    yield from on_panel("gap", PANEL, "auto 300 s", 300)
    yield from on_panel("gap", PANEL, "implicit 300 s", 300, "--method", "implicit")
    yield from on_panel("rivals", PANEL, "implicit 60 s", 60, "--method", "implicit")
    yield from on_panel("rivals", HARDEST, "stock-ph 60 s", 60, "--method", "stock-ph", "--coeff-rho")
    yield from on_panel("parts", HARDEST, "all parts", 60)
    for part in (part for part in PARTS if part != "ph"):
        yield from on_panel("parts", HARDEST, f"without {part}", 60, "--without", part)
    for file in sorted((data / "small").glob("*.json")) if data else ():
        for label in ("ph", "paper-ph", "paper-ph --consensus majority"):
            yield Trial("small", file.stem, file, label, None, ("--method", *label.split(), "--gap", "0", *PH_ALONE))
    for file in sorted((data / "plant").glob("*.json")) if data else ():
        yield Trial("plants", file.stem, file, "auto 60 s", 60)
    for keywords in OTHERS:
        name = "{name}, seed {seed}, {periods} periods".format(**keywords)
        yield Trial("others", name, keywords, "auto 30 s", 30)
        yield Trial("others", name, keywords, "implicit 30 s", 30, ("--method", "implicit"))
    for branches, (solving, pricing) in LARGE_LIMITS.items():
        for cell in LARGE:
            tree = (f"{cell}-w{branches}", source("large", cell, f"-w{branches}", branches=branches))
            yield Trial("large", *tree, "auto", solving)
            yield Trial("large", *tree, "partial implicit", solving, ("--method", "implicit", "--paths", "128"))
            yield Trial("large", *tree, "evaluate", pricing, setups="auto")
    long = ("40 items, 16 periods", {"name": WIDE, "periods": 16, "branches": 3, "copies": 4, "seed": 21})
    yield Trial("long", *long, "auto", 120)
    for baseline in ("lot_for_lot", "mean_demand"):
        yield Trial("long", *long, baseline.replace("_", "-"), 30, setups=baseline)
    for copies, branches in ((1, 3), (1, 5), (10, 3)):
        # With five periods, three and five outcomes differ some tenfold in their paths.
        size = {"name": WIDE, "periods": 5, "branches": branches, "copies": copies, "seed": 22}
        name = f"{10 * copies} items, {branches**5:,} paths"
        yield Trial("growth", name, size, "auto", 30)
        yield Trial("growth", name, size, "evaluate", None, setups="auto")
    yield from _forecast_trials(data)
    yield from _rule_trials(data) if data else ()


def _rule_trials(data: Path) -> Iterator[Trial]:
    for suite in ("rules", "operations"):
        for file in sorted((data / suite).glob("*.json")):
            yield Trial(suite, file.stem, file, "auto 20 s", 20)
            yield Trial(suite, file.stem, file, "paper-ph", 20, ("--method", "paper-ph", *PH_ALONE))
            for method in ("implicit", "explicit"):
                yield Trial(suite, file.stem, file, method, 120, ("--method", method, "--gap", "0"))
    for file in sorted((data / "machines").glob("*.json")):
        yield Trial("machines", file.stem, file, "auto 60 s", 60)
    for file in sorted((data / "chains").glob("*.json")):
        yield Trial("chains", file.stem, file, "auto 60 s", 60, simulated="baselines")
    # That item's maximum lot is little more than half of its mean requirement, which hides what the batches cost.
    changes: dict[str, dict[str, Any]]
    file, changes = data / "chains/tablets-20x50-batches.json", {"P059": {"max_lot": None}}
    yield Trial("chains", f"{file.stem}, no maximum on P059", file, "auto 60 s", 60, simulated="plan", changes=changes)
    for name, costs in pd.read_csv(data / "trigeiro/reference.csv", index_col="instance").iterrows():
        for mode in ("optional", "never")[: costs.count()]:
            file, changes = data / f"trigeiro/{name}.json", {"": {"carry_over": mode}}
            yield Trial("trigeiro", f"{name}, {mode}", file, "auto 30 s", 30, changes=changes)
    for file in sorted((data / "trigeiro").glob("*.json")):
        for method in ("auto", "implicit"):
            yield Trial("known-demand", file.stem, file, f"{method} 20 s", 20, ("--method", method))


def _forecast_trials(data: Path | None) -> Iterator[Trial]:
    def generated(copies: int, periods: int) -> tuple[str, dict[str, Any]]:
        return f"general-{10 * copies}x{periods}", {"name": WIDE, "periods": periods, "copies": copies, "branches": 1}

    plants: dict[str, Any] = dict(generated(*size) for size in FORECAST_SIZES)
    if data:
        plants = {file.stem: file for file in sorted((data / "forecast").glob("*.json"))}
    for suite, seconds in (("forecast", 10), ("forecast", 60), ("forecast-long", 300)):
        for name, source in plants.items():
            instance = load(source) if data else generate(**source)
            is_large = instance.periods * len(instance.items) > LONG_RUN_CELLS
            simulated = "baselines" if seconds == (300 if is_large else 60) else "plan"
            yield Trial(suite, name, source, f"auto {seconds} s", seconds, simulated=simulated)
    for size in LIMIT_SIZES:
        yield Trial("forecast-size", *generated(*size), "auto 60 s", 60, simulated="plan")
