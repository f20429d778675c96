# %%
import os

import mpisppy_lotsizing.hedging.quiet as quiet

import matplotlib.pyplot as plt
import pandas as pd
from mpisppy.extensions.extension import Extension, MultiExtension

from mpisppy_lotsizing import Problem, evaluate, generate, instance_from_dict, solve
from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho, RhoParameters
from mpisppy_lotsizing.extensions.majority_vote import MajorityVote
from mpisppy_lotsizing.extensions.switch_converger import SwitchConverger
from mpisppy_lotsizing.hedging import internals
from mpisppy_lotsizing.hedging.lagrangian import LagrangianBound
from mpisppy_lotsizing.hedging.ph import HedgingPH
from mpisppy_lotsizing.solving.scenarios import Scenarios
from mpisppy_lotsizing.study.designs import DESIGNS
from mpisppy_lotsizing.study.ladder import STEPS, Ladder
from mpisppy_lotsizing.study.records import read_records
from mpisppy_lotsizing.study.tables import as_text

QUICK = bool(os.environ.get("LOTSIZING_QUICK"))
instance = generate("general-spares-u50-short-b2-flat", periods=2 if QUICK else 3)
optimum = solve(instance, "implicit").expected_cost
print(f"{Problem(instance).describe()}. The optimum is {optimum:,.1f}.")


def has_agreed(row):
    return row["setups_not_agreed"] == 0


def run(method="paper-ph", **options):
    result = solve(instance, method, ranks=1, max_iterations=0 if QUICK else 30, progress=has_agreed, **options)
    last, majority = result.history[-1], result.details["majority_setups"][-1].split()
    setups = {item: list(map(int, row)) for item, row in zip(instance.item_names, majority, strict=True)}
    return {
        "Iterations": last["iteration"],
        "Time (s)": last["seconds"],
        "Disputed": last["setups_not_agreed"],
        "Last Δ (%)": 100 * (evaluate(instance, setups).expected_cost / optimum - 1),
    }


as_text(pd.DataFrame([run(**options) for options in STEPS.values()], list(STEPS)))

# %%
ladder, records = Ladder(DESIGNS["full-size"]), read_records()
print(f"Every run is read after {ladder.seconds:g} s.")
as_text(ladder.figures(records, tuning=True))

# %%
as_text(ladder.figures(records))

# %%
runs = ladder.runs(records)
cells = as_text(runs)["Last Δ (%)"] + runs["Converged (%)"].map({0: "*", 100: ""})
cells.unstack("step").reindex(columns=list(STEPS))

# %%
traces = ladder.traces(records).query("seconds <= @ladder.seconds")
colours = dict(zip(STEPS, ["black", "gray", "C0", "C1", "C2", "C4", "C3"], strict=True))


def plot(column, label, **scale):
    figure, axes = plt.subplots(2, 4, figsize=(12, 6), sharex=True, sharey=True, layout="constrained")
    lines = {}
    for panel, (name, of_instance) in zip(axes.flat, traces.groupby("instance"), strict=False):
        for step, trace in of_instance.groupby("step"):
            dot = {"marker": "o", "markevery": [-1] if trace["setups_not_agreed"].iloc[-1] == 0 else []}
            (lines[step],) = panel.plot(trace["seconds"], trace[column], color=colours[step], label=step, **dot)
        panel.set_title(name, fontsize=10)
    panel.set_yscale(**scale)
    panel.set(xlim=(0, ladder.seconds), ylim=(-0.5, None))
    panel.yaxis.set_major_formatter("{x:g}")
    figure.supxlabel("seconds")
    figure.supylabel(label)
    handles = [lines[step] for step in STEPS if step in lines]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    plt.show()


plot("majority_cost", "above the best known plan (%)", value="symlog", linthresh=10, linscale=2)

# %%
plot("setups_not_agreed", "setups in dispute, of 70", value="linear")

# %%
item = {"name": "A", "resource": "R", "setup_cost": 100, "unit_time": 1, "holding_cost": 0.1}
outcomes = [{"probability": 0.6, "demand": {"A": 0}}, {"probability": 0.4, "demand": {"A": 10}}]
order = instance_from_dict(
    {
        "periods": 1,
        "resources": [{"name": "R", "capacity": 10}],
        "items": [item | {"backlog_cost": 40, "lost_sale_cost": 40}],
        "demand": {"outcomes": [outcomes]},
    }
)
least_cost = solve(order, "implicit").expected_cost
scenarios = Scenarios(Problem(order).plant, Problem(order).tree)


def hedging(**keywords):
    options = {"solver_name": "highs", "PHIterLimit": 15, "defaultPHrho": 1.0, "convthresh": 0.0}
    options |= {"cost_proportional_rho": RhoParameters(multiplier=0.3)}
    options |= {"verbose": False, "display_progress": False, "toc": False}
    options |= {"iter0_solver_options": {}, "iterk_solver_options": {}}
    return HedgingPH(options, scenarios.names, scenarios.create, all_nodenames=scenarios.node_names, **keywords)


class BothBounds(Extension):
    def miditer(self):
        weights = {name: internals.read(scenario, "W") for name, scenario in self.opt.local_scenarios.items()}
        bounds.append({"stock": lagrangian.value(weights), "corrected": lagrangian.bound(weights)})


with quiet.no_timer_lines():
    lagrangian = LagrangianBound(hedging())
    bounds = [dict.fromkeys(("stock", "corrected"), lagrangian.start())]
    extensions = {"ext_classes": [CostProportionalRho, MajorityVote, BothBounds]}
    hedging(extensions=MultiExtension, extension_kwargs=extensions, ph_converger=SwitchConverger).ph_main()

values = pd.DataFrame(bounds)
panel = values.plot(marker="o", xlabel="iteration", ylabel="Lagrangian value", figsize=(7, 3.5))
panel.axhline(least_cost, color="black", linewidth=1, label="optimum")
panel.legend(frameon=False)
plt.show()
print(f"The optimum is {least_cost:.1f}.")
print(f"The stock value reaches {values.stock.max():.1f}, and the corrected one {values.corrected.max():.1f}.")
