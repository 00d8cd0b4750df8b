import pytest

import gridfare
from tests.support.cases import built, example, expected_runs

TOTALS = ["objective", "welfare", "investment_cost", "merchandising_surplus", "operator_profit"]


def agrees(result, expected):
    assert built(result) == expected["expansion"]
    for name in [*TOTALS, "tariff"]:
        assert result[name].item() == pytest.approx(expected[name], rel=1e-3, abs=1e-9), name
    for bus, prices in expected["price"].items():
        assert result["price"].sel(bus=bus).values.ravel() == pytest.approx(prices, abs=0.005)
    fixed_prices = result["fixed_price"].to_series().to_dict()
    assert fixed_prices == pytest.approx(expected["fixed_price"], abs=0.005)
    assert result["exact"].all()
    return result.status == "optimal"


@pytest.mark.parametrize(("name", "expected"), expected_runs("*"))
def test_decomposition_proves_the_expected_plan(name, expected):
    result = gridfare.plan(example(name, expected["set"]), method="decomposition", solver="open")
    assert agrees(result, expected)


@pytest.mark.parametrize(
    ("name", "expected"), [*expected_runs("five-bus-quarter-steps"), expected_runs("ieee33")[0]]
)
def test_the_miqcp_proves_the_expected_plan(name, expected):
    result = gridfare.plan(example(name, expected["set"]), method="miqcp", solver="open")
    assert result.method == "miqcp"
    assert agrees(result, expected)


def test_a_given_plan_clears_to_the_expected_numbers():
    name, expected = expected_runs("ieee33-day")[0]
    assert agrees(gridfare.clear(example(name), expected["expansion"], solver="open"), expected)


def test_the_welfare_that_the_tariff_objective_gives_up_is_reported(command):
    _, with_tariff, _, without = (entry for _, entry in expected_runs("ieee33"))
    forgone = without["objective"] - with_tariff["welfare"] + with_tariff["investment_cost"]
    command("example", "ieee33")
    ran = command("plan", "ieee33", "--set", "tariff.residual_cost=65000")
    assert f"would add {forgone:,.1f} p of welfare" in ran.out
