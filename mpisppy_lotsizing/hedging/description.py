"""Says what a PH run is made of, for the console and for the result's details.

The description is read from the optimiser itself, so that it cannot differ from what runs.
"""

from dataclasses import fields, is_dataclass
from typing import Any

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.ph import HedgingPH, extensions_of
from mpisppy_lotsizing.hedging.proximal import CHORDS_A_SIDE

# The metadata of an extension's parameter that acts only with `is_guarded`, and is not shown without it.
GUARDED = {"needs_guard": True}
# How the solvers' own names for the limits on a solve end.
LIMIT_ENDINGS = ("gap", "ratio", "relstop", "max_nodes", "time_limit", "timelimit")
# How the names of the extensions that set ρ end, ours and mpi-sppy's.
RHO_SETTER_ENDINGS = ("ProportionalRho", "CoeffRho", "SepRho", "GradRho")


def description_of(opt: Any) -> dict[str, Any]:
    """Returns the extensions with their parameters, the converger, and how subproblems are solved, as plain data.

    An extension that only looks on says so with `is_bookkeeping = True`, and is left out.
    """
    extensions = {}
    for extension in extensions_of(opt):
        if not getattr(extension, "is_bookkeeping", False):
            extensions[type(extension).__name__] = _parameters_of(extension)
    is_searched = isinstance(opt, HedgingPH) and opt.searches_subproblems
    return {
        "extensions": extensions,
        "converger": opt.ph_converger.__name__ if opt.ph_converger else None,
        "default_rho": opt.options["defaultPHrho"],
        "subproblems": {
            "count": len(opt.all_scenario_names),
            "solver": opt.options["solver_name"].removeprefix("appsi_"),
            "method": "local search on the LP" if is_searched else "branch and bound",
            "limits": {} if is_searched else _limits_of(opt),
            "proximal_term": _proximal_term_of(opt),
        },
    }


def _parameters_of(extension: Any) -> dict[str, Any]:
    """Returns the fields of the extension's `parameters`, if that is a dataclass."""
    parameters: Any = getattr(extension, "parameters", None)
    if not is_dataclass(parameters):
        # mpi-sppy's own rules for ρ have this one.
        multiplier = getattr(extension, "multiplier", None)
        return {"multiplier": multiplier} if isinstance(multiplier, float) else {}
    is_guarded = getattr(parameters, "is_guarded", True)
    values = {}
    for field in fields(parameters):
        if is_guarded or field.metadata != GUARDED:
            value = getattr(parameters, field.name)
            values[field.name] = value if isinstance(value, bool | int | float) else str(value)
    return values


def _limits_of(opt: Any) -> dict[str, Any]:
    options = internals.solver_options(opt)
    return {name: value for name, value in options.items() if name.lower().endswith(LIMIT_ENDINGS)}


def _proximal_term_of(opt: Any) -> str:
    if opt.options.get("quadratic"):
        return "exact"
    if isinstance(opt, HedgingPH):
        return f"exact for binaries, else {CHORDS_A_SIDE} chords a side"
    return "mpi-sppy's linearisation"


def description_lines(description: dict[str, Any], scenarios: str = "scenarios") -> list[str]:
    """Returns a description as lines to print. `scenarios` is the word for what the subproblems are."""
    extensions = description["extensions"]
    lines = ["Extensions:" if extensions else "Extensions: none"]
    for name, parameters in extensions.items():
        lines.append(f"  {name}: {_listed(parameters)}" if parameters else f"  {name}")
    if not any(name.endswith(RHO_SETTER_ENDINGS) for name in extensions):
        lines.append(f"Default rho: {description['default_rho']:g}")
    lines.append(f"Converger: {description['converger'] or 'none'}")

    subproblems = description["subproblems"]
    solved_by = f"{subproblems['method']} in {subproblems['solver']}"
    if subproblems["limits"]:
        solved_by += f" ({_listed(subproblems['limits'])})"
    lines.append(f"Subproblems: {subproblems['count']:,} {scenarios}, by {solved_by}")
    lines.append(f"Proximal term: {subproblems['proximal_term']}")
    return lines


def _listed(values: dict[str, Any]) -> str:
    entries = []
    for name, value in values.items():
        text = f"{value:g}" if isinstance(value, float) else str(value)
        entries.append(f"{name}={text}")
    return ", ".join(entries)
