"""What a PH run is made of. It is read from the optimiser itself, so that it cannot differ from what runs."""

from dataclasses import fields, is_dataclass
from typing import Any

from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.ph import extensions_of
from mpisppy_lotsizing.hedging.proximal import BREAKPOINTS

# The metadata of a parameter that acts only with `is_guarded`.
GUARDED = {"needs_guard": True}
# How the solvers' own names for the limits on a solve end.
LIMITS = ("gap", "ratio", "relstop", "max_nodes", "time_limit", "timelimit")


def description_of(opt: Any) -> dict[str, Any]:
    options = opt.options
    is_searched = getattr(opt, "searches_subproblems", False)
    extensions = [each for each in extensions_of(opt) if not getattr(each, "is_bookkeeping", False)]
    caps = internals.solver_options(opt).items()
    return {
        "extensions": {type(extension).__name__: _parameters(extension) for extension in extensions},
        "converger": opt.ph_converger and opt.ph_converger.__name__,
        "default_rho": options["defaultPHrho"],
        "subproblems": {
            "count": len(opt.all_scenario_names),
            "solver": options["solver_name"].removeprefix("appsi_"),
            "method": "local search on the LP" if is_searched else "branch and bound",
            "limits": {} if is_searched else {k: v for k, v in caps if k.lower().endswith(LIMITS)},
            "proximal_term": _proximal_term(opt),
        },
    }


def description_lines(description: dict[str, Any], scenarios: str = "scenarios") -> list[str]:
    """`scenarios` says what the subproblems are."""
    extensions, solving = description["extensions"], description["subproblems"]
    sets_rho = any(name.endswith(("ProportionalRho", "CoeffRho", "SepRho", "GradRho")) for name in extensions)
    limits = f" ({_listed(solving['limits'])})" * bool(solving["limits"])
    return [
        "Extensions:" if extensions else "Extensions: none",
        *(f"  {name}{': ' * bool(values)}{_listed(values)}" for name, values in extensions.items()),
        *([] if sets_rho else [f"Default rho: {description['default_rho']:g}"]),
        f"Converger: {description['converger'] or 'none'}",
        f"Subproblems: {solving['count']:,} {scenarios}, by {solving['method']} in {solving['solver']}{limits}",
        f"Proximal term: {solving['proximal_term']}",
    ]


def _parameters(extension: Any) -> dict[str, Any]:
    parameters: Any = getattr(extension, "parameters", None)
    if not is_dataclass(parameters):
        # mpi-sppy's own rules for ρ have this one.
        return {"multiplier": extension.multiplier} if isinstance(getattr(extension, "multiplier", ""), float) else {}
    is_guarded = getattr(parameters, "is_guarded", True)
    values = {f.name: getattr(parameters, f.name) for f in fields(parameters) if is_guarded or f.metadata != GUARDED}
    return {name: value if isinstance(value, bool | int | float) else str(value) for name, value in values.items()}


def _proximal_term(opt: Any) -> str:
    if opt.options.get("quadratic"):
        return "exact"
    if hasattr(opt, "is_resident"):
        return f"exact for binaries, else {len(BREAKPOINTS) - 1} chords a side"
    return "mpi-sppy's linearisation"


def _listed(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}" for name, value in values.items()
    )
