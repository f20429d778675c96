# %%
import os
import tempfile
from pathlib import Path

import pandas as pd

import mpisppy_lotsizing as lotsizing

QUICK = bool(os.environ.get("LOTSIZING_QUICK"))
SECONDS = 2 if QUICK else 20

# %%
columns = ["name", "resource", "lead_time", "initial_inventory", "setup_cost", "setup_time", "unit_time"]
columns += ["holding_cost", "backlog_cost", "lost_sale_cost"]
items = pd.DataFrame(
    [
        ["Table", "Bench", 0, 10, 300, 4, 0.6, 4.0, 20, 150],
        ["Stool", "Bench", 0, 30, 200, 3, 0.25, 1.5, 8, 50],
        ["Leg", "Lathe", 1, 320, 250, 5, 0.06, 0.2, 1, 8],
    ],
    columns=columns,
)
forecast = {"Table": [20, 25, 35, 30, 20], "Stool": [50, 40, 60, 70, 50]}
instance = lotsizing.instance_from_dict(
    {
        "name": "workshop",
        "periods": 5,
        "period_labels": [f"Week {week}" for week in range(1, 6)],
        "resources": [{"name": "Bench", "capacity": 45}, {"name": "Lathe", "capacity": 40}],
        "items": items.to_dict("records"),
        "bom": [
            {"parent": "Table", "component": "Leg", "quantity": 4},
            {"parent": "Stool", "component": "Leg", "quantity": 3},
        ],
        "demand": {"forecast": forecast, "distribution": "normal", "cv": 0.3},
    }
)
items

# %%
result = lotsizing.solve(instance, time_limit=SECONDS, ranks=1)
result

# %%
result.frames.make_now

# %%
result.figures.stock()

# %%
result.figures.load()

# %%
result.frames.fill_rates

# %%
print(lotsizing.simulate(instance, result, draws=30 if QUICK else 2000).summary())

# %%
with tempfile.TemporaryDirectory() as folder:
    result.write(folder)
    print(*sorted(file.name for file in Path(folder).iterdir()), sep="\n")
