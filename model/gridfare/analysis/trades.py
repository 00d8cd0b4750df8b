"""What was traded, summed over time in one pass that bills, books and fairness share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridfare.analysis.reader import Block, Reader, once


@dataclass(frozen=True)
class Trades:
    """Sums over the hours. Energy and money count as positive when a user takes or pays."""

    # By scenario and user.
    energy: np.ndarray
    nodal_cost: np.ndarray
    reserve_revenue: np.ndarray
    bid_value: np.ndarray
    gross_energy: np.ndarray
    gross_by_price: np.ndarray
    gross_by_squared_price: np.ndarray
    # By scenario.
    upstream_energy_cost: np.ndarray
    upstream_reactive_cost: np.ndarray


@once
def trades(reader: Reader) -> Trades:
    return Trades(**reader.sum_blocks(_sums))


def _sums(block: Block) -> dict[str, np.ndarray]:
    market, gross = block.market, np.abs(block["power"])
    gross_by_price = gross * block.user_price
    return {
        "energy": block.over_hours(block.withdrawal),
        "nodal_cost": block.over_hours(block.withdrawal * block.user_price),
        "reserve_revenue": _reserve_revenue(block, "reserve_up")
        + _reserve_revenue(block, "reserve_down"),
        "bid_value": block.over_hours(block.withdrawal * block.offers["bid"]),
        "gross_energy": block.over_hours(gross),
        "gross_by_price": block.over_hours(gross_by_price),
        "gross_by_squared_price": block.over_hours(gross_by_price * block.user_price),
        "upstream_energy_cost": block.over_hours(block["upstream_power"], market["energy"]),
        "upstream_reactive_cost": block.over_hours(
            block["upstream_reactive_power"], market["reactive"]
        ),
    }


def _reserve_revenue(block: Block, reserve: str) -> np.ndarray:
    price = block.market[reserve]
    if not price.any():
        return np.zeros((len(price), len(block.reader.users)))
    return block.over_hours(block[reserve], price)


def fixed_price_paid(reader: Reader) -> np.ndarray:
    """Each user's fixed price, or NaN for those who pay their nodal price."""
    by_area = pd.Series(reader.values("fixed_price"), reader.values("area"), dtype=float)
    return np.where(reader.is_fixed, by_area.reindex(reader.user_area), np.nan)


def energy_cost(reader: Reader) -> np.ndarray:
    """What each user pays for energy in each scenario, at its nodal or its fixed price."""
    traded, fixed_price = trades(reader), fixed_price_paid(reader)
    return np.where(np.isnan(fixed_price), traded.nodal_cost, fixed_price * traded.energy)
