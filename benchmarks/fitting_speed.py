"""Time to read and fit three years of weekly sales with their events: `python benchmarks/fitting_speed.py [ITEMS]`."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mpisppy_lotsizing as ls

PAST = 156
HORIZON = 13


def write_folder(folder: Path, items: int) -> pd.DataFrame:
    """Writes a plant whose items are seasonal and often promoted. Returns the true means of its coming periods."""
    rng = np.random.default_rng(0)
    names = pd.Index([f"P{number:05}" for number in range(items)], name="item")
    weeks = pd.date_range("2023-01-02", periods=PAST + HORIZON, freq="7D", name="period").strftime("%Y-%m-%d")
    shape = (items, len(weeks))
    discount = (rng.random(shape) < 0.15) * rng.choice([0.1, 0.2, 0.3], shape)
    advert = (rng.random(shape) < 0.08).astype(float)
    season = 1 + 0.3 * np.sin(2 * np.pi * np.arange(len(weeks)) / 52)
    response = rng.normal(2.5, 0.5, (items, 1))
    mean = rng.lognormal(3.5, 1.0, (items, 1)) * season * np.exp(response * discount + 0.5 * advert)
    sales = rng.poisson(mean * rng.gamma(25, 1 / 25, shape))

    prices = {"resource": "", "holding_cost": 0.1, "backlog_cost": 1, "lost_sale_cost": 10}
    pd.DataFrame(prices, index=names).to_csv(folder / "items.csv")
    pd.DataFrame(sales[:, :PAST], names, weeks[:PAST]).to_csv(folder / "history.csv")
    amounts = {"discount": pd.DataFrame(discount, names, weeks), "advert": pd.DataFrame(advert, names, weeks)}
    events = pd.concat(amounts, names=["event"]).rename_axis(columns="period").stack().rename("amount")
    events[events > 0].to_csv(folder / "events.csv")
    (folder / "settings.csv").write_text(f"setting,value\nhorizon,{HORIZON}\n")
    return pd.DataFrame(mean[:, PAST:], names, weeks[PAST:])


def main() -> None:
    items = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    with tempfile.TemporaryDirectory() as scratch:
        truth = write_folder(Path(scratch), items)
        started = time.perf_counter()
        instance = ls.load(scratch)
        read = time.perf_counter()
        forecast = ls.forecast(instance)
        fitted = time.perf_counter()
    events = len(instance.demand.events or ())
    error = np.abs(forecast.to_numpy() - truth.to_numpy()).sum() / truth.to_numpy().sum()
    print(f"{items:,} items, {PAST} weeks and {events:,} events: read in {read - started:.1f} s")
    print(f"fitted in {fitted - read:.1f} s, {error:.1%} from the true means")


if __name__ == "__main__":
    main()
