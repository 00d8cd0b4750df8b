import numpy as np
import pytest

from gridfare.grid import (
    Span,
    build_grid,
    enclose_dispatch,
    enclose_market,
    power_flow,
    read_periods,
)
from tests.support.feeders import random_case


def holds(span, values):
    return (span.low - 1e-9 <= values) & (values <= span.high + 1e-9)


@pytest.mark.parametrize("trait", ["congested", "solar", "real"])
def test_ranges_hold_the_power_flows_of_random_dispatches_and_plans(trait):
    case = random_case(1, trait, buses=10, times=40, candidates=9, grid__relax="all")
    grid, random = build_grid(case), np.random.default_rng(0)
    periods, any_plan = read_periods(case, grid, np.arange(40)), Span(*grid.circuit_range)
    at_ends = random.random(periods.value.shape) < random.random((40, 1))
    active = np.where(at_ends, periods.active_low, periods.active_high)
    reactive = random.uniform(periods.reactive_low, periods.reactive_high)
    outer = enclose_market(grid, periods, any_plan)
    inner = enclose_dispatch(grid, active, reactive, any_plan)

    for _ in range(10):
        flow = power_flow(
            grid, grid.circuits(random.integers(grid.largest_step + 1)), active, reactive
        )
        for ranges in (outer, inner):
            assert holds(ranges.voltage, flow.voltage).all()
            assert holds(ranges.current, flow.current).all()
            assert holds(ranges.usage(grid)["capacity"], flow.active_sent).all()
            assert holds(ranges.usage(grid)["reverse_capacity"], -flow.active_received).all()


def test_a_load_past_the_nose_of_the_curve_has_no_power_flow():
    case = random_case(0, "weak")
    grid = build_grid(case)
    periods = read_periods(case, grid, np.arange(2))
    load = periods.active_high * [[1], [100]]
    voltage = power_flow(grid, grid.circuit_range[0], load, periods.reactive_high).voltage
    assert np.isfinite(voltage[0]).all()
    assert np.isnan(voltage[1]).all()
