"""Processor time and memory to read a folder with many order lines: `python benchmarks/reading_speed.py [LINES]`."""

import random
import resource
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import mpisppy_lotsizing as ls

ITEMS, WEEKS, MONDAY = 1000, 26, date(2027, 1, 4)


def write_folder(folder: Path, lines: int) -> None:
    rng, names = random.Random(0), [f"P{number:05}" for number in range(ITEMS)]
    with (folder / "items.csv").open("w") as file:
        print("item,resource,holding_cost,backlog_cost,lost_sale_cost,unit", file=file)
        print(*(f"{name},,0.1,1,10,pcs" for name in names), sep="\n", file=file)
    with (folder / "forecast.csv").open("w") as file:
        print("item", *(MONDAY + timedelta(weeks=week) for week in range(WEEKS)), sep=",", file=file)
        print(*(name + ",500" * WEEKS for name in names), sep="\n", file=file)
    with (folder / "sales orders.csv").open("w") as file:
        print("Order,Line,Customer,Item,Order date,Delivery date,Qty,Delivered qty,UoM,Price,Status,Text", file=file)
        for line in range(lines):
            due, quantity = MONDAY + timedelta(rng.randint(-14, 7 * WEEKS + 60)), rng.randint(1, 200)
            cells = [f"SO{line // 4}", line % 4, f"C{rng.randrange(5000)}", rng.choice(names), due - timedelta(30)]
            cells += [
                f"{due:%d.%m.%Y}",
                quantity,
                rng.choice([0, 0, quantity // 2]),
                "pcs",
                rng.randint(100, 9999) / 100,
            ]
            print(*cells, rng.choice(["Open"] * 9 + ["Cancelled"]), f"Reference {line}", sep=",", file=file)


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
    with tempfile.TemporaryDirectory() as scratch:
        write_folder(Path(scratch), count)
        started = time.process_time()
        ls.load(scratch)
        seconds, peak = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{count:,} order lines: {seconds:.1f} s, {peak / 1024:.0f} MB")
