"""Price parts against finite differences of a power flow that is solved here, from scratch.

The parts are defined for any shadow prices, so these tests draw them at random, with no market.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import fsolve

from gridfare.analysis import price_components
from gridfare.case import Case, case_to_dataset

ENERGY_PRICE, REACTIVE_PRICE = 20.0, 3.0
LINE_PRICES = ("capacity_price", "reverse_capacity_price", "rating_price")
BUS_PRICES = ("v_min_price", "v_max_price", "v_estimate_price")
N_BUSES, N_SUBSTATIONS = 9, 2


class Grid:
    """Two trees with taps, shunts, expansions, reversed lines and a line of no impedance."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        below = np.arange(N_SUBSTATIONS, N_BUSES)
        above = np.array([0, 1, *(rng.integers(1, bus) for bus in below[2:])])
        size = len(below)
        flipped = rng.random(size) < 0.5
        self.start, self.end = np.where(flipped, below, above), np.where(flipped, above, below)
        self.z = rng.uniform(0.01, 0.06, size) + 1j * rng.uniform(-0.01, 0.06, size)
        self.z[rng.integers(size)] = 0
        self.y = rng.uniform(0, 0.02, size) + 1j * rng.uniform(-0.02, 0.05, size)
        self.tap = rng.uniform(0.96, 1.04, size)
        self.steps = rng.choice([0, 0.5, 1], size)
        self.v_set = np.array([1.0, 1.03])
        self.shunt = rng.uniform(0, 0.02, N_BUSES) + 1j * rng.uniform(-0.05, 0.02, N_BUSES)
        self.demand = rng.uniform(-0.1, 0.3, N_BUSES) + 1j * rng.uniform(-0.05, 0.1, N_BUSES)
        self.shadow = {name: rng.uniform(0, 10, size) for name in LINE_PRICES}
        for name in BUS_PRICES:
            self.shadow[name] = rng.uniform(0, 5e4, N_BUSES) * (np.arange(N_BUSES) >= N_SUBSTATIONS)

    def at_buses(self, at_start, at_end):
        total = np.zeros(N_BUSES, complex)
        np.add.at(total, self.start, at_start)
        np.add.at(total, self.end, at_end)
        return total

    def state(self, unknowns, demand):
        free, current = np.split(unknowns.view(complex), 2)
        voltage = np.concatenate([self.v_set, free])
        near, far = voltage[self.start] / self.tap, voltage[self.end]
        half = self.y * (1 + self.steps) / 2
        sent, back = near * (current + half * near).conj(), far * (half * far - current).conj()
        own = demand + self.shunt * abs(voltage) ** 2
        line_shunts = self.at_buses(half.conj() * abs(near) ** 2, half.conj() * abs(far) ** 2)
        return {
            "voltage": abs(voltage),
            "current": abs(current),
            "sent": sent,
            "back": back,
            "taken": own + self.at_buses(sent, back),
            "lossless": own + line_shunts,
            "ohm": near - far - self.z / (1 + self.steps) * current,
        }

    def solve(self, demand):
        def mismatch(unknowns):
            state = self.state(unknowns.copy(), demand)
            return np.concatenate([state["taken"][N_SUBSTATIONS:], state["ohm"]]).view(float)

        flat = np.repeat([1 + 0j, 0j], len(self.z)).view(float)
        return self.state(fsolve(mismatch, flat, xtol=1e-12, full_output=True)[0], demand)

    def estimate(self, lossless):
        """Equation (9h). Line k feeds bus k + N_SUBSTATIONS, from a bus with a lower number."""
        flow, squared = lossless.copy(), np.resize(self.v_set**2, N_BUSES)
        ends = np.sort([self.start, self.end], axis=0).T
        for above, below in ends[::-1]:
            flow[above] += flow[below]
        for line, (above, below) in enumerate(ends):
            drop = 2 * (self.z[line].conjugate() * flow[below]).real / (1 + self.steps[line])
            if self.start[line] == above:
                squared[below] = squared[above] / self.tap[line] ** 2 - drop
            else:
                squared[below] = (squared[above] - drop) * self.tap[line] ** 2
        return squared

    def costs(self, demand):
        """Money per hour: of imports, of line limits and of voltage limits."""
        state, shadow = self.solve(demand), self.shadow
        bought = 1000 * state["taken"][:N_SUBSTATIONS].sum()
        limited = (state["sent"].real, state["back"].real, state["current"])
        return np.array(
            [
                ENERGY_PRICE * bought.real + REACTIVE_PRICE * bought.imag,
                1000 * sum(shadow[n] @ x for n, x in zip(LINE_PRICES, limited, strict=True)),
                (shadow["v_max_price"] - shadow["v_min_price"]) @ state["voltage"] ** 2
                + shadow["v_estimate_price"] @ self.estimate(state["lossless"]),
            ]
        )

    def case(self, rating_kva):
        buses = {
            "bus": [f"b{bus}" for bus in range(N_BUSES)],
            "v_set_pu": [*self.v_set, *[np.nan] * len(self.z)],
            "shunt_kw": 1000 * self.shunt.real,
            "shunt_kvar": 1000 * self.shunt.imag,
        }
        lines = {
            "line": [f"l{line}" for line in range(len(self.z))],
            "from_bus": [f"b{bus}" for bus in self.start],
            "to_bus": [f"b{bus}" for bus in self.end],
            "r_pu": self.z.real,
            "x_pu": self.z.imag,
            "g_pu": self.y.real,
            "b_pu": self.y.imag,
            "tap": self.tap,
            "capacity_kw": 1000.0,
            "rating_kva": rating_kva,
        }
        users = {"user": ["u"], "bus": "b2", "kind": "fixed", "p_kw": 1.0}
        settings = {
            "grid": {"substation": ["b0", "b1"], "base_mva": 1},
            "market": {"energy_price": ENERGY_PRICE, "reactive_price": REACTIVE_PRICE},
        }
        return Case(settings, *map(pd.DataFrame, (buses, lines, users)))

    def result(self):
        """What the price parts are computed from, with each rating just reached."""
        state = self.solve(self.demand)
        by_line = {"flow": 1000 * state["sent"].real, "reactive_flow": 1000 * state["sent"].imag}
        by_line |= {name: self.shadow[name] for name in LINE_PRICES}
        by_bus = {"voltage": state["voltage"]} | {name: self.shadow[name] for name in BUS_PRICES}
        result = case_to_dataset(self.case(1000 * state["current"] / (1 + self.steps)))
        for dim, variables in (("line", by_line), ("bus", by_bus)):
            for name, values in variables.items():
                result[name] = (("scenario", "time", dim), values[None, None])
        return result.assign(expansion=("line", self.steps))


@pytest.mark.parametrize("seed", range(6))
def test_each_part_is_the_slope_of_its_cost(seed):
    grid, step_kw = Grid(seed), 0.01
    nudges = step_kw / 1000 * np.eye(N_BUSES)
    rises = [grid.costs(grid.demand + nudge) - grid.costs(grid.demand - nudge) for nudge in nudges]
    imports, congestion, voltage = np.transpose(rises) / (2 * step_kw)

    parts = price_components(grid.result()).squeeze()

    assert (parts.sel(component="energy") == ENERGY_PRICE).all()
    expected = [imports - ENERGY_PRICE, congestion, voltage]
    actual = parts.sel(component=["loss", "congestion", "voltage"])
    np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-5)
    assert np.abs(expected).max(axis=1).min() > 0.1


def test_a_lazy_result_gives_the_same_parts_lazily():
    result = Grid(0).result()
    lazy = price_components(result.chunk(bus=4))
    assert lazy.chunks is not None
    xr.testing.assert_identical(lazy.compute(), price_components(result))
