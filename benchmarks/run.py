"""The benchmark: python benchmarks/run.py [SUITE...] [--data DIR]

Each finished run is appended to the records, and the same command continues where it stopped.
Run it on an otherwise idle machine.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path

from measure import measure, read_records
from suites import trials


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help="default: all")
    parser.add_argument("--data", type=Path, help="a folder of reference instances; default: generated ones")
    parser.add_argument("--records", type=Path, default=Path("out/benchmark.jsonl"))
    parser.add_argument("--ranks", type=int, default=2, help="cores for every method (default 2)")
    parser.add_argument("--only", default="", metavar="PATTERN", help='runs whose "INSTANCE | LABEL" has this pattern')
    parser.add_argument("--print-only", action="store_true", help="print and plot the records, and run nothing")
    arguments = parser.parse_args()
    planned = list(trials(arguments.data and arguments.data.resolve()))
    known = list(dict.fromkeys(trial.suite for trial in planned))
    if unknown := set(arguments.suites) - set(known):
        parser.error(f"there is no suite {min(unknown)!r}; choose from {', '.join(known)}")

    records = read_records(arguments.records)
    done = {(record["suite"], record["instance"], record["label"]) for record in records}
    arguments.records.parent.mkdir(parents=True, exist_ok=True)
    if not arguments.print_only:
        # A short run goes without a search that is not compiled yet. Elsewhere, to keep this process's memory small.
        subprocess.run([sys.executable, "-m", "mpisppy_lotsizing", "compile"], check=True)
    for suite in () if arguments.print_only else arguments.suites or known:
        for trial in (trial for trial in planned if trial.suite == suite and trial.key not in done):
            if not re.search(arguments.only, f"{trial.instance} | {trial.label}"):
                continue
            records.append(record := measure(trial, records, arguments.ranks))
            with arguments.records.open("a") as file:
                print(json.dumps(record), file=file)
            print(*trial.key, *(record.get(key) for key in ("status", "cost", "bound", "wall")), sep=" | ", flush=True)

    from summarise import summarise

    summarise(records, arguments.data, arguments.records.with_suffix(".png"))


if __name__ == "__main__":
    main()
