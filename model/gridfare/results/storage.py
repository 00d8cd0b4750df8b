"""Results as NetCDF4 files: compressed, in chunks, and opened lazily."""

from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import xarray as xr

from gridfare.errors import InputError
from gridfare.files import written_whole
from gridfare.results.variables import VARIABLES

FORMAT = 1

_PACKAGES = ("gridfare", "linopy", "xarray", "clarabel", "highspy", "pyscipopt", "gurobipy")
_CHUNK_VALUES = 250_000
_SMALLEST_COMPRESSED = 256


def versions() -> dict[str, str]:
    """The attributes that say which software made a result."""
    found = {}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[f"{package}_version"] = metadata.version(package)
    return found


def write_result(result: xr.Dataset, path: str | Path) -> None:
    """Write a result or a sweep's dataset, whole or not at all."""
    encoding = {name: _encoding(variable) for name, variable in result.data_vars.variables.items()}
    with written_whole(path) as scratch:
        try:
            result.drop_encoding().to_netcdf(scratch, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # How netCDF4 reports a full disk.
            raise OSError(str(error)) from error


def open_result(path: str | Path) -> xr.Dataset:
    """Open a result or a sweep's dataset. Values are read when they are used."""
    if not Path(path).is_file():
        raise InputError(f"there is no result file {path}")
    try:
        result = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False, cache=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not a NetCDF file, or is damaged") from error
    try:
        _check_format(result, str(path))
    except InputError:
        result.close()
        raise
    return result


def check_result(result: xr.Dataset, name: str = "the dataset") -> None:
    """Refuse anything but a whole result of one run."""
    _check_format(result, name)
    if result.attrs.get("method") == "sweep":
        raise InputError(f"{name} holds a sweep, not the result of one run")
    if missing := [variable for variable in VARIABLES if variable not in result.variables]:
        raise InputError(f"{name} lacks the variable {missing[0]!r}")


def _check_format(result: xr.Dataset, name: str) -> None:
    found = result.attrs.get("format")
    if found is None or "method" not in result.attrs:
        raise InputError(f"{name} is not a gridfare result")
    if str(found) != str(FORMAT):
        raise InputError(f"{name} has format {found}, and this version reads {FORMAT}: upgrade it")


def _encoding(variable: xr.Variable) -> dict[str, Any]:
    if variable.size < _SMALLEST_COMPRESSED or variable.dtype.kind not in "fbi":
        return {}
    sizes = dict(variable.sizes)
    if "time" in sizes:
        sizes |= {dim: 1 for dim in ("scenario", "component") if dim in sizes}
        row = sizes.get("bus", 1) * sizes.get("line", 1) * sizes.get("user", 1)
        row *= sizes.get("series", 1)
        sizes["time"] = min(sizes["time"], max(1, _CHUNK_VALUES // row))
    return {"zlib": True, "complevel": 1, "shuffle": True, "chunksizes": tuple(sizes.values())}
