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

Settings = dict[str, Any]
Key = tuple[str, str, str]
# What the implicit model heeds. PH's options stay out of its key, so that studies share their optima.
COMMON_OPTIONS = ("time_limit", "gap", "paths", "branches", "seed", "solver", "size_limit")
RESERVED_OPTIONS = ("ranks", "out", "resume", "start", "report", "cvar")
PRICING_SECONDS = "pricing_seconds"
# A run is killed after so many times its own limits, plus so many seconds.
TIMEOUT_FACTOR, TIMEOUT_SECONDS = 1.25, 60.0
_KINDS = {option.name: kind_of(option) for option in fields(Options)}


@dataclass(frozen=True)
class Case:
    """An instance. `version` tells apart those of one name: a cell's size and TBO, or a digest of a file's data."""

    source: str
    name: str
    version: str
    periods: int = 0
    outcomes: int = 0
    tbo: float = TIME_BETWEEN_ORDERS

    @classmethod
    def of(cls, source: str, periods: int, outcomes: int, tbo: float = TIME_BETWEEN_ORDERS) -> "Case":
        """The sizes and the time between orders are for a `source` that is a cell of the design."""
        if source in CELLS:
            version = f"T{periods}x{outcomes}"
            if tbo != TIME_BETWEEN_ORDERS:
                version += f"-tbo{tbo:g}"
            return cls(source, source, version, periods, outcomes, tbo)
        instance = load(source)
        digest = hashlib.sha256(json.dumps(instance.to_dict(), sort_keys=True).encode()).hexdigest()
        return cls(source, " ".join(instance.name.split()), digest[:12])

    def instance(self) -> Instance:
        if self.source in CELLS:
            return generate(self.source, periods=self.periods, branches=self.outcomes, tbo=self.tbo)
        return load(self.source)


@dataclass(frozen=True)
class Trial:
    """`settings` holds the options that are not at their default, so that equal runs have equal keys.

    A plan made on a sample of paths is priced on the full tree in at most `pricing_seconds`.
    """

    case: Case
    settings: Settings = field(hash=False)
    pricing_seconds: float = 0.0

    @classmethod
    def of(cls, case: Case, settings: Settings, pricing_seconds: float) -> "Trial":
        changed = essential(settings)
        return cls(case, changed, pricing_seconds if "paths" in changed else 0.0)

    @property
    def key(self) -> Key:
        pricing = {PRICING_SECONDS: self.pricing_seconds} if self.pricing_seconds else {}
        return self.case.name, self.case.version, settings_text(self.settings | pricing)

    @property
    def timeout(self) -> float:
        seconds = Options.of(**self.settings).seconds + 2 * self.pricing_seconds
        return TIMEOUT_FACTOR * seconds + TIMEOUT_SECONDS if math.isfinite(seconds) else math.inf


def distinct(trials: Iterable[Trial]) -> list[Trial]:
    """A run that several rows share is made once."""
    return list({trial.key: trial for trial in trials}.values())


def essential(settings: Settings) -> Settings:
    """One spelling for each run: the options that its method heeds, where they are not at their default."""
    options = Options.of(**settings)
    alike = replace(options, bundle_paths=options.bundle_paths or 1).in_effect()
    if options.method == "ph" and alike.items() >= PAPERS_PH.items():
        options = Options.of(**settings | PAPERS_PH | {"method": "paper-ph"})
    heeded = [option.name for option in fields(Options) if is_read_by(option, options.method)]
    names = ("method", *COMMON_OPTIONS) if options.is_compact else heeded
    return {name: value for name, value in sorted(options.changed().items()) if name in names}


def options_of_format_1(text: str) -> str:
    """In that format of the records, a key left out `rho_units=paper` and there was no method paper-ph."""
    given = dict(word.partition("=")[::2] for word in text.split())
    pricing = {PRICING_SECONDS: given.pop(PRICING_SECONDS)} if PRICING_SECONDS in given else {}
    try:
        settings = {name: _parsed(value, _KINDS[name]) for name, value in given.items()}
        return settings_text(essential({"method": "auto", "rho_units": "paper"} | settings) | pricing)
    except (InputError, KeyError):
        return text


def settings_text(settings: Settings) -> str:
    return " ".join(f"{name}={str(value).removesuffix('.0')}" for name, value in settings.items())


def parse_setting(text: str) -> tuple[str, list[Any]]:
    """NAME=VALUE[,VALUE...] as an option of `solve` and its checked values."""
    name, sign, values = text.partition("=")
    name = name.strip().replace("-", "_")
    if not sign:
        raise InputError(f"{text}: must be OPTION=VALUE, such as subproblems=mip")
    if name in RESERVED_OPTIONS:
        raise InputError(f"{name}: cannot be set in a study")
    if name not in _KINDS:
        Options.of(**{name: None})
        raise InputError(f"{name}: write {name.removeprefix('no_')}=false")
    parsed = [_parsed(value.strip(), _KINDS[name]) for value in values.split(",")]
    for value in parsed:
        Options.of(**{name: value})
    return name, parsed


def _parsed(text: str, kind: type) -> Any:
    """Text that is not of the kind stays text, for `Options` to refuse in its own words."""
    if kind is bool:
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return kind(text)
    except ValueError:
        return text
