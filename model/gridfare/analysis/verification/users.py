"""Does each user stay within its offer, and do what suits it best at its prices?"""

from collections.abc import Iterator

import numpy as np

from gridfare.analysis.verification.findings import Check
from gridfare.analysis.verification.state import State, outside


def checks(state: State) -> Iterator[Check]:
    reader, tolerance = state.block.reader, state.power_tolerance
    offers = {name: state.by_period(values) for name, values in state.block.offers.items()}
    p_min, p_max, q_min, q_max = (
        np.ascontiguousarray(offers[name]) for name in ("p_min", "p_max", "q_min", "q_max")
    )
    power, reactive = state["power"], state["reactive_power"]
    beyond = np.maximum(outside(power, p_min, p_max), outside(reactive, q_min, q_max))
    yield Check("users' limits", "kW", beyond, tolerance, "user")

    direction = reader.direction[:, None]
    above_min, below_max = power - p_min, p_max - power
    up = np.where(direction > 0, above_min, below_max)
    down = np.where(direction > 0, below_max, above_min)
    wrong = np.maximum(np.abs(state["reserve_up"] - up), np.abs(state["reserve_down"] - down))
    yield Check("reserves", "kW", wrong, tolerance, "user")

    # Taking one more kW also offers one more of upward reserve, and one less of downward.
    reserve = state.market["reserve_up"] - state.market["reserve_down"]
    margin = direction * (offers["bid"] + reserve - state["price"][reader.user_bus])
    regret = _regret(margin, above_min, below_max, tolerance)
    yield Check("best response", "{money}/kWh", regret, state.price_tolerance, "user")

    margin = -direction * state["reactive_price"][reader.user_bus]
    regret = _regret(margin, reactive - q_min, q_max - reactive, tolerance)
    yield Check("reactive best response", "{money}/kVArh", regret, state.price_tolerance, "user")


def _regret(
    margin: np.ndarray, above_min: np.ndarray, below_max: np.ndarray, tolerance: np.ndarray
) -> np.ndarray:
    """What a user could still gain at `margin` a kW, for each kW of its range."""
    room = np.where(margin > 0, below_max, above_min) - tolerance
    return np.abs(margin) * np.maximum(room, 0) / np.maximum(above_min + below_max, tolerance)
