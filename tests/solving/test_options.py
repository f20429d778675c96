from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mpisppy_lotsizing import InputError, Options


def test_numpy_scalars_and_paths_become_plain_values():
    given = {"seed": np.int64(3), "gap": np.float32(0.5), "time_limit": np.int32(2), "cvar": np.True_}
    options = Options.of(**given, method=np.str_("ph"), work_limit=4, out=Path("plan"))
    expected = {
        "method": "ph",
        "time_limit": 2.0,
        "work_limit": 4.0,
        "gap": 0.5,
        "seed": 3,
        "out": "plan",
        "cvar": True,
    }
    assert repr(options.changed()) == repr(expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ranks": True}, "--ranks: must be a whole number, not True"),
        ({"ranks": 2.0}, "--ranks: must be a whole number, not 2.0"),
        ({"ranks": 257}, "--ranks: must be at most 256, but is 257"),
        ({"time_limit": "5"}, "--time-limit: must be a number, not '5'"),
        ({"time_limit": np.True_}, "--time-limit: must be a number, not True"),
        ({"time_limit": np.inf}, "--time-limit: must be finite, not inf"),
        ({"gap": None}, "--gap: must be a number, not None"),
        ({"seed": -1}, "--seed: must not be negative, but is -1"),
        ({"report": 0}, "--no-report: must be true or false, not 0"),
        ({"solver": b"highs"}, "--solver: must be text, not b'highs'"),
        ({"rho_units": "own"}, "--rho-units: must be one of free, paper, not 'own'"),
    ],
)
def test_a_wrong_value_is_refused_with_its_flag_and_cause(given, message):
    with pytest.raises(InputError) as refusal:
        replace(Options(), **given)
    assert str(refusal.value) == message


def test_all_wrong_values_are_named_at_once():
    with pytest.raises(InputError, match=r"^--gap: must be below 1, but is 1\n--paths: must be at least 1, but is 0$"):
        Options(gap=1, paths=0)


def test_a_switch_that_is_on_by_default_can_be_negated():
    assert not Options.of(no_report=True).report
    assert Options.of(no_report=False).report
    with pytest.raises(InputError, match="no_resume: unknown option"):
        Options.of(no_resume=True)
