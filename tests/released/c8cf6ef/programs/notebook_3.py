# %%
import os
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display

from mpisppy_lotsizing.study.designs import DESIGNS, FULL_SIZE, MEASURED_DESIGN
from mpisppy_lotsizing.study.presets import PRESETS
from mpisppy_lotsizing.study.records import read_records
from mpisppy_lotsizing.study.tables import Table

QUICK = bool(os.environ.get("LOTSIZING_QUICK"))
design = DESIGNS[MEASURED_DESIGN].first(4) if QUICK else DESIGNS[MEASURED_DESIGN]
records = read_records()
tables = {number: Table(preset, design, records) for number, preset in PRESETS.items()}
print(f"{len(records)} records. PH stops after at most {design.iterations} iterations.")


def show(*numbers):
    for number in numbers:
        print(tables[number].caption())
        display(tables[number].layout(), tables[number].overall())

# %%
variants = {2: "no adjustments", 3: "adjustments", 4: "adjustments and voting"}
recorded = DESIGNS[FULL_SIZE]
full_size = {name: Table(PRESETS[number], recorded, records) for number, name in variants.items()}
overall = pd.concat(table.overall() for table in full_size.values()).set_axis(list(full_size))
overall[["Runs", "Converged (%)", "Time (s)", "Δ (%)", "Pruned Δ (%)", "Best Δ (%)"]]

# %%
for table in full_size.values():
    print(table.caption())
    display(table.layout())

# %%
show(2, 3, 4)

# %%
figure, axes = plt.subplots(2, 3, figsize=(11, 6), sharex=True, layout="constrained")
for row, source in zip(axes, ("here", "paper"), strict=True):
    for panel, column in zip(row, ("Converged (%)", "Δ (%)", "Time (s)"), strict=True):
        for colour, (number, name) in enumerate(variants.items()):
            means = getattr(tables[number], f"{source}_overall")
            if column in means:
                panel.plot(means[column], marker="os^"[colour], color=f"C{colour}", label=name)
        panel.set(title=f"{column}, {source}", xlim=(0.07, 140), xscale="log")
        panel.set_ylim(0, 105 if column.startswith("Converged") else None)
for panel in axes[-1]:
    panel.set_xlabel("λ")
figure.legend(*axes[1, 1].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
plt.show()

# %%
packed = Table(PRESETS[3], replace(design, extra={"quantity_rho": 1 / 16}), records)
curves = {"here": tables[3].here_overall, "here, in packs of 16": packed.here_overall, "paper": packed.paper_overall}
panel = pd.DataFrame({name: figures["Δ (%)"] for name, figures in curves.items()}).plot(
    marker="o", logx=True, xlabel="λ", ylabel="Δ (%), with adjustments", ylim=(0, None), figsize=(7, 3.5)
)
panel.legend(frameon=False)
plt.show()
packed.overall()

# %%
show(1)

# %%
show(5, 6, 7)

# %%
def against_the_model(figures):
    means = figures.iloc[0]
    return {"Δ* (%)": means["Δ* (%)"], "PH's time / the model's": means["PH time (s)"] / means["Model time (s)"]}


rows = {
    (tables[number].preset.title, source): against_the_model(getattr(tables[number], f"{source}_overall"))
    for number in (5, 6, 7)
    for source in ("here", "paper")
}
pd.DataFrame.from_dict(rows, orient="index").round(2)
