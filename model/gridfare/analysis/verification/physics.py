"""Does the dispatch obey the AC power-flow equations and the grid's limits?"""

from collections.abc import Iterator

import numpy as np

from gridfare.analysis.verification.findings import Check
from gridfare.analysis.verification.state import LAW_TOLERANCE, VOLTAGE_TOLERANCE, State, outside


def checks(state: State) -> Iterator[Check]:
    yield Check("periods marked exact", "period", state["exact"] != 1, 0)
    yield from _power_flow(state)
    yield from _limits(state)


def _power_flow(state: State) -> Iterator[Check]:
    """On a tree every angle is free, so laws that hold line by line hold for the whole grid."""
    circuit, voltage = state.circuit, state["voltage"]
    tolerance = LAW_TOLERANCE * state.power_scale
    taken = (
        state.demand
        + circuit.bus_shunt * voltage**2
        + circuit.at_from_bus @ state.sent
        + circuit.at_to_bus @ state.sent_back
    )
    mismatch = np.where(circuit.is_substation, 0, taken)
    yield Check("active power balance", "kW", mismatch.real, tolerance, "bus")
    yield Check("reactive power balance", "kVAr", mismatch.imag, tolerance, "bus")

    bought = state["upstream_power"] + 1j * state["upstream_reactive_power"]
    unbought = np.abs(taken[circuit.substations].sum(axis=0) - bought)
    yield Check("power bought upstream", "kVA", unbought, tolerance)

    stray = voltage[circuit.to_bus] - np.abs(state.far_voltage)
    yield Check("Ohm's law", "p.u.", stray, LAW_TOLERANCE, "line")

    lost = (state.sent + state.sent_back).real
    yield Check("losses", "kW", state["loss"] - lost, tolerance, "line")


def _limits(state: State) -> Iterator[Check]:
    circuit = state.circuit
    lowest, highest = circuit.v_min.copy(), circuit.v_max.copy()
    lowest[circuit.substations] = highest[circuit.substations] = circuit.v_set
    beyond = outside(state["voltage"], lowest, highest)
    yield Check("voltage limits", "p.u.", beyond, VOLTAGE_TOLERANCE, "bus")

    excess = loading = np.zeros_like(state["flow"])
    for carried, limit in line_limits(state).values():
        excess = np.maximum(excess, carried - limit)
        loading = np.maximum(loading, np.where(limit > 0, carried / limit, 0))
    yield Check("line limits", "kW", excess, state.power_tolerance, "line")

    # In kW, for the sake of lines whose limit is tiny. A closed line has no share to check.
    tightest = np.minimum(np.minimum(circuit.capacity, circuit.reverse_capacity), circuit.rating)
    unexplained = (state["loading"] - loading) * np.minimum(tightest, state.power_scale)
    yield Check("loading", "kW", unexplained, state.power_tolerance, "line")


def line_limits(state: State) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """What each kind of limit applies to, and the limit, by the name of its shadow price."""
    circuit = state.circuit
    return {
        "capacity_price": (state["flow"], circuit.capacity),
        "reverse_capacity_price": (state.sent_back.real, circuit.reverse_capacity),
        "rating_price": (np.abs(state.current), circuit.rating),
    }
