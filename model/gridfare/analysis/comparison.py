"""Two results side by side: who wins and who loses."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from gridfare.analysis.billing import bills
from gridfare.analysis.grid_use import bus_prices
from gridfare.analysis.grouping import By
from gridfare.analysis.labelling import quantities, quantity, text
from gridfare.analysis.reader import Reader, Source, reader_of
from gridfare.errors import GridfareWarning, InputError

SIDES = ("before", "after", "change")


def compare(before: Source, after: Source, by: By = "user") -> xr.Dataset:
    """Welfare, plans, prices and bills along `side`: before, after and the change.

    Labels are matched by name. One that only one result has is NaN in the other.
    """
    first, second = reader_of(before), reader_of(after)
    _check_comparable(first, second)
    old, new = _outcome(first, by), _outcome(second, by)
    labels = _all_labels([*old.values(), *new.values()])
    variables = {name: _sides(old[name], new[name], labels) for name in old}
    coords = {dim: text(dim, index, dim.capitalize()) for dim, index in labels.items()}
    return xr.Dataset(variables, {"side": text("side", SIDES, "Result"), **coords})


def _all_labels(arrays: list[xr.DataArray]) -> dict[str, pd.Index]:
    """Each dimension's labels in order of first appearance, where an outer join would sort."""
    labels: dict[str, pd.Index] = {}
    for array in arrays:
        for dim in map(str, array.dims):
            index = array.get_index(dim)
            labels[dim] = labels.get(dim, index).union(index, sort=False)
    return labels


def _sides(before: xr.DataArray, after: xr.DataArray, labels: dict[str, pd.Index]) -> xr.Variable:
    wanted = {dim: labels[str(dim)] for dim in before.dims}
    old, new = before.reindex(wanted).values, after.reindex(wanted).values
    return xr.Variable(("side", *before.dims), np.stack([old, new, new - old]), before.attrs)


def _check_comparable(before: Reader, after: Reader) -> None:
    if before.money != after.money:
        raise InputError(f"cannot compare a result in {before.money!r} with one in {after.money!r}")
    if not np.isclose(before.total_hours, after.total_hours):
        warnings.warn(
            f"the results cover {before.total_hours:g} and {after.total_hours:g} hours, "
            "so their totals are not comparable",
            GridfareWarning,
            stacklevel=3,
        )


def _outcome(reader: Reader, by: By) -> dict[str, xr.DataArray]:
    paid, stored, money = bills(reader, by), reader.scalar, "{money}"
    net_welfare = stored("welfare") - stored("investment_cost")
    totals = quantities(
        reader,
        (),
        welfare=(stored("welfare"), money, "Welfare of the market"),
        investment_cost=(stored("investment_cost"), money, "Investment cost"),
        net_welfare=(net_welfare, money, "Welfare less investment cost"),
        user_surplus=(paid["surplus"].values.sum(), money, "Surplus of all users"),
        operator_profit=(stored("operator_profit"), money, "Operator's profit"),
        merchandising_surplus=(stored("merchandising_surplus"), money, "Merchandising surplus"),
        tariff_revenue=(stored("tariff_revenue"), money, "Tariff revenue"),
        tariff=(stored("tariff"), "{money}/kW/h", "Tariff"),
    )
    steps = quantity(reader, "line", reader.values("expansion"), "1", "Expansion step")
    prices = quantity(reader, "area", reader.values("fixed_price"), "{money}/kWh", "Fixed price")
    return {
        **{name: xr.DataArray(total) for name, total in totals.items()},
        "expansion": xr.DataArray(steps, {"line": reader.values("line")}),
        "fixed_price": xr.DataArray(prices, {"area": reader.values("area")}),
        "mean_price": bus_prices(reader)["mean_price"],
        **{name: paid[name] for name in ("energy_cost", "network_charge", "bill", "surplus")},
    }
