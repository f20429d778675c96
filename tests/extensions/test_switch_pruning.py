"""Pruning on a model that is not lot sizing."""

import pyomo.environ as pyo
import pytest
from mpisppy.utils import sputils

from mpisppy_lotsizing.extensions.agreed_fixing import AgreedFixing
from mpisppy_lotsizing.extensions.setup_cost_rescaling import SetupCostRescaling
from mpisppy_lotsizing.extensions.switch_pruning import SwitchPruning
from mpisppy_lotsizing.hedging.hints import hints_of
from toy import PATTERNS, extension_of, hedge


def depots(name):
    """A depot costs 10, 4, 4 or 1, and saves a scenario 12, or 3 if both small ones are open, or 50.

    The small ones go only together. Scenario s0 has no use for the first.
    """
    model = pyo.ConcreteModel(name)
    model.open = pyo.Var(range(4), within=pyo.Binary)
    model.pair = pyo.Constraint(expr=model.open[1] == model.open[2])
    saved = 12 * (name != "s0") * model.open[0] + 3 * model.open[1] + 50 * model.open[3]
    first = sum(cost * model.open[k] for k, cost in enumerate((10, 4, 4, 1)))
    model.cost = pyo.Objective(expr=100 + first - saved)
    sputils.attach_root_node(model, first, [model.open])
    return model


def pruned_from(agreed, *others, **options):
    ph = hedge(*others, SwitchPruning, creator=depots, **options)
    for scenario in ph.local_scenarios.values():
        for switch, value in zip(hints_of(scenario).switches, agreed, strict=True):
            switch.fix(value)
    extension = extension_of(ph, SwitchPruning)
    extension.post_everything()
    return extension


@pytest.mark.parametrize("options", [{}, {"resident": False}])
def test_it_removes_what_does_not_pay_at_the_true_costs_and_adds_nothing(options, capsys):
    extension = pruned_from((1, 1, 1, 0), SetupCostRescaling, AgreedFixing, iterations=4, **options)
    assert extension.converged_plan["expected_cost"] == pytest.approx(100 + 18 - 12 * 0.8 - 3)
    assert extension.pruned_plan == {"expected_cost": 100, "switches": {f"open[{k}]": 0 for k in range(4)}}
    assert "It turns off: open[0], open[1], open[2]" in capsys.readouterr().out


def test_it_keeps_what_pays():
    assert list(pruned_from((1, 0, 0, 1)).pruned_plan["switches"].values()) == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("patterns", "cause"), [(PATTERNS, "still differ on 3"), ([(1, 0, 0, 0)] * 2, "allow no solution")]
)
def test_it_says_why_there_is_nothing_to_prune(patterns, cause, capsys):
    extension = extension_of(hedge(SwitchPruning, patterns=patterns), SwitchPruning)
    extension.post_everything()
    assert (extension.converged_plan, extension.pruned_plan) == (None, None)
    assert cause in capsys.readouterr().out
