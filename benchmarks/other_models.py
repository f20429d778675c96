"""Our extensions beside mpi-sppy's PH with ρ by cost, on models that are not lot sizing.

python benchmarks/other_models.py [MODEL...]

A run ends when the scenarios agree. If they have not after 100 iterations, its plan has all that any of them wants.
"""

import argparse
from importlib import import_module
from typing import Any

import mpisppy_lotsizing.hedging.quiet as quiet

import numpy as np
from mpisppy.extensions.coeff_rho import CoeffRho
from mpisppy.extensions.extension import MultiExtension
from mpisppy.opt.ph import PH
from mpisppy.utils import sputils

from mpisppy_lotsizing.cylinders.extension_choice import add_extensions
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import switch_average
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.hedging.ph import HedgingPH
from mpisppy_lotsizing.model.compiled import CompiledModel
from mpisppy_lotsizing.model.linear import set_bounds
from mpisppy_lotsizing.model.mip import NO_HEURISTICS, run_mip
from mpisppy_lotsizing.solving.options import Options

NAMES = [f"scenario{number}" for number in range(10)]
SETTINGS = {
    "solver_name": "appsi_highs",
    "PHIterLimit": 100,
    "defaultPHrho": 1.0,
    "convthresh": 0.0,
    "linearize_binary_proximal_terms": True,
    "iter0_solver_options": NO_HEURISTICS,
    "iterk_solver_options": NO_HEURISTICS,
    **dict.fromkeys(("verbose", "display_progress", "toc"), False),
}


def compare(module: Any, draw: int) -> list[list[float]]:
    """For stock PH and for ours: plan and bound above the optimum in percent, iterations, and pricing passes."""
    model = {"all_scenario_names": NAMES, "scenario_creator": lambda name: module.scenario_creator(name, draw)}
    whole = sputils.create_EF(NAMES, model["scenario_creator"], suppress_warnings=True)
    compiled = CompiledModel(whole)
    highs = compiled.program.to_highs(mip_rel_gap=1e-6)
    optimum, switches = (
        run_mip(highs).cost,
        compiled.columns_of(internals.nodes(whole.scenario0)[0].nonant_vardata_list),
    )
    rows = []
    for kind in (PH, HedgingPH):
        hub: dict[str, Any] = {"opt_kwargs": model | {"options": dict(SETTINGS), "ph_converger": SwitchConverger}}
        hub["opt_kwargs"] |= {
            "extensions": MultiExtension,
            "extension_kwargs": {"ext_classes": [CoeffRho] * (kind is PH)},
        }
        if kind is HedgingPH:
            add_extensions(hub, Options(fix_after=0))
        ph = kind(**hub["opt_kwargs"])
        ph.ph_main(finalize=False)
        plan = switch_average(ph) > 0
        set_bounds(highs, switches, plan, plan)
        weights = {name: internals.read(scenario, "W") for name, scenario in ph.local_scenarios.items()}
        bound = LagrangianBound(HedgingPH(dict(SETTINGS), **model)).bound(weights)
        priced = sum(each.settling.passes for each in ph.extobject.extdict.values() if hasattr(each, "settling"))
        above = [100 * (value - optimum) / abs(optimum) for value in (run_mip(highs).cost, bound)]
        rows.append([*above, internals.iteration(ph) - 1, priced])
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["network_design", "server_location"])
    parser.add_argument("--draws", type=int, nargs=2, default=(100, 120), metavar=("FIRST", "END"))
    arguments = parser.parse_args()
    for name in arguments.models:
        with quiet.no_timer_lines():
            table = np.array([compare(import_module(name), draw) for draw in range(*arguments.draws)])
        extra = table[:, 1, 0] - table[:, 0, 0]
        print(f"{name}: ours is cheaper on {np.sum(extra < -1e-3)} draws, and dearer on {np.sum(extra > 1e-3)}")
        for label, (plans, bounds, iterations, priced) in zip(("stock", "ours"), table.transpose(1, 2, 0), strict=True):
            print(
                f"  {label}: plans {plans.mean():.2f}% above the optimum (worst {plans.max():.1f}%), highest bound "
                f"{bounds.max():.3f}%, {iterations.mean():.1f} iterations, {priced.mean():.1f} pricing passes"
            )
