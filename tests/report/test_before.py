import numpy as np
import pandas as pd
import pytest

import gridfare
from gridfare.analysis import Reader
from gridfare.report import before_expansion, price_profile, sampling, write_report
from gridfare.report.before import before_of
from tests.report.helpers import Html, street
from tests.support.feeders import random_case


def test_nothing_is_cleared_if_nothing_is_expanded(ieee33_unexpanded):
    assert before_expansion(ieee33_unexpanded).prices is None


def test_a_sample_estimates_the_change_in_prices(monkeypatch):
    monkeypatch.setattr(sampling, "BUS_PERIODS", 6 * 100)
    case = random_case(2, times=150, scenarios=2)
    case = case.replace(lines=case.lines.assign(capacity_kw=lambda line: 1.3 * line.capacity_kw))
    result = gridfare.clear(case, dict.fromkeys(case.lines.index, 1))
    truth, estimate = gridfare.clear(case), before_expansion(result)
    assert estimate.is_estimate
    assert "of the 300 periods" in estimate.note
    change = (truth["fixed_price"] - result["fixed_price"]).to_numpy()
    assert change.max() > 1
    assert estimate.prices.fixed - result["fixed_price"].to_numpy() == pytest.approx(
        change, rel=0.2
    )
    assert sampling.sample_case(Reader(result)).weight.sum() == pytest.approx(case.weight.sum())


def test_a_sample_finds_the_one_hour_that_needs_the_plan(monkeypatch, tmp_path):
    monkeypatch.setattr(sampling, "BUS_PERIODS", 0)
    times = pd.date_range("2030-01-01", periods=200, freq="h")
    demand = np.where(times == "2030-01-03 18:00", 1.5, 1)
    series = pd.DataFrame({"time": times, "wholesale": 10, "demand": demand})
    with pytest.warns(gridfare.GridfareWarning, match="in no area"):
        case = street(series, capacity=250, area="")
    page = Html(write_report(gridfare.clear(case, {"to-b1": 1}), tmp_path / "page.html").page)
    assert "Without the expansions the grid cannot stay within its limits" in page.text
    assert "line 'to-b1' carries 300" in page.text
    assert "at time 2030-01-03 18:00 of scenario 'base'" in page.text
    assert "No user pays a fixed price." in page.text
    assert "cross_subsidies" not in page.figures


def test_a_given_result_is_matched_by_label(ieee33):
    backwards = ieee33.isel(bus=slice(None, None, -1), area=slice(None, None, -1))
    before = before_of(backwards, Reader(ieee33))
    assert before.prices.nodal == pytest.approx(ieee33["price"].to_numpy().ravel())
    assert before.prices.fixed == pytest.approx(ieee33["fixed_price"].to_numpy())


def test_a_result_of_another_grid_is_refused(ieee33, awkward):
    with pytest.raises(gridfare.InputError, match="other bus labels"):
        price_profile(ieee33, awkward)
