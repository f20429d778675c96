"""The options of a run. Each field is a keyword of `solve` and a flag of both command lines.

`OptionFields` declares each option with its type, its range, its default and its help, and pydantic checks values
against that. `Options` adds the rules that tie several options together, and what follows from them.
"""

import math
import os
from dataclasses import Field, asdict, dataclass, field, fields
from functools import cache, partial
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

import numpy as np
import pydantic

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.field_errors import mistakes_from
from mpisppy_lotsizing.model.instance.wording import suggestion
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk

HEDGING_METHODS = ("ph", "paper-ph", "stock-ph")
# What makes `ph` the paper's: its own additions are at these values.
PAPERS_PH = {"rho_units": "paper", "bundle_paths": 1, "quantity_rho": 1.0, "guard": False, "fix_after": 0}
# Each of these options asks for ρ by cost.
RHO_BY_COST = ("cost_rho", "rho_multiplier", "quantity_rho")
# The parts of auto that --without can leave out.
PARTS = ("ph", "search", "carry-overs", "cuts", "bound")
# The time limit of auto, if the user sets no limit. The other methods then have none.
AUTO_SECONDS = 60.0
# Without a limit on the run, PH's spokes go on for so long after PH has ended.
SPOKE_SECONDS = 30.0
MAX_RANKS = 256

# An option's range: gt is above, ge at least, lt below and le at most.
Range = pydantic.Field


def _option(default: Any, text: str, **metadata: Any) -> Any:
    """Returns a field with its help. `metadata` may hold `read_by`: the only methods that heed the option."""
    return field(default=default, metadata={"help": text, **metadata})


_of_any_ph = partial(_option, read_by=HEDGING_METHODS)
_of_our_ph = partial(_option, read_by=("ph", "paper-ph"))


@dataclass(frozen=True, kw_only=True)
class OptionFields:
    """Every option by itself. A switch that is on by default is turned off by a flag, and its help tells of that."""

    # Nothing is coerced, but for a whole number that stands for a float.
    __pydantic_config__ = pydantic.ConfigDict(strict=True, allow_inf_nan=False, revalidate_instances="always")

    # Of every run.

    method: Literal["auto", "ph", "paper-ph", "stock-ph", "implicit", "explicit"] = _option(
        "auto", "how to solve; an option of PH alone selects ph"
    )
    time_limit: Annotated[float | None, Range(gt=0)] = _option(None, "seconds in all (auto: 60; else none)")
    work_limit: Annotated[float | None, Range(gt=0, le=1e9)] = _option(
        None, "work units, of about a second each: one seed then gives one result"
    )
    gap: Annotated[float, Range(ge=0, lt=1)] = _option(1e-6, "stop once (cost - bound) / cost is this small")
    ranks: Annotated[int | None, Range(ge=1, le=MAX_RANKS)] = _option(
        None, "cores to use (default: all, up to 8; with --work-limit, one)"
    )
    paths: Annotated[int | None, Range(ge=1)] = _option(
        None, "solve on so many sampled paths, then price on the full tree"
    )
    branches: Annotated[int | None, Range(ge=1)] = _option(None, "outcomes a period, drawn from the forecast")
    seed: Annotated[int, Range(ge=0, le=2**32)] = _option(0, "seed of every random draw")
    solver: str = _option("highs", "solver of PH's subproblems and of the implicit and explicit models")
    out: str | None = _option(None, "the result folder, which also holds the checkpoint")
    resume: bool = _option(False, "continue from the checkpoint in --out")
    start: str | None = _option(None, "a plan to start from: a result folder or a table of setups")
    report: bool = _option(True, "write no report.html and plan.xlsx")
    size_limit: bool = _option(True, "build a method's model on a tree of any size that can be listed")
    without: str = _option("", f"parts that auto leaves out, separated by commas: {', '.join(PARTS)}")

    # Progressive hedging, and its pull ρ.

    max_iterations: Annotated[int, Range(ge=0)] = _of_any_ph(200, "PH iterations after iteration 0")
    consensus: Literal["average", "majority"] = _of_our_ph(
        "average", "what the scenarios' setups are pulled towards: their average or their majority"
    )
    rho_units: Literal["free", "paper"] | None = _of_our_ph(
        None,
        "free (default): the pull ρ on a quantity follows its cost over its typical size, so units play no part. "
        "paper: it follows the cost of one unit, on single paths and with no guard. For all of the paper, see paper-ph",
    )
    bundle_paths: Annotated[int | None, Range(ge=1)] = _of_any_ph(
        None, "the most paths in one subproblem (default: up to 16; 1 with --rho-units paper)"
    )
    rho_multiplier: Annotated[float, Range(gt=0, le=1e9)] = _of_any_ph(
        1.0, "scales the pull ρ that draws the scenarios together (the paper's λ)"
    )
    quantity_rho: Annotated[float, Range(gt=0, le=1e9)] = _of_our_ph(
        1.0, "scales the pull on lots, stock and backlog alone"
    )
    cost_rho: bool = _of_our_ph(True, "use --default-rho for every variable instead of ρ by cost")
    default_rho: Annotated[float, Range(gt=0, le=1e12)] = _of_any_ph(
        1.0, "one ρ for every variable, in place of ρ by cost"
    )
    coeff_rho: bool = _of_any_ph(False, "use mpi-sppy's own ρ by objective coefficient, times --rho-multiplier")

    # PH's extensions.

    global_adjustment: bool = _of_our_ph(True, "do not rescale setup costs")
    global_rate: Annotated[float, Range(gt=1, le=1e3)] = _of_our_ph(
        1.1, "the factor by which an iteration changes a disputed setup's cost"
    )
    global_low: Annotated[float, Range(gt=0, lt=0.5)] = _of_our_ph(
        0.4, "a setup gets dearer if less than this share of the scenarios has it"
    )
    global_high: Annotated[float, Range(gt=0.5, lt=1)] = _of_our_ph(
        0.6, "a setup gets cheaper if more than this share has it"
    )
    local_adjustment: bool = _of_our_ph(True, "do not inflate ρ in scenarios that stand apart")
    local_rate: Annotated[float, Range(gt=1, le=1e3)] = _of_our_ph(
        1.5, "the factor by which an iteration raises the pull on a scenario that stands apart"
    )
    local_threshold: Annotated[float, Range(gt=0.5, lt=1)] = _of_our_ph(
        0.8, "a scenario stands apart if at least this share of all disagrees with it"
    )
    guard: bool = _of_our_ph(True, "let the adjustments press on against a setup that some scenarios will not give up")
    cycle_breaking: bool = _of_our_ph(True, "do not raise ρ when the setups cycle")
    cycle_factor: Annotated[float, Range(gt=1, le=1e6)] = _of_our_ph(10.0, "what a cycle multiplies the setups' ρ by")
    converger: bool = _of_our_ph(True, "go on after the scenarios agree on the setups")
    fix_after: Annotated[int, Range(ge=0)] = _of_our_ph(3, "fix a setup agreed for so many iterations; 0 for never")

    # PH's subproblems and spokes.

    subproblems: Literal["search", "mip", "plain"] = _of_any_ph(
        "search",
        "with HiGHS: local search on the LP, capped branch and bound, or that through Pyomo as for other solvers",
    )
    subproblem_effort: Annotated[float, Range(gt=0, le=1e4)] = _of_our_ph(
        1.0, "scales the LP solves of a subproblem's search"
    )
    subproblem_nodes: Annotated[int, Range(ge=1, le=2**31 - 1)] = _of_any_ph(
        200, "nodes of a capped branch and bound with HiGHS"
    )
    subproblem_gap: Annotated[float, Range(ge=0, lt=1)] = _of_any_ph(0.005, "relative gap of a capped branch and bound")
    exact_subproblems: bool = _of_any_ph(False, "solve subproblems to optimality, and fix nothing")
    lagrangian: bool = _of_any_ph(False, "compute the Lagrangian bound as well")
    spoke_seconds: Annotated[float | None, Range(ge=0)] = _of_any_ph(
        None,
        "how long branch and cut and the search for plans go on after PH; 0 turns both off "
        "(default: until the run's limit, or 30 without one; 0 in stock-ph)",
    )

    # Aversion to risk.

    cvar: bool = _option(False, "also weigh the mean cost of the dearest paths (the CVaR)")
    cvar_weight: Annotated[float, Range(ge=0, le=1e6)] = _option(1.0, "weight of the CVaR")
    cvar_alpha: Annotated[float, Range(gt=0, lt=1)] = _option(
        0.95, "the CVaR is the mean of the dearest 1 - alpha of the paths"
    )
    cvar_mean_weight: Annotated[float, Range(ge=0, le=1e6)] = _option(1.0, "weight of the mean")


_FIELDS = {option.name: option for option in fields(OptionFields)}


@dataclass(frozen=True, kw_only=True)
class Options(OptionFields):
    """The checked options of a run. Bad values raise `InputError`, with a line for each that names its flag."""

    def __post_init__(self) -> None:
        self._set(_checked(vars(self)))
        self._check_the_parts_left_out()
        if self.bundle_paths not in (None, 1) and self.method not in HEDGING_METHODS:
            raise InputError("--bundle-paths: only the PH methods have subproblems of that kind")
        if self.method == "paper-ph":
            given = {name: value for name, value in vars(self).items() if value != _FIELDS[name].default}
            _refuse_additions_to_the_paper(given)
            self._set(PAPERS_PH)
        if self.resume and self.out is None:
            raise InputError("--resume: needs --out, the folder that holds the checkpoint")
        if self.work_limit and not self._can_count_work:
            raise InputError(
                "--work-limit: no work can be counted in a solver that Pyomo calls, as it does for another --solver, "
                "stock-ph and --subproblems plain; use --time-limit"
            )
        if self.cvar and self.method == "implicit":
            raise InputError("--cvar: the implicit model has no scenarios to weigh; use auto, ph or explicit")

    def _set(self, values: dict[str, Any]) -> None:
        """Sets fields while the frozen object is being made."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _check_the_parts_left_out(self) -> None:
        unknown = sorted(self.left_out - set(PARTS))
        if unknown:
            raise InputError(f"--without: {unknown[0]!r} is not one of {', '.join(PARTS)}")
        if self.left_out and self.method != "auto":
            raise InputError("--without: only the method auto has parts to leave out")

    @property
    def _can_count_work(self) -> bool:
        return self.solver.endswith("highs") and self.method != "stock-ph" and self.subproblems != "plain"

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """Returns the options that a user's keywords mean. None counts as not given, and no_x=True as x=False.

        Without a method, an option of PH selects `ph`. A `default_rho` turns ρ by cost off, unless that is asked for.
        """
        values = _by_field(given)
        if any(_asks_for_hedging(_FIELDS[name], value) for name, value in values.items()):
            values.setdefault("method", "ph")
        if values.get("method") == "paper-ph":
            # Only here can an addition that was given at its default be told from one that was not given.
            _refuse_additions_to_the_paper(values)
        wants_one_rho = "default_rho" in values and values.keys().isdisjoint(RHO_BY_COST)
        if wants_one_rho and is_read_by(_FIELDS["cost_rho"], values["method"]):
            values["cost_rho"] = False
        return cls(**values)

    # The limits.

    @property
    def seconds(self) -> float:
        """What the algorithms share out: the limit on work if there is one, else that on time."""
        return self.work_limit or self.real_seconds

    @property
    def real_seconds(self) -> float:
        """The limit on time, which may be infinite."""
        if self.time_limit:
            return self.time_limit
        if self.method == "auto" and not self.work_limit:
            return AUTO_SECONDS
        return math.inf

    @property
    def seconds_after_hedging(self) -> float:
        """How long branch and cut and the search for plans may go on once PH has ended, within the run's limit."""
        if self.spoke_seconds is not None:
            return self.spoke_seconds
        return math.inf if math.isfinite(self.seconds) else SPOKE_SECONDS

    @property
    def searching_seconds(self) -> float:
        """The time that a search on a tree should plan for. It is finite."""
        if self.method in HEDGING_METHODS:
            return min(self.seconds, self.seconds_after_hedging)
        return self.seconds

    # The parts of the method.

    @property
    def has_spokes(self) -> bool:
        """Whether branch and cut and the search for plans run beside PH."""
        if self.spoke_seconds is None:
            return self.method != "stock-ph"
        return self.spoke_seconds > 0

    @property
    def is_compact(self) -> bool:
        """Whether the method is one MIP, solved in one process."""
        return self.method in ("implicit", "explicit")

    @property
    def is_unit_free(self) -> bool:
        """Whether ρ is the same in whatever units the instance has."""
        return self.rho_units != "paper"

    @property
    def is_guarded(self) -> bool:
        """Whether the guard acts. The paper's units turn it off."""
        return self.guard and self.is_unit_free

    @property
    def searches_subproblems(self) -> bool:
        """Whether PH's subproblems are to be solved by local search."""
        return self.subproblems == "search" and not self.exact_subproblems

    @property
    def left_out(self) -> set[str]:
        """The parts that `without` names."""
        return {part.strip() for part in self.without.split(",")} - {""}

    # The objective.

    @property
    def risk(self) -> Risk | None:
        """The risk-averse objective, or None for the expected cost."""
        return Risk(self.cvar_weight, self.cvar_alpha, self.cvar_mean_weight) if self.cvar else None

    def objective_of(self, plan: Plan) -> float:
        """Returns what the run minimises: the plan's expected cost, or with `cvar` its risk-averse objective."""
        risk = self.risk
        return risk.objective(plan) if risk else plan.expected_cost

    # What is told of the options.

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def in_effect(self) -> dict[str, Any]:
        """Returns `to_dict`, but with those options off that others turn off."""
        values = self.to_dict()
        values["guard"] = self.is_guarded
        if self.exact_subproblems:
            values["fix_after"] = 0
        return values

    def changed(self) -> dict[str, Any]:
        """Returns the options that are not at their method's default, and the method unless it is auto."""
        values = self.to_dict()
        if self.is_unit_free:
            # A task spells the default out as "free".
            values["rho_units"] = None
        defaults = Options(method=self.method).to_dict()
        defaults["method"] = "auto"
        return {name: value for name, value in values.items() if value != defaults[name]}

    def unread_flags(self) -> list[str]:
        """Returns the flags that were set and that have no effect, under the method and beside the other options."""
        idle = self._idle_options()
        changed = [_FIELDS[name] for name in self.changed()]
        return [flag_of(option) for option in changed if option.name in idle or not is_read_by(option, self.method)]

    def _idle_options(self) -> set[str]:
        """Returns the options whose part of the method is turned off by another option."""
        has_cost_rho = self.cost_rho and not self.coeff_rho and self.method != "stock-ph"
        is_in_use = {
            ("default_rho",): not has_cost_rho,
            ("rho_multiplier",): has_cost_rho or self.coeff_rho,
            ("quantity_rho",): has_cost_rho,
            ("global_rate", "global_low", "global_high"): self.global_adjustment,
            ("local_rate", "local_threshold"): self.local_adjustment,
            ("cycle_factor",): self.cycle_breaking,
            ("subproblem_effort",): self.searches_subproblems,
            ("subproblem_nodes", "subproblem_gap"): not self.exact_subproblems,
            ("cvar_weight", "cvar_alpha", "cvar_mean_weight"): self.cvar,
        }
        idle: set[str] = set()
        for names, is_used in is_in_use.items():
            if not is_used:
                idle.update(names)
        return idle


# Reading and checking what a user gave.


def _by_field(given: dict[str, Any]) -> dict[str, Any]:
    """Returns the keywords that were given by their fields' names, with any path as text."""
    negations = {key_of(option): name for name, option in _FIELDS.items() if option.default is True}
    values = {}
    for name, value in given.items():
        if name in negations:
            name = negations[name]
            value = False if value else None
        if name not in _FIELDS:
            raise InputError(f"{name}: unknown option{suggestion(name, _FIELDS)}")
        if isinstance(value, os.PathLike):
            value = os.fspath(value)
        if value is not None:
            values[name] = value
    return values


def _asks_for_hedging(option: Field[Any], value: Any) -> bool:
    """Tells whether the option is PH's, and was really given. A command line passes every switch, given or not."""
    if "read_by" not in option.metadata:
        return False
    return kind_of(option) is not bool or value != option.default


def _refuse_additions_to_the_paper(values: dict[str, Any]) -> None:
    for name, papers_value in PAPERS_PH.items():
        if name in values and values[name] != papers_value:
            flag = "--" + name.replace("_", "-")
            raise InputError(
                f"{flag}: that is no part of the paper's algorithm; use --method ph --rho-units paper with it"
            )


@cache
def _adapter() -> pydantic.TypeAdapter[OptionFields]:
    """It is built on first use, so that --help does not wait for it."""
    return pydantic.TypeAdapter(OptionFields)


def _checked(values: dict[str, Any]) -> dict[str, Any]:
    """Returns the values as Python's own types. Raises `InputError` with a line for each wrong type or range."""
    plain = {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}
    try:
        return vars(_adapter().validate_python(OptionFields(**plain)))
    except pydantic.ValidationError as error:
        lines = [f"{flag_of(_FIELDS[str(mistake.place[0])])}: {mistake.cause}" for mistake in mistakes_from(error)]
        raise InputError("\n".join(lines)) from None


# What a command line needs to know of an option.


def key_of(option: Field[Any]) -> str:
    """Returns the option's name on a command line, where a switch that is on by default is no_x."""
    return f"no_{option.name}" if option.default is True else option.name


def flag_of(option: Field[Any]) -> str:
    """Returns the option's flag, such as --time-limit or --no-report."""
    return "--" + key_of(option).replace("_", "-")


def help_of(option: Field[Any]) -> str:
    """Returns the option's help, with its default if that is worth showing."""
    text: str = option.metadata["help"]
    if kind_of(option) is bool or option.default in (None, ""):
        return text
    return f"{text} (default {option.default})"


def kind_of(option: Field[Any]) -> type:
    """Returns the type of a value that is given for the option: bool, int, float or str."""
    return str if choices_of(option) else _given_type(option)


def choices_of(option: Field[Any]) -> tuple[str, ...]:
    """Returns the words that the option may be, or none if it is no choice among words."""
    given_type = _given_type(option)
    return get_args(given_type) if get_origin(given_type) is Literal else ()


def is_read_by(option: Field[Any], method: str) -> bool:
    """Tells whether the method heeds the option."""
    return "read_by" not in option.metadata or method in option.metadata["read_by"]


def _given_type(option: Field[Any]) -> Any:
    """Returns the option's annotation without its range, and without the None that stands for not given."""
    annotation = option.type
    if get_origin(annotation) is Annotated:
        annotation = get_args(annotation)[0]
    if NoneType in get_args(annotation):
        annotation = get_args(annotation)[0]
    return annotation
