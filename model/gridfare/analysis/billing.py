"""What users pay and gain."""

import numpy as np
import xarray as xr

from gridfare.analysis.grouping import By, Grouping
from gridfare.analysis.labelling import (
    VARIOUS,
    quantities,
    quantity,
    ratio,
    scenario_table,
    text,
)
from gridfare.analysis.reader import Reader, Source, reader_of
from gridfare.analysis.tariffs import DESIGNS, charging_base, revenue_shares
from gridfare.analysis.trades import energy_cost, fixed_price_paid, trades
from gridfare.errors import InputError


def bills(result: Source, by: By = "user", *, by_scenario: bool = False) -> xr.Dataset:
    """Bills and surpluses of each user, group, area, kind or bus: expected, or in each scenario.

    Energy and payments are positive when taken and paid, so a generator's are negative.
    A fixed user makes no bid, so its surplus is minus its bill.
    """
    reader = reader_of(result)
    users, traded = Grouping(reader, by), trades(reader)
    cost, value = users.sum(energy_cost(reader)), users.sum(traded.bid_value)
    reserve = users.sum(traded.reserve_revenue)
    charge = users.sum(reader.scalar("tariff_revenue") * revenue_shares(reader))
    bill = cost + charge - reserve
    described = {
        "energy": (users.sum(traded.energy), "kWh", "Energy taken, less energy supplied"),
        "energy_cost": (cost, "{money}", "Payment for energy, at the nodal or the fixed price"),
        "reserve_revenue": (reserve, "{money}", "Revenue from reserve"),
        "network_charge": (charge, "{money}", "Network charge"),
        "bill": (bill, "{money}", "Energy cost and network charge, less reserve revenue"),
        "trade_surplus": (value - cost, "{money}", "Energy at its bid, less the payment for it"),
        "surplus": (value - bill, "{money}", "Energy at its bid, less the bill"),
    }
    table = scenario_table(reader, (by,), described, users.labels, by_scenario)
    dims = ("scenario", by) if by_scenario else by
    price = _average_price(reader, users, by_scenario)
    table["average_price"] = quantity(
        reader, dims, price, "{money}/kWh", "Price of energy, weighted by the kWh taken or supplied"
    )
    return table


def _average_price(reader: Reader, users: Grouping, by_scenario: bool) -> np.ndarray:
    """Cost over net energy would be no price at all where supply nearly cancels demand."""
    traded, fixed_price = trades(reader), fixed_price_paid(reader)
    gross = traded.gross_energy
    turnover = np.where(np.isnan(fixed_price), traded.gross_by_price, fixed_price * gross)
    if not by_scenario:
        gross, turnover = reader.expected(gross), reader.expected(turnover)
    return ratio(users.sum(turnover), users.sum(gross))


def tariff_designs(result: Source, by: By = "user", *, revenue: float | None = None) -> xr.Dataset:
    """Expected network charges under every design, side by side, with the case's weights.

    Each design recovers the result's tariff revenue, or `revenue` if that is given.
    A design that finds nobody to charge gives NaN.
    """
    if revenue is not None and not 0 <= revenue < np.inf:
        raise InputError(f"the revenue must be a finite amount of at least 0, not {revenue:g}")
    reader = reader_of(result)
    users = Grouping(reader, by)
    amount = reader.scalar("tariff_revenue") if revenue is None else revenue
    bases = np.array([reader.expected(charging_base(reader, design)) for design in DESIGNS])
    rates = ratio(amount, bases.sum(axis=1))
    charges = users.sum(rates[:, None] * bases)
    as_set = users.sum(amount * reader.expected(revenue_shares(reader)))
    shares = [reader.case.settings.tariff.shares.get(design, 0.0) for design in DESIGNS]
    variables = {
        **quantities(
            reader,
            ("design", by),
            network_charge=(charges, "{money}", "Network charge under this design alone"),
            change=(charges - as_set, "{money}", "Change from the charge under the case's design"),
        ),
        **quantities(
            reader,
            "design",
            rate=(rates, VARIOUS, "Rate for a user of weight 1"),
            share=(shares, "1", "Share in the case's design"),
        ),
        "as_set": quantity(reader, by, as_set, "{money}", "Network charge under the case's design"),
    }
    labels = {
        "design": text("design", list(DESIGNS), "Tariff design"),
        "unit": text(
            "design", [f"{reader.money}/{per}" for per in DESIGNS.values()], "Rate's unit"
        ),
    }
    return xr.Dataset(variables, labels | users.labels)
