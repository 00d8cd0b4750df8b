"""How large a case's powers and prices are, from which its per-unit bases follow."""

import numpy as np
import pandas as pd
import xarray as xr

from gridfare.case import Case
from gridfare.errors import InputError
from gridfare.grid.tree import Array, Indices, Tree, incidence

CASE_BASE_KW = 1000.0
LARGEST_USER = 10.0
"""In per unit, of the power that a user can really trade."""

_VOLTAGE_ROOM = 0.25
_VALUES_A_PASS = 1_000_000
_LARGEST = 1e13


def offer_extremes(case: Case) -> pd.DataFrame:
    """Each user's lowest and highest offers over all periods, read a part at a time."""
    scenarios, times = case.hours.shape
    stride = max(1, _VALUES_A_PASS // (scenarios * max(1, len(case.users))))
    parts = []
    for start in range(0, times, stride):
        offers = case.offers(time=slice(start, start + stride))
        lows = offers[["p_min", "q_min"]]
        highs = offers[["p_max", "q_max"]].assign(
            p_range=offers.p_max - offers.p_min,
            q_range=offers.q_max - offers.q_min,
            bid=abs(offers.bid),
        )
        periods = ["scenario", "time"]
        parts.append(xr.merge([lows.min(periods), highs.max(periods)]).to_dataframe())
    found = pd.concat(parts).groupby("user")
    return found.max().assign(**found[["p_min", "q_min"]].min())


def typical_price(case: Case, extremes: pd.DataFrame) -> float:
    upstream = float(abs(case.market_prices().energy).mean())
    bids = extremes.bid[extremes.bid > 0]
    return upstream or (float(bids.median()) if len(bids) else 1.0)


def check_sizes(case: Case, extremes: pd.DataFrame) -> None:
    """Refuse numbers so large that all others would be lost in rounding beside them."""
    lines = case.branches
    sizes = {
        "a power or the bid of user": abs(extremes).max(axis=1),
        "the cost of line": lines.fixed_cost + lines.variable_cost,
        "the upstream price of": abs(case.market_prices()).max().to_dataarray().to_series(),
    }
    for what, size in sizes.items():
        if size.max() > _LARGEST:
            raise InputError(
                f"{what} {size.idxmax()!r} is {size.max():g}: the limit is {_LARGEST:g}"
            )


def peak_flows(
    tree: Tree, lines: pd.DataFrame, circuits: float, user_bus: Indices, ranges: Array, idle: Array
) -> tuple[Array, float]:
    """About the most kVA that each line may carry, and a base for all powers.

    `ranges` holds the users' lowest and highest withdrawals, for active and reactive power.
    """
    limit = np.minimum(lines[["capacity_kw", "reverse_capacity_kw"]].max(axis=1), lines.rating_kva)
    path = tree.above(np.hypot(lines.r, lines.x).to_numpy()).clip(1e-12)
    carried = circuits * np.minimum(limit.to_numpy(), _VOLTAGE_ROOM * CASE_BASE_KW / path)
    reach = tree.onto_sender(carried) + tree.onto_receiver(carried)
    reach[: tree.substations] = np.inf
    usable = np.array([_usable(kind, user_bus, reach) for kind in ranges])
    flows = np.hypot(*abs(through_lines(tree, user_bus, usable)).max(axis=1))
    peak = np.minimum(flows, 4 * carried) + idle.sum(axis=0)
    return peak, float(max(peak.max(), abs(usable).max() / LARGEST_USER)) or CASE_BASE_KW


def through_lines(tree: Tree, user_bus: Indices, by_user: Array) -> Array:
    by_bus = by_user.reshape(-1, len(user_bus)) @ incidence(user_bus, len(tree.buses))
    return tree.below(tree.at_receiver(by_bus)).reshape(*by_user.shape[:-1], -1)


def _usable(ranges: Array, user_bus: Indices, reach: Array) -> Array:
    """Users' lowest and highest withdrawals, less what their bus could neither carry nor trade.

    A maximum that only stands for "no limit" would otherwise set the scale of the whole grid.
    """
    low, high = ranges
    supply, demand = (np.bincount(user_bus, side.clip(0), len(reach)) for side in (-low, high))
    least = np.maximum(low, np.minimum(high, -(reach + demand)[user_bus]))
    return np.array([least, np.minimum(high, np.maximum(low, (reach + supply)[user_bus]))])
