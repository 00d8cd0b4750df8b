"""What users offer the market: their ranges of power and their bids."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gridfare.case.periods import Periods
from gridfare.case.records import names_among, numbers_among


@dataclass(frozen=True)
class Scaled:
    """For each user a number, times the series at a position: -1 for none."""

    base: np.ndarray
    series: np.ndarray

    def over(self, values: np.ndarray) -> np.ndarray:
        """The products, given the series along the last axis followed by a column of ones."""
        return values[..., self.series] * self.base


def offer_terms(users: pd.DataFrame, periods: Periods) -> dict[str, Scaled]:
    """The terms p_min, p_max, q_min, q_max and bid of every user."""
    is_fixed = (users["kind"] == "fixed").to_numpy()
    p_max, q_max = users["p_kw"].to_numpy(), users["q_kvar"].fillna(0.0).to_numpy()
    p_min = np.where(is_fixed, p_max, users["p_min_kw"].fillna(0.0))
    q_min = np.where(is_fixed, q_max, users["q_min_kvar"].fillna(0.0))
    profile = _positions(users["profile"].to_numpy(), periods)
    q_profile = _positions(users["q_profile"].to_numpy(), periods)
    q_profile = np.where(users["q_profile"] == "", profile, q_profile)
    bids = users["bid"].to_numpy()
    bid_series = _positions(names_among(bids), periods)
    bid = np.where(bid_series >= 0, 1.0, np.nan_to_num(numbers_among(bids)))
    return {
        "p_min": Scaled(p_min, profile),
        "p_max": Scaled(p_max, profile),
        "q_min": Scaled(q_min, q_profile),
        "q_max": Scaled(q_max, q_profile),
        "bid": Scaled(np.where(is_fixed, 0.0, bid), bid_series),
    }


def offers_in(series: xr.DataArray, terms: dict[str, Scaled], users: pd.Index) -> xr.Dataset:
    """The offers in the periods of `series`, whose last dimension runs over the series."""
    values = np.concatenate([series.to_numpy(), np.ones((*series.shape[:-1], 1))], axis=-1)
    dims = (*series.dims[:-1], "user")
    variables = {name: (dims, term.over(values)) for name, term in terms.items()}
    return xr.Dataset(variables, series.coords).assign_coords(user=users)


def _positions(names: np.ndarray, periods: Periods) -> np.ndarray:
    codes, distinct = pd.factorize(names)
    found = [periods.position(name) if name else None for name in distinct]
    return np.array([-1 if position is None else position for position in found])[codes]
