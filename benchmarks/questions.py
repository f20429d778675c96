"""Seconds to answer a planner's questions, as whole commands: python benchmarks/questions.py INSTANCE"""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl

import mpisppy_lotsizing as ls


def timed(name: str, *words: object) -> None:
    started = time.monotonic()
    command = [sys.executable, "-m", "mpisppy_lotsizing", *map(str, words)]
    said = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    answers = [line for line in said.splitlines() if line.startswith(("The cost changes", "The earliest", "No period"))]
    print(f"{name}: {time.monotonic() - started:.1f} s.", *answers, flush=True)


def main(source: str, folder: Path) -> None:
    plan = folder / "plan"
    timed("compile", "compile")
    timed("solve", "solve", source, "--out", plan)
    result = ls.read_result(plan)
    again = ls.evaluate(source, plan / "plan.xlsx")
    moved = abs(again.plan.quantity - result.plan.quantity).max()
    print(f"Unedited, the cost moves by {again.expected_cost - result.expected_cost:g}, and a lot by up to {moved:g}.")

    instance, rates = result.instance, result.frames.fill_rates
    name = result.frames.make_now["quantity"].idxmax()
    book = openpyxl.load_workbook(plan / "plan.xlsx")
    header, *rows = book["make now"].iter_rows()
    cell = next(row for row in rows if row[0].value == name)[[each.value for each in header].index("quantity")]
    cell.value += instance.operations[instance.operation_names.index(name)].item.batch_size or cell.value / 10
    book.save(folder / "mine.xlsx")
    timed("edit", "evaluate", source, folder / "mine.xlsx", "--out", folder / "edited")
    item, usual = rates["demand"].idxmax(), rates["demand"].max() / instance.periods
    for multiple, period in ((1, 2), (4, 2), (10, 1)):
        order = item, round(multiple * usual), instance.labels[period]
        timed(f"promise {multiple} periods' demand", "promise", plan, *order)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
