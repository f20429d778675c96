"""lotsizing generate"""

import argparse
from pathlib import Path

from mpisppy_lotsizing.instance.design import CELLS, TIME_BETWEEN_ORDERS, generate
from mpisppy_lotsizing.tables.saving import save_and_tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", metavar="NAME", nargs="*", help="cells of the design (default: all 96)")
    parser.add_argument("--list", action="store_true", help="print the cells' names and stop")
    parser.add_argument("--out", type=Path, default=Path("instances"), help="a folder, or a .json file for one cell")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="seed of the outcomes (default 0)")
    parser.add_argument("--periods", type=int, default=7, metavar="N", help="the horizon (default 7)")
    parser.add_argument("--branches", type=int, default=2, metavar="N", help="outcomes a period (default 2)")
    parser.add_argument("--copies", type=int, default=1, metavar="N", help="copies of the ten-item structure")
    parser.add_argument(
        "--tbo",
        type=float,
        default=TIME_BETWEEN_ORDERS,
        metavar="X",
        help="the time between orders, in periods, that sets the setup costs (default 2)",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.list:
        print("\n".join(CELLS))
        return
    size = {key: getattr(arguments, key) for key in ("seed", "periods", "branches", "copies", "tbo")}
    instances = [generate(name, **size) for name in arguments.names or CELLS]
    is_file = arguments.out.suffix == ".json" and len(instances) == 1
    for instance in instances:
        for line in save_and_tell(instance, arguments.out if is_file else arguments.out / f"{instance.name}.json"):
            print(line)
    print(f"Wrote {len(instances)} instance{'s' * (len(instances) > 1)} to {arguments.out}")
