"""The dataset of a sweep."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from gridfare.case import case_to_dataset
from gridfare.results import FORMAT, VARIABLES, Meaning, versions
from gridfare.sweeps.definition import Sweep

_OF_RESULTS = {
    name: meaning for name, meaning in VARIABLES.items() if "scenario" not in meaning.dims
}
_MEANS = ("price", "power")
_KEPT = _OF_RESULTS | {
    "mean_price": Meaning(("bus",), "{money}/kWh", "Nodal price, averaged over the expected hours"),
    "mean_power": Meaning(("user",), "kW", "Active power, averaged over the expected hours"),
    "inexact_periods": Meaning((), "1", "Periods that fail the AC power flow"),
}


class Point(NamedTuple):
    status: str
    message: str
    values: dict[str, np.ndarray]
    """Empty if there is no plan."""


def kept_of(result: xr.Dataset) -> dict[str, np.ndarray]:
    """What a sweep keeps of a result: all that does not vary by period, and some means."""
    weight = result["hours"] * result["probability"]
    derived = {f"mean_{name}": result[name].weighted(weight).mean(weight.dims) for name in _MEANS}
    kept = result.assign(derived | {"inexact_periods": (~result["exact"]).sum()})
    return {name: kept[name].to_numpy() for name in _KEPT}


def sweep_dataset(sweep: Sweep, found: list[Point]) -> xr.Dataset:
    case, money = sweep.case, sweep.case.settings.money
    axes = {_dimension(key): _coordinate(key, values) for key, values in sweep.axes.items()}
    shape = [len(values) for values in sweep.axes.values()]
    swept = case_to_dataset(case).assign_coords(
        {"area": np.array(case.areas, dtype=object), **axes}
    )

    for name, (dims, units, long_name) in _KEPT.items():
        missing = np.full([swept.sizes[dim] for dim in dims], np.nan)
        values = np.array([point.values.get(name, missing) for point in found], dtype=float)
        attrs = {"units": units.replace("{money}", money), "long_name": long_name}
        swept[name] = (*axes, *dims), values.reshape(*shape, *missing.shape), attrs
    for name, long_name in (("status", "Outcome"), ("message", "Why there is no plan")):
        texts = np.array([getattr(point, name) for point in found], dtype=object).reshape(shape)
        swept[name] = tuple(axes), texts, {"units": "1", "long_name": long_name}
    return swept.assign_attrs(
        format=FORMAT, name=sweep.name, money=money, method="sweep", **versions()
    )


def points(swept: xr.Dataset) -> list[dict[str, Any]]:
    """Each point's settings, status, plan and totals as plain values."""
    dims = swept["status"].dims
    totals = [name for name, meaning in _KEPT.items() if not meaning.dims]
    swept = swept[["status", "message", "expansion", *totals]].load()
    described = []
    for position in np.ndindex(swept["status"].shape):
        point = swept.isel(dict(zip(dims, position, strict=True)))
        described.append(
            {
                "settings": {swept[dim].attrs["long_name"]: point[dim].item() for dim in dims},
                "status": point["status"].item(),
                "message": point["message"].item(),
                "expansion": point["expansion"].to_series().loc[lambda step: step > 0].to_dict(),
                **{n: point[n].item() if np.isfinite(point[n]) else None for n in totals},
            }
        )
    return described


def _dimension(key: str) -> str:
    return "".join(char if char.isalnum() else "_" for char in key)


def _coordinate(key: str, values: list[Any]) -> xr.Variable:
    if all(isinstance(value, int | float) and not isinstance(value, bool) for value in values):
        labels = np.array(values)
    else:
        texts = [v if isinstance(v, str) else json.dumps(v, default=str) for v in values]
        labels = np.array(texts, dtype=object)
    return xr.Variable(_dimension(key), labels, {"units": "1", "long_name": key})
