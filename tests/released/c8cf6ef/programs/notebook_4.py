# %%
import os

import mpisppy_lotsizing.hedging.quiet as quiet

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from mpisppy.extensions.coeff_rho import CoeffRho
from mpisppy.extensions.extension import Extension, MultiExtension
from mpisppy.opt.ph import PH
from mpisppy.utils import sputils

from mpisppy_lotsizing.extensions.agreed_fixing import AgreedFixing, FixingParameters
from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho, RhoParameters
from mpisppy_lotsizing.extensions.cycle_breaking import CycleBreaking, CycleParameters
from mpisppy_lotsizing.extensions.local_rho_inflation import InflationParameters, LocalRhoInflation
from mpisppy_lotsizing.extensions.majority_vote import MajorityVote
from mpisppy_lotsizing.extensions.setup_cost_rescaling import RescalingParameters, SetupCostRescaling
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.collective import disputed, switch_average
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.hedging.ph import HedgingPH

QUICK = bool(os.environ.get("LOTSIZING_QUICK"))
DEPOTS, TOWNS, SCENARIOS, ITERATIONS = (6, 12, 6, 30) if QUICK else (8, 16, 10, 30)
CAPACITY, SHORTAGE_COST = 200, 12

rng = np.random.default_rng(1)
depots, towns = rng.random((DEPOTS, 2)), rng.random((TOWNS, 2))
opening_cost = rng.uniform(120, 220, DEPOTS)
shipping_cost = 12 * np.linalg.norm(depots[:, None] - towns, axis=2)
demand = {f"scenario{k}": rng.uniform(0.5, 1.5) * rng.gamma(2, 12, TOWNS) for k in range(SCENARIOS)}

# %%
def scenario_creator(name):
    model = pyo.ConcreteModel(name)
    sites, places = range(DEPOTS), range(TOWNS)
    model.open = pyo.Var(sites, domain=pyo.Binary)
    model.ship = pyo.Var(sites, places, domain=pyo.NonNegativeReals)
    model.short = pyo.Var(places, domain=pyo.NonNegativeReals)

    @model.Constraint(places)
    def served(m, j):
        return sum(m.ship[i, j] for i in sites) + m.short[j] == demand[name][j]

    @model.Constraint(sites)
    def capacity(m, i):
        return sum(m.ship[i, j] for j in places) <= CAPACITY * m.open[i]

    opening = sum(opening_cost[i] * model.open[i] for i in sites)
    shipping = sum(shipping_cost[i, j] * model.ship[i, j] for i, j in model.ship)
    model.cost = pyo.Objective(expr=opening + shipping + SHORTAGE_COST * sum(model.short.values()))
    sputils.attach_root_node(model, opening, [model.open])
    model._mpisppy_probability = 1 / SCENARIOS
    return model

# %%
whole = sputils.create_EF(list(demand), scenario_creator)


def expected_cost(plan=None):
    for i, variable in whole.scenario0.open.items():
        variable.bounds = (0, 1) if plan is None else (float(plan[i]), float(plan[i]))
    pyo.SolverFactory("appsi_highs").solve(whole)
    return pyo.value(whole.EF_Obj)


optimum = expected_cost()
best_plan = np.array([variable.value > 0.5 for variable in whole.scenario0.open.values()])
print(f"The optimum opens {best_plan.sum()} of {DEPOTS} depots and costs {optimum:,.1f}.")

# %%
OPTIONS = {
    "solver_name": "highs",
    "PHIterLimit": ITERATIONS,
    "defaultPHrho": 1.0,
    "convthresh": 0.0,
    "verbose": False,
    "display_progress": False,
    "toc": False,
    "iter0_solver_options": {},
    "iterk_solver_options": {},
    "cost_proportional_rho": RhoParameters(multiplier=0.2),
    "agreed_fixing": FixingParameters(after=3),
}


class Trace(Extension):
    def post_iter0(self):
        self.opt.disputes = [int(disputed(self.opt).sum())]

    def enditer(self):
        self.opt.disputes.append(int(disputed(self.opt).sum()))


def hedge(extensions, kind=HedgingPH, **options):
    with quiet.no_timer_lines():
        ph = kind(
            OPTIONS | options,
            list(demand),
            scenario_creator,
            extensions=MultiExtension,
            extension_kwargs={"ext_classes": [*extensions, Trace]},
            ph_converger=SwitchConverger,
        )
        ph.ph_main(finalize=False)
    return ph


adjusted = [CostProportionalRho, SetupCostRescaling, LocalRhoInflation, CycleBreaking]
unguarded = {
    "setup_cost_rescaling": RescalingParameters(is_guarded=False),
    "local_rho_inflation": InflationParameters(is_guarded=False),
    "cycle_breaking": CycleParameters(is_guarded=False),
}
stock = {"solver_name": "appsi_highs", "linearize_binary_proximal_terms": True}
runs = {
    "stock PH, ρ by cost": hedge([CoeffRho], PH, coeff_rho_options={"multiplier": 0.2}, **stock),
    "ours": hedge(adjusted),
    "ours, no guard": hedge(adjusted, **unguarded),
    "no guard, voting and fixing": hedge([*adjusted, MajorityVote, AgreedFixing], **unguarded),
}

# %%
with quiet.no_timer_lines():
    lagrangian = LagrangianBound(HedgingPH(dict(OPTIONS), list(demand), scenario_creator))

rows = {}
for name, ph in runs.items():
    weights = {key: internals.read(scenario, "W") for key, scenario in ph.local_scenarios.items()}
    rows[name] = {
        "iterations": len(ph.disputes) - 1,
        "depots disputed": ph.disputes[-1],
        "plan above the optimum (%)": 100 * (expected_cost(switch_average(ph) > 0.5) / optimum - 1),
        "bound below it (%)": 100 * (1 - lagrangian.bound(weights) / optimum),
    }
pd.DataFrame.from_dict(rows, orient="index").round(2)

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for name, ph in runs.items():
    left.plot(ph.disputes, marker=".", label=name)
left.set(xlabel="iteration", ylabel="depots disputed")
left.locator_params(integer=True)
left.legend(frameon=False)

plan = switch_average(runs["ours"]) > 0.5
right.scatter(*towns.T, s=12, color="grey", label="town")
right.scatter(*depots.T, marker="s", color="lightgrey", label="site")
right.scatter(*depots[plan].T, marker="s", color="C1", label="opened by our PH")
right.scatter(*depots[best_plan].T, s=220, facecolor="none", edgecolor="black", label="open in the optimum")
right.set(xticks=[], yticks=[])
right.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, frameon=False)
plt.show()
