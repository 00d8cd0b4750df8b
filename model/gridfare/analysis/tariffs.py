"""Tariff designs: ways to share one amount of revenue among users.

A design measures something about each user, and charges the one rate on it that recovers the
revenue in expectation. Charges do not change bids, so every design applies to the same dispatch.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gridfare.analysis.labelling import ratio, scenario_table, user_labels
from gridfare.analysis.reader import Block, Reader, Source, once, reader_of
from gridfare.errors import GridfareWarning, InputError

DESIGNS = {
    "capacity": "kW/h",
    "energy": "kWh",
    "net_energy": "kWh",
    "peak": "kW",
    "coincident_peak": "kW",
    "time_of_use": "kWh",
    "standing": "user",
}
"""Each design, and what its rate is charged per."""

TIED_IMPORTS = 1e-5
"""Imports within this share of the largest are equal: a congested grid has many such peaks."""


def network_charges(result: Source, *, by_scenario: bool = False) -> xr.DataArray:
    """Each user's expected payment under the design in the case's `[tariff]`."""
    reader = reader_of(result)
    charges = reader.scalar("tariff_revenue") * revenue_shares(reader)
    described = {"network_charge": (charges, "{money}", "Network charge")}
    labels = {"user": user_labels(reader)["user"]}
    return scenario_table(reader, ("user",), described, labels, by_scenario)["network_charge"]


def with_tariff(result: Source, overrides: Mapping[str, Any]) -> xr.Dataset:
    """The result under another design or other weights, as in `{"tariff.design": "energy"}`.

    Nothing is solved again: only the settings and `network_charge` change.
    """
    for key in overrides:
        if not key.startswith("tariff.") or key.startswith("tariff.residual_cost"):
            raise InputError(
                f"{key} cannot change without solving again: only the tariff's design "
                "and weights can, as in tariff.design=energy"
            )
    reader = reader_of(result)
    settings = reader.case.with_settings(overrides).settings
    changed = reader.result.assign_attrs(case_settings=settings.model_dump_json())
    charges = reader.variable("network_charge").copy(data=network_charges(changed).values)
    return changed.assign(network_charge=charges)


@once
def revenue_shares(reader: Reader) -> np.ndarray:
    """What each user pays in each scenario, for one unit of expected revenue."""
    shares = np.zeros((len(reader.probability), len(reader.users)))
    for design, share in reader.case.settings.tariff.shares.items():
        if share > 0:
            shares += share * _shares_under(reader, design)
    return shares


def _shares_under(reader: Reader, design: str) -> np.ndarray:
    base = charging_base(reader, design)
    if reader.expected(base).sum() == 0:
        if reader.scalar("tariff_revenue") > 0:
            warnings.warn(
                f"the tariff design {design!r} finds nobody to charge, "
                "so its share is charged on access capacity, without weights",
                GridfareWarning,
                stacklevel=2,
            )
        base = access_capacity(reader)
    total = reader.expected(base).sum()
    return base / total if total > 0 else np.zeros_like(base)


def charging_base(reader: Reader, design: str) -> np.ndarray:
    """What a design's rate is multiplied by, for each scenario and user."""
    if design == "capacity":
        measured = access_capacity(reader)
    elif design == "standing":
        measured = np.ones((len(reader.probability), len(reader.users)))
    else:
        measured = _metered(reader)[design]
    return measured * _weights(reader)


def _weights(reader: Reader) -> np.ndarray:
    tariff = reader.case.settings.tariff
    by_group = [tariff.group_weights.get(group, 1.0) for group in reader.users["group"]]
    by_area = [tariff.area_weights.get(area, 1.0) for area in reader.user_area]
    return np.multiply(by_group, by_area)


@once
def access_capacity(reader: Reader) -> np.ndarray:
    """Access capacity × hours, for each scenario and user."""
    sums = reader.sum_blocks(lambda block: {"access": block.over_hours(block.access_capacity)})
    return sums["access"]


@once
def _metered(reader: Reader) -> dict[str, np.ndarray]:
    """What a meter would show under each design, for each scenario and user."""
    rates, peak_shares = _time_of_use_rates(reader), _coincident_shares(reader)
    peak = np.zeros((len(reader.probability), len(reader.users)))

    def sums(block: Block) -> dict[str, np.ndarray]:
        periods = block.scenarios, block.times
        gross, taken = np.abs(block["power"]), np.maximum(block.withdrawal, 0)
        highest = gross.max(axis=1, initial=0, where=block.hours[..., None] > 0)
        peak[block.scenarios] = np.maximum(peak[block.scenarios], highest)
        return {
            "energy": block.over_hours(gross),
            "net_energy": block.over_hours(block.withdrawal),
            "coincident_peak": np.einsum("st,stu->su", peak_shares[periods], taken),
            "time_of_use": block.over_hours(taken, rates[periods]),
        }

    metered = reader.sum_blocks(sums)
    return metered | {"net_energy": _net_metered(reader, metered["net_energy"]), "peak": peak}


def _net_metered(reader: Reader, energy: np.ndarray) -> np.ndarray:
    """Users of one bus and group share a meter, and its net import in proportion to their own."""
    meter = reader.users.groupby(["bus", "group"]).ngroup().to_numpy()
    taken = np.maximum(energy, 0)
    net, gross = (
        pd.DataFrame(kwh.T).groupby(meter).transform("sum").to_numpy().T for kwh in (energy, taken)
    )
    return taken * np.nan_to_num(ratio(np.maximum(net, 0), gross))


def _time_of_use_rates(reader: Reader) -> np.ndarray:
    """Relative rates by scenario and time; zero where the case cannot tell the time of day."""
    case, tariff = reader.case, reader.case.settings.tariff
    if tariff.time_of_use is not None:
        return case.series[tariff.time_of_use].transpose("scenario", "time").values
    if case.clock_hour is None:
        return np.zeros_like(reader.hours)
    hour, (start, end) = case.clock_hour.values, tariff.peak_hours
    after_start, before_end = hour >= start, hour < end
    in_peak = after_start & before_end if start <= end else after_start | before_end
    return np.broadcast_to(in_peak, reader.hours.shape).astype(float)


def _coincident_shares(reader: Reader) -> np.ndarray:
    """Each period's share in its scenario's hours of highest import."""
    wanted = reader.case.settings.tariff.coincident_hours
    imports = reader.values("upstream_power")
    return np.array(
        [_peak_shares(*scenario, wanted) for scenario in zip(imports, reader.hours, strict=True)]
    )


def _peak_shares(imports: np.ndarray, hours: np.ndarray, wanted: float | None) -> np.ndarray:
    if not hours.any():
        return np.zeros_like(hours)
    order = np.argsort(-imports)
    order = order[hours[order] > 0]
    covered = np.cumsum(hours[order])
    counted = min(wanted or covered[0], covered[-1])
    lowest = imports[order[np.searchsorted(covered, counted)]]
    tied = hours * (np.abs(imports - lowest) <= TIED_IMPORTS * np.abs(imports).max())
    above = hours * ((imports > lowest) & (tied == 0))
    return (above + tied * ratio(counted - above.sum(), tied.sum())) / counted
