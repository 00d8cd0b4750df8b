import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridfare.analysis import fairness, opting_out
from tests.analysis.street import FIXED_PRICE


def test_gains_and_volatility_by_hand(street):
    found = fairness(street)
    assert found["user"].values.tolist() == ["home", "shop"]
    gain = 21 * FIXED_PRICE - 360
    assert_allclose(found["opt_out_gain"], [gain, -gain], rtol=1e-5)
    assert_allclose(opting_out(street)["cross_subsidy"], [gain], rtol=1e-5)

    home = found.sel(user="home")
    prices = np.repeat([10, 20, 40], [12, 6, 3])  # One entry for each expected kWh.
    assert_allclose(home["price_volatility"], prices.std(), rtol=1e-5)
    assert_allclose(home["nodal_cost_spread"], np.std([280, 280, 280, 600]), rtol=1e-5)
    assert_allclose(home["fixed_cost_spread"], FIXED_PRICE * np.std([20, 20, 20, 24]), rtol=1e-5)


def test_the_fixed_price_unravels_to_the_dearest_bus(planned):
    nodal = np.array([5.11069, 5.17179, 5.21492, 5.27033])  # From the reference solution.
    assert_allclose(fairness(planned)["price_gap"], nodal.mean() - nodal, atol=1e-4)
    assert_allclose(fairness(planned)["leaves_in_round"], [1, 1, 2, np.nan])
    area = opting_out(planned).sel(area="A")
    assert_allclose(area["price_by_round"], [nodal.mean(), nodal[2:].mean(), nodal[3]], atol=1e-4)
    assert (area["remaining_users"], area["remaining_energy"]) == (1, pytest.approx(100))


def test_subsidies_cancel_in_each_area_and_leaving_never_lowers_the_price(any_feeder):
    users, areas = fairness(any_feeder), opting_out(any_feeder)
    assert_allclose(users["opt_out_gain"].groupby("area").sum(), 0, atol=1e-7)
    assert (areas["price_by_round"].diff("round") >= 0).all()
    dearest = users["nodal_price"].groupby("area").max()
    assert_allclose(areas["settled_price"], dearest.sel(area=areas["area"]), rtol=1e-5)
