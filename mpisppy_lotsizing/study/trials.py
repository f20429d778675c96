"""One run of a study: an instance, and the options that it is solved with."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, replace
from typing import Any

from mpisppy_lotsizing.errors import InputError
from mpisppy_lotsizing.model.instance.design import CELLS, TIME_BETWEEN_ORDERS, generate
from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.solving.options import PAPERS_PH, Options, is_read_by, kind_of
from mpisppy_lotsizing.tables.loading import load

# Options of `solve`, by name.
Settings = dict[str, Any]
# What a run is found by in the records: the instance's name, its version, and the options as text.
Key = tuple[str, str, str]

# The implicit model heeds only these. PH's options stay out of its key, so that studies share their optima.
COMMON_OPTIONS = ("time_limit", "gap", "paths", "branches", "seed", "solver", "size_limit")
# No study may set these.
RESERVED_OPTIONS = ("ranks", "out", "resume", "start", "report", "cvar")
# A key holds the limit on pricing under this name, though it is no option of `solve`.
PRICING_SECONDS = "pricing_seconds"
# A run is killed after so many times its own limits, plus so many seconds.
TIMEOUT_FACTOR = 1.25
TIMEOUT_SECONDS = 60.0
# A file's version is so many characters of its digest.
DIGEST_LENGTH = 12

_TYPE_OF_OPTION = {option.name: kind_of(option) for option in fields(Options)}


@dataclass(frozen=True)
class Case:
    """An instance of a study, which each run's process generates or loads for itself.

    Attributes:
        source: A cell of the paper's design, or a file.
        name: The instance's name in the records.
        version: What tells apart the instances of one name: a cell's size and TBO, or a digest of a file's data.
        periods: A cell's horizon.
        outcomes: A cell's outcomes a period.
        tbo: A cell's time between orders, which sets its setup costs.
    """

    source: str
    name: str
    version: str
    periods: int = 0
    outcomes: int = 0
    tbo: float = TIME_BETWEEN_ORDERS

    @classmethod
    def of(cls, source: str, periods: int, outcomes: int, tbo: float = TIME_BETWEEN_ORDERS) -> "Case":
        """Returns the case of a cell or a file. The sizes and the time between orders count only for a cell."""
        if source in CELLS:
            version = f"T{periods}x{outcomes}"
            if tbo != TIME_BETWEEN_ORDERS:
                version += f"-tbo{tbo:g}"
            return cls(source, source, version, periods, outcomes, tbo)
        instance = load(source)
        name = " ".join(instance.name.split())
        digest = hashlib.sha256(json.dumps(instance.to_dict(), sort_keys=True).encode()).hexdigest()
        return cls(source, name, digest[:DIGEST_LENGTH])

    def instance(self) -> Instance:
        """Generates or loads the instance."""
        if self.source in CELLS:
            return generate(self.source, periods=self.periods, branches=self.outcomes, tbo=self.tbo)
        return load(self.source)


@dataclass(frozen=True)
class Trial:
    """One run of `solve`. Make it with `of`, so that equal runs have equal keys.

    Attributes:
        case: The instance.
        settings: The options that the method heeds and that are not at their default.
        pricing_seconds: The limit on pricing a plan on the full tree, if it was made on a sample of paths.
    """

    case: Case
    settings: Settings = field(hash=False)
    pricing_seconds: float = 0.0

    @classmethod
    def of(cls, case: Case, settings: Settings, pricing_seconds: float) -> "Trial":
        """Returns the trial, without all that makes no difference to it."""
        canonical = canonical_settings(settings)
        return cls(case, canonical, pricing_seconds if "paths" in canonical else 0.0)

    @property
    def key(self) -> Key:
        settings = dict(self.settings)
        if self.pricing_seconds:
            settings[PRICING_SECONDS] = self.pricing_seconds
        return self.case.name, self.case.version, settings_text(settings)

    @property
    def timeout(self) -> float:
        """The seconds after which the run is killed by default. It allows for pricing two plans."""
        seconds = Options.of(**self.settings).seconds + 2 * self.pricing_seconds
        if not math.isfinite(seconds):
            return math.inf
        return TIMEOUT_FACTOR * seconds + TIMEOUT_SECONDS


@dataclass(frozen=True)
class Comparison:
    """A run, and the run that it is measured against."""

    trial: Trial
    reference: Trial


def distinct(trials: Iterable[Trial]) -> list[Trial]:
    """Returns the trials in their order, with a run that several rows share only once."""
    return list({trial.key: trial for trial in trials}.values())


def trials_of(comparisons: Iterable[Comparison]) -> list[Trial]:
    """Returns the distinct runs that the comparisons need, with each reference before its trial."""
    trials = []
    for comparison in comparisons:
        trials += [comparison.reference, comparison.trial]
    return distinct(trials)


def canonical_settings(settings: Settings) -> Settings:
    """Returns the one spelling of a run: the options that its method heeds, where they are not at their default.

    A run of `ph` whose options are all the paper's is spelled `paper-ph`.
    """
    options = Options.of(**settings)
    in_effect = replace(options, bundle_paths=options.bundle_paths or 1).in_effect()
    if options.method == "ph" and in_effect.items() >= PAPERS_PH.items():
        options = Options.of(**(settings | PAPERS_PH | {"method": "paper-ph"}))
    if options.is_compact:
        heeded = ["method", *COMMON_OPTIONS]
    else:
        heeded = [option.name for option in fields(Options) if is_read_by(option, options.method)]
    return {name: value for name, value in sorted(options.changed().items()) if name in heeded}


def settings_text(settings: Settings) -> str:
    """Returns the settings as they stand in a key, such as "method=implicit time_limit=30"."""
    return " ".join(f"{name}={str(value).removesuffix('.0')}" for name, value in settings.items())


def options_of_format_1(text: str) -> str:
    """Returns today's spelling of the options in a key of format 1, or the same text if they cannot be read.

    In that format of the records, a key left out `rho_units=paper`, and there was no method `paper-ph`.
    """
    given = {}
    for word in text.split():
        name, _, value = word.partition("=")
        given[name] = value
    pricing_seconds = given.pop(PRICING_SECONDS, None)
    try:
        parsed = {name: _parsed(value, _TYPE_OF_OPTION[name]) for name, value in given.items()}
        settings = canonical_settings({"method": "auto", "rho_units": "paper"} | parsed)
    except (InputError, KeyError):
        return text
    if pricing_seconds is not None:
        settings[PRICING_SECONDS] = pricing_seconds
    return settings_text(settings)


def parse_setting(text: str) -> tuple[str, list[Any]]:
    """Reads NAME=VALUE[,VALUE...], and returns the name of an option of `solve` with its checked values."""
    name, sign, values = text.partition("=")
    name = name.strip().replace("-", "_")
    if not sign:
        raise InputError(f"{text}: must be OPTION=VALUE, such as subproblems=mip")
    if name in RESERVED_OPTIONS:
        raise InputError(f"{name}: cannot be set in a study")
    if name not in _TYPE_OF_OPTION:
        # `Options` refuses an unknown name in its own words. All that it lets pass here is a switch's "no_" form.
        Options.of(**{name: None})
        raise InputError(f"{name}: write {name.removeprefix('no_')}=false")
    parsed = [_parsed(value.strip(), _TYPE_OF_OPTION[name]) for value in values.split(",")]
    for value in parsed:
        Options.of(**{name: value})
    return name, parsed


def _parsed(text: str, kind: type) -> Any:
    """Returns the text as a value of that type. Text that is none stays text, for `Options` to refuse."""
    if kind is bool:
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return kind(text)
    except ValueError:
        return text
