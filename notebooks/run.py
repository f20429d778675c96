"""Executes the notebooks: python notebooks/run.py [--quick] [NAME...]"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOKS = sorted(Path(__file__).resolve().parent.glob("*.ipynb"))
CELL_SECONDS = 900


def execute(path: Path, folder: str, *, quick: bool) -> nbformat.NotebookNode:
    """The notebook with its outputs, run in `folder`."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=CELL_SECONDS, record_timing=False, coalesce_streams=True)
    client.execute(cwd=folder, env=os.environ | {"LOTSIZING_QUICK": "1" if quick else ""})
    return notebook


def main() -> None:
    parser = argparse.ArgumentParser(description="Execute the notebooks and store their outputs.")
    parser.add_argument("names", metavar="NAME", nargs="*", help="part of a notebook's name, such as 2 (default: all)")
    parser.add_argument("--quick", action="store_true", help="run at a small size, and store nothing")
    arguments = parser.parse_args()
    parts = [Path(name).stem for name in arguments.names]
    if unknown := [part for part in parts if not any(part in path.stem for path in NOTEBOOKS)]:
        parser.error(f"no notebook has {unknown[0]!r} in its name")
    for path in NOTEBOOKS:
        if not parts or any(part in path.stem for part in parts):
            started = time.monotonic()
            with tempfile.TemporaryDirectory() as folder:
                notebook = execute(path, folder, quick=arguments.quick)
            if not arguments.quick:
                nbformat.write(notebook, path)
            print(f"{path.name}: {time.monotonic() - started:.0f} s", flush=True)


if __name__ == "__main__":
    main()
