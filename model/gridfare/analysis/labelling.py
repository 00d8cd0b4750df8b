"""Turning plain arrays into labelled ones."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridfare.analysis.reader import Reader

Quantity = tuple[ArrayLike, str, str]
"""Values, units and long name. In the units, `{money}` stands for the case's money."""

VARIOUS = "various"
"""The units of a variable whose entries each have their own, in the coordinate `unit`."""


def quantity(
    reader: Reader, dims: str | tuple[str, ...], values: ArrayLike, units: str, long_name: str
) -> xr.Variable:
    attrs = {"units": units.replace("{money}", reader.money), "long_name": long_name}
    return xr.Variable(dims, np.array(values), attrs)


def quantities(
    reader: Reader, dims: str | tuple[str, ...], **described: Quantity
) -> dict[str, xr.Variable]:
    return {name: quantity(reader, dims, *parts) for name, parts in described.items()}


def text(dim: str, labels: ArrayLike, long_name: str) -> xr.Variable:
    return xr.Variable(dim, np.array(labels, dtype=object), {"units": "1", "long_name": long_name})


def user_labels(reader: Reader) -> dict[str, xr.Variable]:
    users = reader.users
    return {
        "user": text("user", users.index, "User"),
        "kind": text("user", users["kind"], "Kind of user"),
        "bus": text("user", users["bus"], "Bus"),
        "area": text("user", reader.user_area, "Area"),
        "group": text("user", users["group"], "Group"),
    }


def scenario_labels(reader: Reader) -> dict[str, xr.Variable]:
    return {
        "scenario": text("scenario", reader.case.probability["scenario"].values, "Scenario"),
        "probability": quantity(reader, "scenario", reader.probability, "1", "Probability"),
    }


def scenario_table(
    reader: Reader,
    dims: tuple[str, ...],
    described: Mapping[str, Quantity],
    labels: Mapping[str, xr.Variable],
    by_scenario: bool,
) -> xr.Dataset:
    """Label sums whose first axis is the scenario, or else their expected values."""
    if by_scenario:
        variables = quantities(reader, ("scenario", *dims), **described)
        return xr.Dataset(variables, {**scenario_labels(reader), **labels})
    expected = {
        name: (reader.expected(np.asarray(values)), units, long_name)
        for name, (values, units, long_name) in described.items()
    }
    return xr.Dataset(quantities(reader, dims, **expected), labels)


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> np.ndarray:
    """The quotient, or NaN where the denominator is zero."""
    return np.divide(numerator, np.where(np.equal(denominator, 0), np.nan, denominator))
