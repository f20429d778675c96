"""Prints, for pip, the oldest release series of each dependency that pyproject.toml allows."""

import re
import tomllib
from pathlib import Path


def oldest_series(bound: re.Match[str]) -> str:
    """>=2 becomes ~=2.0.0. Patch releases stay open, as some first ones cannot be installed together."""
    numbers = [*bound[1].split("."), "0", "0"]
    return "~=" + ".".join(numbers[:3])


project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in project["dependencies"]:
    print(re.sub(r">=\s*([\d.]+)", oldest_series, requirement, count=1))
