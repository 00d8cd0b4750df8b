"""Are the prices those that the grid's marginal losses and binding limits imply?

Together with the power flow and the users' best responses, these are the first-order optimality
conditions of the AC market. A gradient g of a real cost by a complex x means that the cost changes
by Re(conj(g) dx), and a complex price is the active price + j × the reactive price.
"""

from collections.abc import Iterator

import numpy as np

from gridfare.analysis.feeder import Feeder
from gridfare.analysis.price_parts import block_components
from gridfare.analysis.verification.findings import Check
from gridfare.analysis.verification.physics import line_limits
from gridfare.analysis.verification.state import VOLTAGE_TOLERANCE, State


def checks(state: State) -> Iterator[Check]:
    tolerance = state.price_tolerance
    price = state["price"] + 1j * state["reactive_price"]
    error = price - _implied_prices(state, price)
    yield Check("nodal prices", "{money}/kWh", error.real, tolerance, "bus")
    yield Check("reactive prices", "{money}/kVArh", error.imag, tolerance, "bus")

    total = state.by_period(state.block["price_component"].sum(axis=2))
    yield Check("price parts add up", "{money}/kWh", total - state["price"], tolerance, "bus")
    yield from _shadow_prices(state)


def split_check(state: State, feeder: Feeder) -> Check:
    """The right sum could still be wrongly split."""
    wrong = np.abs(state.block["price_component"] - block_components(feeder, state.block))
    worst = state.by_period(wrong.max(axis=2))
    return Check("price parts", "{money}/kWh", worst, state.price_tolerance, "bus")


def _implied_prices(state: State, price: np.ndarray) -> np.ndarray:
    """The prices at which no change in any line's current would lower the Lagrangian."""
    circuit = state.circuit
    turn = np.exp(1j * circuit.plain.outwards(-np.angle(state.far_voltage)))
    voltage, current = state["voltage"] * turn, state.current * turn[circuit.from_bus]
    arriving = -(circuit.phasors.matrix.T @ current)

    # Equation (9h) prices what users and shunts take directly, and not through the currents.
    estimate_value = circuit.squares.inwards(state["v_estimate_price"])
    estimate_part = -circuit.plain.outwards(2 * circuit.impedance * estimate_value)

    by_voltage, by_current = _limit_gradients(state, voltage, current)
    by_voltage += 2 * (price.conj() * circuit.all_shunts).real * voltage
    by_voltage -= (price - estimate_part) * arriving
    by_current += circuit.impedance.conj() * circuit.phasors.inwards(by_voltage)

    upstream = state.market["energy"] + 1j * state.market["reactive"]
    value_of_current = circuit.phasors.outwards(-by_current, upstream.conj() * circuit.v_set)
    return (value_of_current / voltage).conj() + estimate_part


def _limit_gradients(
    state: State, voltage: np.ndarray, current: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradients of Σ shadow price × limited quantity by bus voltage and by line current."""
    circuit = state.circuit
    forward, reverse = state["capacity_price"], state["reverse_capacity_price"]
    near, far = voltage[circuit.from_bus] / circuit.tap, voltage[circuit.to_bus]
    leak = 2 * circuit.end_admittance.real
    by_voltage = (
        2 * (state["v_max_price"] - state["v_min_price"]) * voltage
        + circuit.at_from_bus @ (forward / circuit.tap * (leak * near + current))
        + circuit.at_to_bus @ (reverse * (leak * far - current))
    )
    by_current = forward * near - reverse * far + state["rating_price"] / circuit.rating * current
    return by_voltage, by_current


def _shadow_prices(state: State) -> Iterator[Check]:
    """Any prices could be explained by limits that do not bind, so those must be worth nothing."""
    circuit, scale = state.circuit, state.power_scale
    tolerance = state.price_tolerance * scale
    lines = [
        _unearned(state[name], limit - carried - state.power_tolerance, scale)
        for name, (carried, limit) in line_limits(state).items()
    ]
    yield Check("shadow prices of lines", "{money}/h", np.max(lines, axis=0), tolerance, "line")

    squared = state["voltage"] ** 2
    slacks = {
        "v_min_price": squared - circuit.v_min**2,
        "v_max_price": circuit.v_max**2 - squared,
        "v_estimate_price": circuit.v_max**2 - state.estimate,
    }
    buses = [
        _unearned(state[name], np.abs(slack) - 2 * VOLTAGE_TOLERANCE, 1.0)
        for name, slack in slacks.items()
    ]
    unearned = np.where(circuit.is_substation, 0, np.max(buses, axis=0))
    yield Check("shadow prices of voltages", "{money}/h", unearned, tolerance, "bus")


def _unearned(price: np.ndarray, slack: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """The rent that a limit draws from its slack, or else from a price below zero."""
    return np.maximum(price * np.clip(slack, 0, scale), -price * scale)
