"""Each period in a few numbers, from one pass over a result."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridfare.analysis.reader import Block, Reader, once


class ByPeriod(NamedTuple):
    """Arrays by scenario and time, each taken over all buses or lines."""

    lowest_price: np.ndarray
    mean_price: np.ndarray
    highest_price: np.ndarray
    lowest_voltage: np.ndarray
    highest_voltage: np.ndarray
    old_loading: np.ndarray
    """The highest share that the flows would take of the limits before expansion."""


@once
def by_period(reader: Reader) -> ByPeriod:
    circuits = 1 + reader.values("expansion")

    def measure(block: Block) -> np.ndarray:
        price, voltage = block["price"], block["voltage"]
        prices = price.min(axis=-1), price.mean(axis=-1), price.max(axis=-1)
        loading = (block["loading"] * circuits).max(axis=-1, initial=0)
        return np.stack([*prices, voltage.min(axis=-1), voltage.max(axis=-1), loading], axis=-1)

    return ByPeriod(*np.moveaxis(gathered(reader, measure, len(ByPeriod._fields)), -1, 0))


def gathered(reader: Reader, measure: Callable[[Block], np.ndarray], count: int) -> np.ndarray:
    """So many values for each scenario and time, measured block by block."""
    values = np.empty((*reader.hours.shape, count))
    for block in reader.blocks():
        values[block.scenarios, block.times] = measure(block)
    return values


def quantiles(values: np.ndarray, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The values below which these shares of the weight lie."""
    counts = weights.ravel() > 0
    if not counts.any():
        return np.full(len(shares), np.nan)
    values, weights = values.ravel()[counts], weights.ravel()[counts]
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")
