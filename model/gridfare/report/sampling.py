"""A few periods that stand for a long study."""

import re
import warnings

import numpy as np
import xarray as xr

from gridfare.analysis import Reader
from gridfare.case import Case
from gridfare.errors import GridfareWarning
from gridfare.report.by_period import by_period
from gridfare.report.wording import label

BUS_PERIODS = 33_000
"""The size of a sample, in buses × periods: a few seconds of clearing."""

_FEWEST_PERIODS = 24
_ONE_SCENARIO = "sample"


def sample_case(reader: Reader) -> Case | None:
    """The case over a sample whose hours add up to the study's; None if the study is short."""
    wanted = max(_FEWEST_PERIODS, BUS_PERIODS // len(reader.nodes))
    if reader.hours.size <= 2 * wanted or not reader.case.series.data_vars:
        return None  # A sample is cleared twice, with and without the plan.
    hours = _sampled_hours(reader, wanted)
    scenario, time = np.nonzero(hours)
    picks = {"scenario": xr.Variable("period", scenario), "time": xr.Variable("period", time)}
    series = reader.case.series.isel(picks).drop_vars(list(picks)).to_dataframe()
    series = series.reset_index(drop=True).assign(
        scenario=_ONE_SCENARIO,
        time=[f"period {position}" for position in np.flatnonzero(hours)],
        hours=hours[scenario, time],
    )
    settings = reader.case.settings.model_dump(exclude={"scenarios", "tariff", "input"})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GridfareWarning)
        return reader.case.replace(settings=settings, series=series)


def with_own_periods(message: str, reader: Reader) -> str:
    """A message about the sample, with its periods named as the study names them."""
    scenarios, times = (reader.case.hours.indexes[dim] for dim in ("scenario", "time"))

    def named(match: re.Match[str]) -> str:
        scenario, time = divmod(int(match[1]), len(times))
        return f"time {label(times[time])} of scenario {scenarios[scenario]!r}"

    return re.sub(rf"time 'period (\d+)' of scenario '{_ONE_SCENARIO}'", named, message)


def _sampled_hours(reader: Reader, wanted: int) -> np.ndarray:
    """The hours that each period stands for in the sample; zero if it is left out."""
    weight = (reader.probability[:, None] * reader.hours).ravel()
    sampled = np.zeros_like(weight)
    hardest = _hardest_periods(reader, weight > 0)
    sampled[hardest] = weight[hardest]
    # The others are taken at even steps along the duration curve of imports.
    order = np.argsort(reader.values("upstream_power").ravel(), kind="stable")
    covered = np.cumsum((weight - sampled)[order])
    each = covered[-1] / wanted
    np.add.at(sampled, order[np.searchsorted(covered, each * (np.arange(wanted) + 0.5))], each)
    return sampled.reshape(reader.hours.shape)


def _hardest_periods(reader: Reader, counts: np.ndarray) -> list[int]:
    """Where the grid would fail first without the plan. Chance alone would miss them."""
    found, imports = by_period(reader), reader.values("upstream_power")
    strains = (imports, -imports, found.highest_voltage, -found.lowest_voltage, found.old_loading)
    return [int(np.where(counts, strain.ravel(), -np.inf).argmax()) for strain in strains]
