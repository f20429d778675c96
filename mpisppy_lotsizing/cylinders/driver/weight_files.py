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
    """W and x̄ as read from files. Each is keyed by all that stands before a line's last comma, and may be empty."""

    weights: dict[str, float]
    consensus: dict[str, float]


def read_starting_weights(given: dict[str, Any], scenarios: Scenarios) -> StartingWeights:
    """Reads the files that --init-W-fname and --init-Xbar-fname name, and checks that they are for these scenarios."""
    first_scenario = scenarios.create(scenarios.names[0])
    variables = [x.name for _, x in _nonants(first_scenario)]
    weights = {}
    if given.get("init_W_fname"):
        weights = _read_weights(given["init_W_fname"], scenarios.names, is_folder="init_separate_W_files" in given)
        _check_weights(given["init_W_fname"], weights, scenarios.names, variables)
    consensus = {}
    if given.get("init_Xbar_fname"):
        consensus = _read_values(given["init_Xbar_fname"])
        _require(given["init_Xbar_fname"], consensus, variables)
    return StartingWeights(weights, consensus)


def _read_weights(path: str, scenario_names: list[str], *, is_folder: bool) -> dict[str, float]:
    """Returns W by `scenario,variable`, from one file or from a folder that has a file for each scenario."""
    if not is_folder:
        return _read_values(path)
    weights = {}
    for name in scenario_names:
        for variable, value in _read_values(os.path.join(path, f"{name}_weights.csv")).items():
            weights[f"{name},{variable}"] = value
    return weights


def _check_weights(path: str, weights: dict[str, float], scenario_names: list[str], variables: list[str]) -> None:
    """Raises an `InputError` unless there is a weight for each variable in each scenario, and for no other scenario."""
    _require(path, weights, [f"{name},{variable}" for name in scenario_names for variable in variables])
    unknown = {key.partition(",")[0] for key in weights} - set(scenario_names)
    if unknown:
        raise InputError(f"{path}: has weights for {min(unknown)}, which is no scenario of this tree")


def _read_values(path: str) -> dict[str, float]:
    """Returns the number at the end of each line, by what stands before it.

    mpi-sppy's writer appends to a file that exists, so a later line replaces an earlier one.
    """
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
    """Returns the scenario's nonants in their order, each with its node's name."""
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
        # PH has just updated W and x̄ from iteration 0.
        if internals.iteration(self.opt) == 1:
            self._set_values()

    def _set_values(self) -> None:
        """Writes the files' W and x̄. What they lack, such as a variable of the user's own, keeps PH's value."""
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
                # A node's name is ROOT and the number of each branch on the way to it.
                is_of_first_scenario = set(node.split("_")[1:]) <= {"0"}
                if not is_of_first_scenario:
                    lines[node, x.name] = f"{node}:{x.name},{value}\n"
        by_rank = self.opt.mpicomm.gather(lines)
        if self.opt.cylinder_rank == 0:
            every_line = {key: line for part in by_rank for key, line in part.items()}
            with open(self.opt.options["cfg"].Xbar_fname, "a", encoding="utf-8") as file:
                file.writelines(every_line.values())
