"""How the answer follows the settings of a sweep."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gridfare.errors import InputError
from gridfare.report import style
from gridfare.report.chart import Chart, NothingToDraw, styled
from gridfare.report.sources import check_sweep
from gridfare.report.wording import label, number, short, step

MOST_CURVES, MOST_AREAS, MOST_LINES = len(style.HUES), 4, 40
_MOST_MARKED = 60


@styled
def sweep_curves(swept: xr.Dataset, along: str | None = None) -> Chart:
    """Investment, tariff, welfare, surplus and fixed prices against one setting.

    `along` names the setting; by default it is the number with the most values. Each combination
    of the other settings is a curve, up to eight: choose among more with `swept.sel`.
    """
    dim, others = _dimensions(swept, along)
    panels = _panels(swept)
    rows = -(-len(panels) // 2)
    chart = Chart(0.5 + 2.5 * rows)
    chart.set_layout_engine("constrained", h_pad=0.1, w_pad=0.1)
    combinations = list(np.ndindex(*(swept.sizes[other] for other in others)))[:MOST_CURVES]
    picks = [dict(zip(others, combination, strict=True)) for combination in combinations]
    for place, (title, values, unit) in enumerate(panels, start=1):
        axes = chart.add_subplot(rows, 2, place, title=title)
        curves = [_curve(chart, axes, values.isel(pick), unit, n) for n, pick in enumerate(picks)]
        _setting_axis(axes, swept[dim], swept.attrs["money"])
        style.hide_noise(axes)
        style.scale(axes.yaxis, unit)
    if others:
        style.legend(chart, list(zip(curves, (_name(swept, p) for p in picks), strict=True)))
    return chart


@styled
def sweep_plans(swept: xr.Dataset, along: str | None = None) -> Chart:
    """The step of each line that some point expands. `along` is as for `sweep_curves`."""
    dim, others = _dimensions(swept, along)
    steps = swept["expansion"].transpose("line", *others, dim).to_numpy()
    steps = steps.reshape(len(steps), swept["status"].size // swept.sizes[dim], swept.sizes[dim])
    times_built = (steps > 0).sum(axis=(1, 2))
    if not times_built.any():
        raise NothingToDraw("no point of the sweep expands a line")
    lines = np.sort(np.argsort(-times_built, kind="stable")[:MOST_LINES])
    lines = lines[times_built[lines] > 0]
    combinations = list(np.ndindex(*(swept.sizes[other] for other in others)))[:MOST_CURVES]
    inches = 0.26 * len(lines)
    chart = Chart(0.9 + (inches + 0.4) * len(combinations))
    panels = chart.subplots(len(combinations), sharex=True, squeeze=False)[:, 0]
    sizes = np.unique(np.append(steps[steps > 0], 0))
    colours = ListedColormap(np.linspace((0.95, 0.96, 0.97), (0, 0.447, 0.698), len(sizes)))
    for row, (axes, combination) in enumerate(zip(panels, combinations, strict=True)):
        cells = steps[lines, row]
        ranks = np.ma.masked_array(np.searchsorted(sizes, cells), np.isnan(cells))
        edges = np.arange(cells.shape[1] + 1) - 0.5, np.arange(len(lines) + 1) - 0.5
        mesh = axes.pcolormesh(*edges, ranks, cmap=colours, vmin=-0.5, vmax=len(sizes) - 0.5)
        mesh.set(edgecolor="white", linewidth=1.5 if cells.shape[1] <= _MOST_MARKED else 0)
        line, point = np.nonzero(np.isnan(cells))
        (cross,) = axes.plot(point, line, "x", color=style.VERMILION)
        style.name_ticks(axes.yaxis, swept["line"].to_numpy()[lines], inches)
        axes.set(title=_name(swept, dict(zip(others, combination, strict=True))), ylabel="Line")
        axes.invert_yaxis()
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    style.name_ticks(axes.xaxis, map(setting_text, swept[dim].to_numpy()), style.WIDTH - 1.5)
    axes.set_xlabel(_setting_title(swept[dim], swept.attrs["money"]))
    names = ["Not expanded", *map(step, sizes[1:])]
    entries = [(Patch(color=colours(rank)), name) for rank, name in enumerate(names)]
    style.legend(chart, [*entries, (cross, "No plan")] if np.isnan(steps).any() else entries)
    return chart


def curve_count(swept: xr.Dataset) -> int:
    """How many combinations the settings have, apart from the one along the axis."""
    return swept["status"].size // swept.sizes[_dimensions(swept, None)[0]]


def setting_text(value: object) -> str:
    return f"{value:,.12g}" if isinstance(value, int | float | np.number) else label(value)


def _dimensions(swept: xr.Dataset, along: str | None) -> tuple[str, list[str]]:
    """The dimension along the horizontal axis, and the others."""
    check_sweep(swept)
    dims = {_key(swept[dim]): str(dim) for dim in swept["status"].dims}
    if along is None:
        along = max(dims, key=lambda key: _suitability(swept[dims[key]]))
    if along not in (*dims, *dims.values()):
        raise InputError(f"the sweep does not vary {along!r}: choose {', '.join(dims)}")
    chosen = dims.get(along, along)
    return chosen, [dim for dim in dims.values() if dim != chosen]


def _suitability(setting: xr.DataArray) -> tuple[bool, int]:
    return _is_number(setting) and setting.size > 1, setting.size


def _panels(swept: xr.Dataset) -> list[tuple[str, xr.DataArray, str]]:
    money, prices = swept.attrs["money"], swept["fixed_price"].compute()
    areas = [area for area in prices["area"].to_numpy() if prices.sel(area=area).notnull().any()]
    return [
        ("Cost of the expansions", swept["investment_cost"].compute(), money),
        ("Tariff", swept["tariff"].compute(), f"{money}/kW/h"),
        ("Welfare less expansions", swept["welfare"] - swept["investment_cost"], money),
        ("Merchandising surplus", swept["merchandising_surplus"].compute(), money),
        *(
            (f"Fixed price, area {short(area)}", prices.sel(area=area), f"{money}/kWh")
            for area in areas[:MOST_AREAS]
        ),
    ]


def _curve(chart: Chart, axes: Axes, values: xr.DataArray, unit: str, rank: int) -> Line2D:
    setting = values[values.dims[0]]
    x = setting.to_numpy() if _is_number(setting) else np.arange(setting.size)
    order, y = np.argsort(x), values.to_numpy()
    dashes = style.DASHES[rank % len(style.DASHES)] if _is_number(setting) else ""
    if setting.size <= _MOST_MARKED:
        for at, value, given in zip(x, y, setting.to_numpy(), strict=True):
            text = f"{number(value)} {unit}\nAt {_key(setting)} = {setting_text(given)}"
            chart.hover(axes, (at, value), text)
    (curve,) = axes.plot(x[order], y[order], color=style.HUES[rank], ls=dashes)
    curve.set(marker=style.MARKERS[rank], mfc="none", ms=6 if setting.size <= _MOST_MARKED else 2)
    return curve


def _setting_axis(axes: Axes, setting: xr.DataArray, money: str) -> None:
    if _is_number(setting):
        style.scale(axes.xaxis, _setting_title(setting, money), grid=False)
        axes.update_datalim([(x, 0) for x in setting.to_numpy()], updatey=False)
        axes.locator_params(axis="x", nbins=5)
    else:
        style.name_ticks(axes.xaxis, setting.to_numpy(), style.WIDTH / 2 - 1)
        axes.set(xlabel=_key(setting), xlim=(-0.5, setting.size - 0.5))


def _setting_title(setting: xr.DataArray, money: str) -> str:
    key = _key(setting)
    units = {
        "variable_cost": f"{money}/kW",
        "reactive_price": f"{money}/kVArh",
        "_price": f"{money}/kWh",
        "_cost": money,
        "budget": money,
        "_pu": "p.u.",
        "_kv": "kV",
        "_mva": "MVA",
        "_years": "years",
        "_hours": "h",
        "_share": "fraction",
        "_rate": "fraction a year",
    }
    unit = next((unit for ending, unit in units.items() if key.endswith(ending)), None)
    return f"{key} ({unit})" if unit and _is_number(setting) else key


def _name(swept: xr.Dataset, pick: dict[str, int]) -> str:
    values = {_key(swept[dim]): swept[dim].to_numpy()[at] for dim, at in pick.items()}
    return ", ".join(f"{key} = {short(setting_text(value))}" for key, value in values.items())


def _key(setting: xr.DataArray) -> str:
    return setting.attrs.get("long_name", setting.name)


def _is_number(setting: xr.DataArray) -> bool:
    return setting.dtype.kind in "if"
