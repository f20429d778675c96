"""The benchmark's records as Markdown tables, and as a plot of cost and bound against time."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from measure import Record

# Their costs are for a whole tree, so they are set beside the best cost known for it.
RELATIVE_SUITES: tuple[str, ...] = (
    "auto",
    "gap",
    "ph",
    "speed-up",
    "rivals",
    "parts",
    "others",
    "plants",
    "rules",
    "small",
    "trigeiro",
)
RELATIVE_SUITES += ("operations", "machines")
PLOTTED = ("auto 60 s", "implicit 60 s", "stock-ph 60 s", "ph 60 s")
FORMATS = dict.fromkeys(("cost", "bound", "interval", "real", "real_interval", "iterations", "megabytes"), ",.0f")
FORMATS |= {"wall": ".1f", "simulate_wall": ".1f"}


def summarise(records: list[Record], data: Path | None, plot: Path) -> None:
    if not records:
        return
    frame = pd.DataFrame(records)
    optional = ("converged_cost", "pruned_cost", "pruning_seconds", "pricing_bound", "history")
    frame = frame.reindex(columns=[*dict.fromkeys([*frame, *FORMATS, *optional])])
    best = _best_known(frame, data)
    reference = frame["instance"].map(best)
    frame["above best %"] = 100 * (frame["cost"] / reference - 1)
    for plan in ("converged", "pruned"):
        frame[f"{plan} above best %"] = 100 * (frame[f"{plan}_cost"] / reference - 1)
    frame["gap %"] = 100 * (1 - frame["bound"] / frame["cost"])
    frame["above pricing bound %"] = 100 * (frame["cost"] / frame["pricing_bound"] - 1)
    for suite, rows in frame.groupby("suite", sort=False):
        if suite.startswith(("forecast", "chains")):
            print(f"\n## {suite}\n\n{_markdown(_forecast_table(rows, data))}")
            continue
        figures = ["above best %", "converged above best %", "pruned above best %", "iterations", "pruning_seconds"]
        figures *= suite in RELATIVE_SUITES
        figures = ["cost", "interval", *figures, "gap %", "above pricing bound %", "wall", "megabytes"]
        print(f"\n## {suite}\n\n{_markdown(rows[['instance', 'label', 'status', *figures]])}")
        if suite in RELATIVE_SUITES:
            means = rows.groupby("label", sort=False)[figures[2:]].mean().reset_index()
            print(f"\nMeans:\n\n{_markdown(means)}")
    _plot(
        frame[frame["suite"].isin(RELATIVE_SUITES) & frame["label"].isin(PLOTTED) & frame["history"].notna()],
        best,
        plot,
    )


def _forecast_table(rows: pd.DataFrame, data: Path | None) -> pd.DataFrame:
    """`real` is on draws of the benchmark's own. The reference set's best costs are for its own paths."""
    table = rows[["instance", "label", "status", "cost", "interval", "real", "real_interval", "gap %"]].copy()
    if data and "on_reference" in rows:
        best = pd.read_csv(data / "forecast/reference.csv", index_col="instance")["best_known"]
        table["above best %"] = 100 * (rows["on_reference"] / rows["instance"].map(best) - 1)
    for place, rivals in rows["rivals"].dropna().items() if "rivals" in rows else ():
        for name, (extra, _) in rivals.items():
            table.loc[place, f"{name} +%"] = 100 * extra / rows.loc[place, "real"]
    return table.join(rows[["wall", "megabytes", "simulate_wall"]])


def _best_known(frame: pd.DataFrame, data: Path | None) -> pd.Series:
    """The reference's figure where it has one, else the least cost in the records."""
    best = frame.groupby("instance")["cost"].min()
    for file, column in (
        ("panel.csv", "best_known"),
        ("plant/reference.csv", "highs_cost"),
        ("rules/optima.csv", "optimum"),
        ("operations/optima.csv", "optimum"),
        ("machines/reference.csv", "best_known"),
        ("small/optima.csv", "optimum"),
    ):
        if data and (data / file).is_file():
            best.update(pd.read_csv(data / file, index_col="instance")[column].astype(float))
    if data and (table := data / "trigeiro/reference.csv").is_file():
        for mode, (_, costs) in zip(
            ("optional", "never"), pd.read_csv(table, index_col="instance").items(), strict=True
        ):
            best.update(costs.add_suffix(f", {mode}"))
    return best


def _markdown(table: pd.DataFrame) -> str:
    table = table.dropna(axis=1, how="all")

    def cell(column: str, value: object) -> str:
        return "-" if pd.isna(value) else value if isinstance(value, str) else format(value, FORMATS.get(column, ".2f"))

    rows = [
        list(table),
        ["---"] * table.shape[1],
        *([cell(*pair) for pair in row.items()] for _, row in table.iterrows()),
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _plot(frame: pd.DataFrame, best: pd.Series, path: Path) -> None:
    """The instances on which the most methods ran."""
    counts = frame["instance"].value_counts()
    names = sorted(counts.index[counts == counts.max()])[:4]
    if not names:
        return
    figure = Figure(figsize=(5.5 * len(names), 4.2), layout="constrained")
    for name, axes in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        for _, record in frame[frame["instance"] == name].iterrows():
            history = pd.DataFrame(record["history"], columns=["seconds", "cost", "bound"], dtype=float)
            history.loc[len(history)] = [record["wall"], record["cost"], record["bound"]]
            style = {"color": f"C{PLOTTED.index(record['label'])}", "drawstyle": "steps-post", "markevery": [-1]}
            for column, line, label in (("cost", "o-", record["label"]), ("bound", "^--", None)):
                axes.plot(history["seconds"], 100 * (history[column] / best[name] - 1), line, label=label, **style)
        axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
        axes.set_yscale("symlog", linthresh=10)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(title=name, xlabel="seconds", ylabel="cost (solid), bound (dashed): % from best known")
        axes.legend(fontsize="small")
    figure.savefig(path, dpi=90)
    print(f"\nThe plot is in {path}")
