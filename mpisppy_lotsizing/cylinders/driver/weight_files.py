"""W and x̄ in mpi-sppy's files, for a tree of several stages.

A line of W is `scenario,variable,value`. A line of x̄ is `variable,value`, which suits only the nodes of the first
scenario. So every other node adds lines of the form `node:variable,value`, which mpi-sppy's own reader passes over.
"""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpisppy.extensions.extension import Extension

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import send_centred_weights
from mpisppy_lotsizing.solving.scenarios import Scenarios


@dataclass(frozen=True)
class StartingWeights:
    """Each maps all that stands before a line's last comma to its value. One is empty if it had no file."""

    weights: dict[str, float]
    consensus: dict[str, float]


def read_starting_weights(given: dict[str, Any], scenarios: Scenarios) -> StartingWeights:
    """Read the files that --init-W-fname and --init-Xbar-fname name, and check that they are for these scenarios."""
    variables = [x.name for _, x in _nonants(scenarios.create(scenarios.names[0]))]
    weights: dict[str, float] = {}
    if source := given.get("init_W_fname"):
        if "init_separate_W_files" in given:
            for name in scenarios.names:
                values = _read_values(os.path.join(source, f"{name}_weights.csv"))
                weights |= {f"{name},{variable}": value for variable, value in values.items()}
        else:
            weights = _read_values(source)
        _require(source, weights, [f"{name},{variable}" for name in scenarios.names for variable in variables])
        if others := {key.partition(",")[0] for key in weights} - set(scenarios.names):
            raise InputError(f"{source}: has weights for {min(others)}, which is no scenario of this tree")
    consensus = {}
    if source := given.get("init_Xbar_fname"):
        consensus = _read_values(source)
        _require(source, consensus, variables)
    return StartingWeights(weights, consensus)


def _read_values(path: str) -> dict[str, float]:
    """mpi-sppy's writer appends to a file that exists, so a later line replaces an earlier one."""
    try:
        lines = Path(path).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    values = {}
    for number, line in enumerate(lines, 1):
        if line.startswith("#") or not line.strip():
            continue
        key, _, text = line.rpartition(",")
        try:
            values[key] = float(text)
        except ValueError:
            values[key] = math.nan
        if not math.isfinite(values[key]):
            raise InputError(f"{path}, line {number}: must end in a comma and a number, not in {text!r}")
    return values


def _require(path: str, values: dict[str, float], keys: list[str]) -> None:
    for key in keys:
        if key not in values:
            raise InputError(f"{path}: has no line for {key}; was it written for this instance?")


def _nonants(scenario: Any) -> list[tuple[str, Any]]:
    """The scenario's nonants in their order, each with its node's name."""
    return [(node.name, x) for node in internals.nodes(scenario) for x in node.nonant_vardata_list]


class WeightReader(Extension):
    """Iteration 1 solves with the W and x̄ of options["starting_weights"], a `StartingWeights`.

    mpi-sppy's own reader puts them into iteration 0, whose value would then be no bound.
    """

    def setup_hub(self) -> None:
        send_centred_weights(self.opt)

    def post_iter0(self) -> None:
        self._set_values()

    def miditer(self) -> None:
        if internals.iteration(self.opt) == 1:
            self._set_values()

    def _set_values(self) -> None:
        """What the files lack, such as a variable of the user's own, keeps PH's value."""
        start: StartingWeights = self.opt.options["starting_weights"]
        for name, scenario in self.opt.local_scenarios.items():
            weights = internals.read(scenario, "W")
            consensus = internals.read(scenario, "xbars")
            for place, (node, x) in enumerate(_nonants(scenario)):
                weights[place] = start.weights.get(f"{name},{x.name}", weights[place])
                of_first_scenario = start.consensus.get(x.name, consensus[place])
                consensus[place] = start.consensus.get(f"{node}:{x.name}", of_first_scenario)
            internals.write(scenario, "W", weights)
            internals.write(scenario, "xbars", consensus)


class OtherNodesWriter(Extension):
    """Adds to the file of mpi-sppy's writer the x̄ of the nodes that are not the first scenario's."""

    is_bookkeeping = True

    def post_everything(self) -> None:
        lines = {}
        for scenario in self.opt.local_scenarios.values():
            consensus = internals.read(scenario, "xbars")
            for (node, x), value in zip(_nonants(scenario), consensus.tolist(), strict=True):
                is_of_first_scenario = set(node.split("_")[1:]) <= {"0"}
                if not is_of_first_scenario:
                    lines[node, x.name] = f"{node}:{x.name},{value}\n"
        by_rank = self.opt.mpicomm.gather(lines)
        if self.opt.cylinder_rank == 0:
            every_line = {key: line for part in by_rank for key, line in part.items()}
            with open(self.opt.options["cfg"].Xbar_fname, "a", encoding="utf-8") as file:
                file.writelines(every_line.values())
