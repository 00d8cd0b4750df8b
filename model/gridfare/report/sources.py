"""Refusing what cannot be drawn, before any work is done on it."""

import xarray as xr

from gridfare.analysis.reader import Reader, Source
from gridfare.errors import InputError
from gridfare.results import check_result

_OF_A_SWEEP = ("status", "message", "expansion", "welfare", "investment_cost", "tariff")


def checked_reader(result: Source, name: str = "the dataset") -> Reader:
    if isinstance(result, Reader):
        return result
    _check_dataset(result)
    check_result(result, name)
    return Reader(result)


def is_sweep(dataset: Source) -> bool:
    return isinstance(dataset, xr.Dataset) and dataset.attrs.get("method") == "sweep"


def check_sweep(swept: xr.Dataset) -> None:
    _check_dataset(swept)
    if not is_sweep(swept):
        raise InputError("the dataset is not a sweep's")
    if missing := [name for name in _OF_A_SWEEP if name not in swept]:
        raise InputError(f"the sweep lacks the variable {missing[0]!r}")
    if not swept["status"].dims:
        raise InputError("the sweep has been cut down to one point, so nothing varies")


def _check_dataset(given: object) -> None:
    if not isinstance(given, xr.Dataset):
        raise InputError(f"expected a dataset, as from open_result, not {type(given).__name__}")
