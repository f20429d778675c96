import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mpisppy_lotsizing import from_frames, load
from mpisppy_lotsizing.model.instance.distributions import DemandDistribution
from planner import WEEKS
from support import SHARED, needs_shared

FROM_TOOLS = Path(__file__).with_name("from_tools")


def long(header, *factors, item="Stool,"):
    rows = [
        item + ",".join([week, *(f"{m * f:g}" for f in factors)]) for week, m in zip(WEEKS, (10, 20, 30), strict=True)
    ]
    return "\n".join([header, *rows])


SHAPES = {
    "long": (long("item,period,quantity", 1), 0.3),
    "a row a period": (long("date,Stool", 1, item=""), 0.3),
    "statsforecast": (long("unique_id,ds,ETS,ETS-lo-90,ETS-hi-90", 1, 1 - 0.16449, 1 + 0.16449), 0.1),
    "prophet": (long("item,ds,yhat,yhat_lower,yhat_upper", 1, 1 - 0.25631, 1 + 0.25631), 0.2),
    "quantiles": (long("item,ds,p10,p50,p90", 1 - 0.12816, 1, 1 + 0.12816), 0.1),
    "quantiles as shares": (long("item,ds,mean,0.1,0.9", 1, 1 - 0.12816, 1 + 0.12816), 0.1),
    "deviation": (long("SKU,Week,Forecast,Std dev", 1, 0.15), 0.15),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("form", ["workbook", "files", "frames"])
def test_every_shape_gives_the_same_means_and_its_spread(tables, shape, form):
    tables["forecast"], cv = SHAPES[shape]
    if form == "frames":
        frames = {name: pd.read_csv(io.StringIO(text), skipinitialspace=True) for name, text in tables.items()}
        if "ds" in frames["forecast"]:
            frames["forecast"]["ds"] = pd.to_datetime(frames["forecast"]["ds"])
        instance = from_frames(frames)
    else:
        instance = load(getattr(tables, form)())
    distribution = DemandDistribution.of(instance)
    assert instance.labels == WEEKS
    assert distribution.forecast[:, 0] == pytest.approx([10, 20, 30], rel=1e-4)
    assert np.broadcast_to(distribution.cv, (3, 2))[:, 0] == pytest.approx([cv] * 3, abs=1e-3)


@pytest.fixture
def cycles(tables):
    tables.edit("items", "Stool", "Bike", "Leg", "Trike", "0.2,,", "0.2,5,30").pop("bom")
    return tables


@pytest.mark.parametrize(
    ("tool", "mean", "low", "high"),
    [("statsforecast", "AutoETS", "AutoETS-lo-80", "AutoETS-hi-80"), ("prophet", "yhat", "yhat_lower", "yhat_upper")],
)
def test_the_real_tools_output_is_read(cycles, tool, mean, low, high):
    cycles["forecast"] = (FROM_TOOLS / f"{tool}.csv").read_text()
    distribution, frame = DemandDistribution.of(load(cycles.files())), pd.read_csv(FROM_TOOLS / f"{tool}.csv")
    assert distribution.forecast.T.ravel() == pytest.approx(frame[mean].to_numpy())
    assert (distribution.forecast * distribution.cv).T.ravel() == pytest.approx(
        (frame[high] - frame[low]).to_numpy() / 2.5631, rel=2e-3
    )


def test_statsforecasts_cross_validation_is_a_record_of_past_forecasts(cycles):
    cycles["forecast"] = f"item,{','.join(WEEKS)}\nBike,10,20,30"
    cycles["past_forecasts"] = (FROM_TOOLS / "cross-validation.csv").read_text()
    bikes = pd.read_csv(FROM_TOOLS / "cross-validation.csv").query("unique_id == 'Bike'").groupby("ds").last()
    bias = bikes["y"].sum() / bikes["AutoETS"].sum()
    assert DemandDistribution.of(load(cycles.files())).forecast[0, 0] == pytest.approx(10 * bias, rel=1e-3)


def test_of_two_models_one_must_be_chosen(tables):
    tables["forecast"] = long("unique_id,ds,Naive,Theta", 1, 2)
    assert "forecast_column" in tables.refusal()
    tables["settings"] = "setting,value\nforecast_column,Theta"
    assert tables.load().demand.forecast == {"Stool": (20, 40, 60)}


def test_fitted_history_is_cut_off_at_the_first_period(tables):
    tables["forecast"], tables["settings"] = SHAPES["prophet"][0], f"setting,value\nfirst_period,{WEEKS[1]}"
    assert tables.load().demand.forecast == {"Stool": (20, 30)}


def test_mistakes_in_a_long_table_are_named_at_their_own_row(tables):
    tables["forecast"] = long("item,period,quantity", 1).replace(",20\n", ",lots\n")
    assert "row 3" in tables.refusal()
    tables["forecast"] = long("item,ds,yhat,yhat_lower,yhat_upper", 1, 1.2, 0.8)
    assert "swapped" in tables.refusal()


@needs_shared
@pytest.mark.parametrize("name", ["cv-column", "long", "period-rows", "prophet", "statsforecast"])
def test_the_reference_layouts_agree(tmp_path, name):
    shutil.copytree(SHARED / "cases/forecasts/plant", tmp_path / "plant")
    shutil.copy(SHARED / f"cases/forecasts/{name}.csv", tmp_path / "plant/forecast.csv")
    distribution = DemandDistribution.of(load(tmp_path / "plant"))
    assert distribution.forecast[:, :2].T.tolist() == [[12, 14, 15, 18, 16, 13], [20, 18, 22, 25, 21, 19]]
    expected = [0.3, 0.3] if name in ("long", "period-rows") else [0.1, 0.3]
    assert np.broadcast_to(distribution.cv, (6, 3))[:, :2] == pytest.approx(np.tile(expected, (6, 1)), abs=1e-3)


def test_a_row_a_period_may_have_its_dates_last_and_a_column_of_remarks(tables):
    tables["forecast"] = f"Stool,Remarks,date\n10,fair,{WEEKS[0]}\n20,,{WEEKS[1]}"
    assert tables.load().demand.forecast == {"Stool": (10, 20)}
    assert "Remarks" in tables.said()


def test_a_misspelt_item_in_the_record_is_a_mistake_and_a_discontinued_one_is_not(tables):
    tables["past_forecasts"] = "item,period,forecast,actual\nBench seat,P0,5,5" + "".join(
        f"\nStool,P{t},10,9" for t in range(9)
    )
    assert "'Bench seat' are left out" in tables.said()
    assert "did you mean 'Stool'" in tables.edit("past_forecasts", "Stool,P3", "STOOL,P3").refusal()
