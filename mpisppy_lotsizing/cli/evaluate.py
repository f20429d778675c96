"""lotsizing evaluate"""

import argparse

from mpisppy_lotsizing.api.evaluate import evaluate
from mpisppy_lotsizing.cli.arguments import add_instance, add_tree_options, add_work_limit, instance_of
from mpisppy_lotsizing.result.summary import where_it_is


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_instance(parser)
    parser.add_argument(
        "plan", metavar="PLAN", help="a result folder, its plan.xlsx with your edits, or a setups table"
    )
    parser.add_argument("--out", metavar="DIR", help="the result folder")
    parser.add_argument(
        "--time-limit", type=float, metavar="X", help="seconds (default: 15 to 120, by the tree's size)"
    )
    parser.add_argument("--no-report", action="store_true", help="write no report.html and plan.xlsx")
    add_tree_options(parser)
    add_work_limit(parser)


def run(arguments: argparse.Namespace) -> None:
    given = {name: getattr(arguments, name) for name in ("time_limit", "work_limit", "branches", "seed", "out")}
    result = evaluate(instance_of(arguments), arguments.plan, report=not arguments.no_report, **given)
    print(f"{result.summary()}\n{where_it_is(arguments.out)}")
