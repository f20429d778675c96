"""The options of a run. Each field is a keyword of `solve` and a flag of both command lines."""

import math
from dataclasses import Field, asdict, dataclass, field, fields
from functools import partial
from numbers import Integral, Real
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.reader import suggestion
from mpisppy_lotsizing.model.plan import Plan
from mpisppy_lotsizing.model.risk import Risk

HEDGING_METHODS = ("ph", "paper-ph", "stock-ph")
METHODS = ("auto", *HEDGING_METHODS, "implicit", "explicit")
# What makes `ph` the paper's: its own additions are at these values.
PAPERS_PH = {"rho_units": "paper", "bundle_paths": 1, "quantity_rho": 1.0, "guard": False, "fix_after": 0}
# Each of these asks for ρ by cost.
RHO_BY_COST = ("cost_rho", "rho_multiplier", "quantity_rho")
PARTS = ("ph", "search", "carry-overs", "cuts", "bound")
AUTO_SECONDS = 60.0
# Without a limit on the run, PH's spokes go on for so long after PH has ended.
SPOKE_SECONDS = 30.0
MAX_RANKS = 256


def _option(default: Any, text: str, kind: type | None = None, **limits: Any) -> Any:
    """`limits` may hold choices, least, most, above and below, and `read_by`: the only methods that heed it."""
    return field(default=default, metadata={"help": text, "kind": kind or type(default), **limits})


_of_any_ph = partial(_option, read_by=HEDGING_METHODS)
_of_our_ph = partial(_option, read_by=("ph", "paper-ph"))


@dataclass(frozen=True, kw_only=True)
class Options:
    method: str = _option("auto", "how to solve; an option of PH alone selects ph", choices=METHODS)
    time_limit: float | None = _option(None, "seconds in all (auto: 60; else none)", float, above=0)
    work_limit: float | None = _option(
        None, "work units, of about a second each: one seed then gives one result", float, above=0, most=1e9
    )
    gap: float = _option(1e-6, "stop once (cost - bound) / cost is this small", least=0, below=1)
    ranks: int | None = _option(
        None, "cores to use (default: all, up to 8; with --work-limit, one)", int, least=1, most=MAX_RANKS
    )
    paths: int | None = _option(None, "solve on so many sampled paths, then price on the full tree", int, least=1)
    branches: int | None = _option(None, "outcomes a period, drawn from the forecast", int, least=1)
    seed: int = _option(0, "seed of every random draw", least=0, most=2**32)
    solver: str = _option("highs", "solver of PH's subproblems and of the implicit and explicit models")
    out: str | None = _option(None, "the result folder, which also holds the checkpoint", str)
    resume: bool = _option(False, "continue from the checkpoint in --out")
    start: str | None = _option(None, "a plan to start from: a result folder or a table of setups", str)
    report: bool = _option(True, "write no report.html and plan.xlsx")
    size_limit: bool = _option(True, "build a method's model on a tree of any size that can be listed")
    without: str = _option("", f"parts that auto leaves out, separated by commas: {', '.join(PARTS)}")

    max_iterations: int = _of_any_ph(200, "PH iterations after iteration 0", least=0)
    consensus: str = _of_our_ph(
        "average",
        "what the scenarios' setups are pulled towards: their average or their majority",
        choices=("average", "majority"),
    )
    rho_units: str | None = _of_our_ph(
        None,
        "free (default): the pull ρ on a quantity follows its cost over its typical size, so units play no part. "
        "paper: it follows the cost of one unit, on single paths and with no guard. For all of the paper, see paper-ph",
        str,
        choices=("free", "paper"),
    )
    bundle_paths: int | None = _of_any_ph(
        None, "the most paths in one subproblem (default: up to 16; 1 with --rho-units paper)", int, least=1
    )
    rho_multiplier: float = _of_any_ph(
        1.0, "scales the pull ρ that draws the scenarios together (the paper's λ)", above=0, most=1e9
    )
    quantity_rho: float = _of_our_ph(1.0, "scales the pull on lots, stock and backlog alone", above=0, most=1e9)
    cost_rho: bool = _of_our_ph(True, "use --default-rho for every variable instead of ρ by cost")
    default_rho: float = _of_any_ph(1.0, "one ρ for every variable, in place of ρ by cost", above=0, most=1e12)
    coeff_rho: bool = _of_any_ph(False, "use mpi-sppy's own ρ by objective coefficient, times --rho-multiplier")
    global_adjustment: bool = _of_our_ph(True, "do not rescale setup costs")
    global_rate: float = _of_our_ph(
        1.1, "the factor by which an iteration changes a disputed setup's cost", above=1, most=1e3
    )
    global_low: float = _of_our_ph(
        0.4, "a setup gets dearer if less than this share of the scenarios has it", above=0, below=0.5
    )
    global_high: float = _of_our_ph(0.6, "a setup gets cheaper if more than this share has it", above=0.5, below=1)
    local_adjustment: bool = _of_our_ph(True, "do not inflate ρ in scenarios that stand apart")
    local_rate: float = _of_our_ph(
        1.5, "the factor by which an iteration raises the pull on a scenario that stands apart", above=1, most=1e3
    )
    local_threshold: float = _of_our_ph(
        0.8, "a scenario stands apart if at least this share of all disagrees with it", above=0.5, below=1
    )
    guard: bool = _of_our_ph(True, "let the adjustments press on against a setup that some scenarios will not give up")
    cycle_breaking: bool = _of_our_ph(True, "do not raise ρ when the setups cycle")
    cycle_factor: float = _of_our_ph(10.0, "what a cycle multiplies the setups' ρ by", above=1, most=1e6)
    converger: bool = _of_our_ph(True, "go on after the scenarios agree on the setups")
    fix_after: int = _of_our_ph(3, "fix a setup agreed for so many iterations; 0 for never", least=0)
    subproblems: str = _of_any_ph(
        "search",
        "with HiGHS: local search on the LP, capped branch and bound, or that through Pyomo as for other solvers",
        choices=("search", "mip", "plain"),
    )
    subproblem_effort: float = _of_our_ph(1.0, "scales the LP solves of a subproblem's search", above=0, most=1e4)
    subproblem_nodes: int = _of_any_ph(200, "nodes of a capped branch and bound with HiGHS", least=1, most=2**31 - 1)
    subproblem_gap: float = _of_any_ph(0.005, "relative gap of a capped branch and bound", least=0, below=1)
    exact_subproblems: bool = _of_any_ph(False, "solve subproblems to optimality, and fix nothing")
    lagrangian: bool = _of_any_ph(False, "compute the Lagrangian bound as well")
    spoke_seconds: float | None = _of_any_ph(
        None,
        "how long branch and cut and the search for plans go on after PH; 0 turns both off "
        "(default: until the run's limit, or 30 without one; 0 in stock-ph)",
        float,
        least=0,
    )

    cvar: bool = _option(False, "also weigh the mean cost of the dearest paths (the CVaR)")
    cvar_weight: float = _option(1.0, "weight of the CVaR", least=0, most=1e6)
    cvar_alpha: float = _option(0.95, "the CVaR is the mean of the dearest 1 - alpha of the paths", above=0, below=1)
    cvar_mean_weight: float = _option(1.0, "weight of the mean", least=0, most=1e6)

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if value is not None or option.default is not None:
                if cause := _fault(option, value):
                    raise InputError(f"{flag_of(option)}: {cause}, not {value!r}")
                object.__setattr__(self, option.name, option.metadata["kind"](value))
        if unknown := sorted(self.left_out - set(PARTS)):
            raise InputError(f"--without: {unknown[0]!r} is not one of {', '.join(PARTS)}")
        if self.left_out and self.method != "auto":
            raise InputError("--without: only the method auto has parts to leave out")
        if self.bundle_paths not in (None, 1) and self.method not in HEDGING_METHODS:
            raise InputError("--bundle-paths: only the PH methods have subproblems of that kind")
        if self.method == "paper-ph":
            _refuse_additions({o.name: value for o in fields(self) if (value := getattr(self, o.name)) != o.default})
            for name, value in PAPERS_PH.items():
                object.__setattr__(self, name, value)
        if self.resume and self.out is None:
            raise InputError("--resume: needs --out, the folder that holds the checkpoint")
        if self.work_limit and not self._can_count_work:
            raise InputError(
                "--work-limit: no work can be counted in a solver that Pyomo calls, as it does for another --solver, "
                "stock-ph and --subproblems plain; use --time-limit"
            )
        if self.cvar and self.method == "implicit":
            raise InputError("--cvar: the implicit model has no scenarios to weigh; use auto, ph or explicit")

    @classmethod
    def of(cls, **given: Any) -> "Options":
        """From keywords. None counts as not given, and no_x=True stands for x=False.

        Without a method, an option of PH selects `ph`. A `default_rho` turns ρ by cost off, unless that is asked for.
        """
        known = {option.name: option for option in fields(cls)}
        values = {}
        for name, value in given.items():
            if name.startswith("no_") and name[3:] in known and known[name[3:]].default is True:
                name = name[3:]
                value = False if value else None
            if name not in known:
                raise InputError(f"{name}: unknown option{suggestion(name, known)}")
            if value is not None:
                values[name] = value.__fspath__() if hasattr(value, "__fspath__") else value
        if any("read_by" in known[name].metadata and _says_anything(known[name], values[name]) for name in values):
            values.setdefault("method", "ph")
        if values.get("method") == "paper-ph":
            _refuse_additions(values)
        wants_one_rho = "default_rho" in values and values.keys().isdisjoint(RHO_BY_COST)
        if wants_one_rho and is_read_by(known["cost_rho"], values["method"]):
            values["cost_rho"] = False
        return cls(**values)

    def unread_flags(self) -> list[str]:
        """The flags that were set and that have no effect, under the method and beside the other options."""
        changed = self.changed()
        idle = self._idle_options()
        return [
            flag_of(option)
            for option in fields(self)
            if option.name in changed and (option.name in idle or not is_read_by(option, self.method))
        ]

    def _idle_options(self) -> set[str]:
        """The options whose part of the method is turned off by another option."""
        has_cost_rho = self.cost_rho and not self.coeff_rho and self.method != "stock-ph"
        acts = {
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
        return {name for names, is_on in acts.items() if not is_on for name in names}

    def changed(self) -> dict[str, Any]:
        """The options that are not at their method's default."""
        values = self.to_dict() | {"rho_units": None if self.is_unit_free else self.rho_units}
        defaults = Options(method=self.method).to_dict() | {"method": "auto"}
        return {name: value for name, value in values.items() if value != defaults[name]}

    @property
    def seconds(self) -> float:
        """What the algorithms share out: the limit on work if there is one, else that on time."""
        return self.work_limit or self.real_seconds

    @property
    def real_seconds(self) -> float:
        return self.time_limit or (AUTO_SECONDS if self.method == "auto" and not self.work_limit else math.inf)

    @property
    def has_spokes(self) -> bool:
        """Whether branch and cut and the search for plans run beside PH."""
        if self.spoke_seconds is None:
            return self.method != "stock-ph"
        return self.spoke_seconds > 0

    @property
    def seconds_after_hedging(self) -> float:
        """How long those two may go on once PH has ended, within the run's limit."""
        if self.spoke_seconds is not None:
            return self.spoke_seconds
        return math.inf if math.isfinite(self.seconds) else SPOKE_SECONDS

    @property
    def searching_seconds(self) -> float:
        """The time that a search on a tree should plan for. It is finite."""
        if self.method in HEDGING_METHODS:
            return min(self.seconds, self.seconds_after_hedging)
        return self.seconds

    @property
    def _can_count_work(self) -> bool:
        return self.solver.endswith("highs") and self.method != "stock-ph" and self.subproblems != "plain"

    @property
    def is_compact(self) -> bool:
        """Whether the method is one MIP, solved in one process."""
        return self.method in ("implicit", "explicit")

    @property
    def is_unit_free(self) -> bool:
        return self.rho_units != "paper"

    @property
    def is_guarded(self) -> bool:
        return self.guard and self.is_unit_free

    @property
    def searches_subproblems(self) -> bool:
        return self.subproblems == "search" and not self.exact_subproblems

    @property
    def left_out(self) -> set[str]:
        return {part.strip() for part in self.without.split(",")} - {""}

    @property
    def risk(self) -> Risk | None:
        return Risk(self.cvar_weight, self.cvar_alpha, self.cvar_mean_weight) if self.cvar else None

    def objective_of(self, plan: Plan) -> float:
        """Returns what the run minimises: the plan's expected cost, or with `cvar` its risk-averse objective."""
        risk = self.risk
        return risk.objective(plan) if risk else plan.expected_cost

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def in_effect(self) -> dict[str, Any]:
        """As `to_dict`, with those options that others turn off."""
        return self.to_dict() | {"guard": self.is_guarded, "fix_after": self.fix_after * (not self.exact_subproblems)}


def is_read_by(option: Field[Any], method: str) -> bool:
    return "read_by" not in option.metadata or method in option.metadata["read_by"]


def _says_anything(option: Field[Any], value: Any) -> bool:
    """A command line passes every switch, given or not."""
    return option.metadata["kind"] is not bool or value != option.default


def _refuse_additions(values: dict[str, Any]) -> None:
    if ours := [name for name, value in PAPERS_PH.items() if values.get(name, value) != value]:
        flag = "--" + ours[0].replace("_", "-")
        raise InputError(f"{flag}: that is no part of the paper's algorithm; use --method ph --rho-units paper with it")


def key_of(option: Field[Any]) -> str:
    """The option's name on a command line, where a switch that is on by default is no_x."""
    return f"no_{option.name}" if option.default is True else option.name


def flag_of(option: Field[Any]) -> str:
    return "--" + key_of(option).replace("_", "-")


def help_of(option: Field[Any]) -> str:
    is_shown = option.metadata["kind"] is not bool and option.default not in (None, "")
    return option.metadata["help"] + (f" (default {option.default})" if is_shown else "")


def _fault(option: Field[Any], value: Any) -> str:
    rules, kind = option.metadata, option.metadata["kind"]
    wanted, what = {int: (Integral, "a whole number"), float: (Real, "a number"), str: (str, "text")}.get(
        kind, (bool, "True or False")
    )
    if not isinstance(value, wanted) or (isinstance(value, bool) and kind is not bool):
        return f"must be {what}"
    number: Any = value
    if kind is float and not math.isfinite(number):
        return "must be finite"
    if "choices" in rules and value not in rules["choices"]:
        return f"must be one of {', '.join(rules['choices'])}"
    for rule, words, holds in (
        ("least", "at least", lambda limit: number >= limit),
        ("most", "at most", lambda limit: number <= limit),
        ("above", "above", lambda limit: number > limit),
        ("below", "below", lambda limit: number < limit),
    ):
        if rule in rules and not holds(rules[rule]):
            return f"must be {words} {rules[rule]:g}"
    return ""
