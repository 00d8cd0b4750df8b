import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridfare import GridfareWarning, InputError
from gridfare.analysis import network_charges, tariff_designs, verify, with_tariff

# What each design measures for the home, the shop, the car and the solar panels, in expectation.
METERED = {
    "capacity": [21, 28, 20, 18],
    "energy": [21, 28, 9.75, 18],
    "net_energy": [21, 28, 9.75, 0],
    "peak": [9, 8, 4.25, 6],
    "coincident_peak": [9, 4, 3.75, 0],
    "time_of_use": [9, 4, 3.75, 0],
    "standing": [1, 1, 1, 1],
}


def shared(measured):
    return 400 * np.divide(measured, np.sum(measured))


def under(result, **tariff):
    return with_tariff(result, {f"tariff.{key}": value for key, value in tariff.items()})


def assert_charges(result, expected):
    assert_allclose(result["network_charge"], expected, atol=1e-2)


@pytest.mark.parametrize("design", METERED)
def test_each_design_by_hand(street, design):
    expected = shared(METERED[design])
    assert_charges(under(street, design=design), expected)
    side_by_side = tariff_designs(street).sel(design=design)
    assert_charges(side_by_side, expected)
    assert_allclose(side_by_side["change"], expected - shared(METERED["capacity"]), atol=1e-2)
    assert_allclose(side_by_side["rate"], 400 / sum(METERED[design]), rtol=1e-4)


@pytest.mark.parametrize(
    ("tariff", "measured"),
    [
        ({"design": "coincident_peak", "coincident_hours": 2}, [6.5, 6, 2.875, 0]),
        ({"design": "time_of_use", "peak_hours": [11, 13]}, [12, 24, 6, 0]),
        ({"design": "time_of_use", "peak_hours": [22, 13]}, [12, 24, 6, 0]),
        ({"design": "time_of_use", "time_of_use": "wholesale"}, [360, 340, 135, 0]),
        ({"group_weights": {"households": 0.5, "firms": 0}}, [10.5, 0, 0, 18]),
    ],
)
def test_options_by_hand(street, tariff, measured):
    assert_charges(under(street, **tariff), shared(measured))


def test_users_of_one_bus_and_group_share_a_net_meter(street):
    groups = street["case_user_group"].copy(data=["households", "firms", "firms", "households"])
    netted = under(street.assign(case_user_group=groups), design="net_energy")
    assert_charges(netted, shared([21 - 18, 28, 9.75, 0]))


def test_a_mix_by_hand(street):
    result = under(street, design={"energy": 0.25, "standing": 0.75})
    assert_charges(result, 0.25 * shared(METERED["energy"]) + 75)


def test_the_design_of_the_case_reaches_its_result(feeder):
    result = feeder("congested")
    designs = tariff_designs(result)
    alone = designs["network_charge"].sel(design=["capacity", "peak"]).values
    assert_allclose(result["network_charge"], [0.7, 0.3] @ alone)
    assert_allclose(result["network_charge"], designs["as_set"])


def test_weights_by_area_and_group_multiply(feeder):
    weights = {"group_weights": {"homes": 0.5, "plants": 0}, "area_weights": {"N": 3}}
    charges = under(feeder("congested"), design="standing", **weights)["network_charge"]
    relative = charges / charges.sel(user="shop-2")
    assert_allclose(relative.sel(user=["home-1", "shop-1", "plant-1", "home-2"]), [1.5, 3, 0, 0.5])


def test_every_design_recovers_the_same_amount(any_feeder):
    result = under(any_feeder, time_of_use="demand", group_weights={"homes": 0.4})
    charges = tariff_designs(result)["network_charge"]
    assert result["tariff_revenue"] > 0
    assert_allclose(charges.sum("user", skipna=False), result["tariff_revenue"].item())
    assert (charges >= 0).all()
    assert_allclose(tariff_designs(result, "area", revenue=7)["network_charge"].sum("area"), 7)


def test_another_design_verifies_and_leaves_the_original_alone(street):
    assert verify(under(street, design="peak"))["passed"].all()
    assert_charges(street, shared(METERED["capacity"]))
    assert_allclose(network_charges(street), street["network_charge"])


def test_a_design_that_finds_nobody_falls_back_to_capacity(street):
    with pytest.warns(GridfareWarning, match="nobody to charge"):
        result = under(street, design="time_of_use", peak_hours=[1, 2])
    assert_charges(result, shared(METERED["capacity"]))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"tariff.residual_cost": 5}, "without solving again"),
        ({"market.energy_price": 5}, "without solving again"),
        ({"tariff.group_weights.frims": 0}, "did you mean 'firms'"),
    ],
)
def test_other_changes_are_refused(street, overrides, cause):
    with pytest.raises(InputError, match=cause):
        with_tariff(street, overrides)


@pytest.mark.parametrize("revenue", [-1, np.nan, np.inf])
def test_the_revenue_must_be_an_amount(street, revenue):
    with pytest.raises(InputError, match="finite amount"):
        tariff_designs(street, revenue=revenue)
