"""The grid and its periods as labelled arrays, and moves between buses, lines and users."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from gridfare.grid import Array, Grid, Periods

Expression = Any
"""A linopy variable or expression, or a labelled array that stands in for one."""

_BY_LINE = (
    "r",
    "x",
    "z_squared",
    "end_conductance",
    "end_susceptance",
    "capacity",
    "reverse_capacity",
    "rating",
    "flow_scale",
    "cone_scale",
)
_BY_BUS = ("v_min", "v_max", "shunt_active", "shunt_reactive")

_semantics_lock = threading.RLock()


@contextmanager
def strict_semantics() -> Iterator[None]:
    """Use linopy's strict alignment, and leave the caller's choice as it was."""
    with _semantics_lock, linopy.options as options:
        options.set_value(semantics="v1")
        yield


def label_market(grid: Grid, periods: Periods, when: Mapping[str, pd.Index]) -> xr.Dataset:
    """All data of the market. `when` gives the scenarios and times that `periods` runs through.

    With no `when`, there is one period and no dimension for it.
    Only users with a choice to make are on the `user` dimension; the rest are demand at their bus.
    """
    tree, chooses = grid.tree, grid.adjusts_active | grid.adjusts_reactive
    shape = [len(index) for index in when.values()]

    def by_period(values: Array, *dims: str) -> tuple[list[str], Array]:
        return [*when, *dims], values.reshape((*shape, *values.shape[1:]))

    offers = ("active_low", "active_high", "reactive_low", "reactive_high", "value")
    demand_active, demand_reactive = given_demand(grid, periods)
    buses = tree.buses.to_numpy()
    return xr.Dataset(
        {
            **{name: ("line", getattr(grid, name)) for name in _BY_LINE},
            **{name: ("bus", getattr(grid, name)) for name in _BY_BUS},
            **{name: by_period(getattr(periods, name)[:, chooses], "user") for name in offers},
            "sender": ("line", tree.at_sender(buses)),
            "receiver": ("line", tree.at_receiver(buses)),
            "is_substation": ("bus", np.arange(len(buses)) < tree.substations),
            "user_bus": ("user", buses[grid.user_bus[chooses]]),
            "adjusts_active": ("user", grid.adjusts_active[chooses]),
            "adjusts_reactive": ("user", grid.adjusts_reactive[chooses]),
            "demand_active": by_period(demand_active, "bus"),
            "demand_reactive": by_period(demand_reactive, "bus"),
            "given_utility": by_period(given_utility(grid, periods)),
            "energy_price": by_period(periods.energy_price),
            "reactive_price": by_period(periods.reactive_price),
        },
        coords={**when, "bus": tree.buses, "line": tree.lines, "user": grid.users[chooses]},
        attrs={"may_overvolt": grid.may_overvolt, "has_shunts": grid.has_shunts},
    )


def given_demand(grid: Grid, periods: Periods) -> tuple[Array, Array]:
    """The active and reactive withdrawals at each bus that the market cannot change."""
    return (
        grid.by_bus(periods.active_low * ~grid.adjusts_active),
        grid.by_bus(periods.reactive_low * ~grid.adjusts_reactive),
    )


def given_utility(grid: Grid, periods: Periods) -> Array:
    """The part of each period's welfare that the market cannot change."""
    return periods.utility(periods.active_low * ~grid.adjusts_active)


def over(data: xr.Dataset, *dims: str) -> list[pd.Index]:
    """The coordinates of something that has a value in each period and along `dims`."""
    return [data.indexes[dim] for dim in (*data.energy_price.dims, *dims)]


def at(by_bus: Expression, bus: xr.DataArray) -> Expression:
    """The value at the bus of each line end or user."""
    return _linear(by_bus).sel(bus=bus).drop_vars("bus")


def onto(data: xr.Dataset, expression: Expression, bus: xr.DataArray) -> Expression:
    """For each bus, the sum over the line ends or users at it."""
    summed = _linear(expression).groupby(bus.rename("bus")).sum()
    return summed.reindex(bus=data.indexes["bus"]).fillna(0)


def _linear(expression: Expression) -> linopy.LinearExpression:
    return expression.to_linexpr() if isinstance(expression, linopy.Variable) else expression


def where_finite(limit: xr.DataArray) -> xr.DataArray:
    """A limit with zero in place of infinity, for rows that a mask leaves out."""
    return limit.where(np.isfinite(limit), 0)
