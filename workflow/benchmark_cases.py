"""The cases that the benchmark measures."""

from pathlib import Path

import numpy as np
import pandas as pd
from negative_prices import hourly_prices

import gridfare

INPUTS = Path(__file__).parents[1] / "inputs"

YEAR_PLAN = {"0-1": 1, "1-2": 0.5, "2-3": 0.5}
"""The plan of ieee33-year with the most welfare."""
YEAR_TARIFF_PLAN = {"0-1": 0.5, "1-2": 0.5}
"""Its best known plan for welfare less tariff, where a tariff is always needed."""


def year(every: int = 1, **overrides: object) -> gridfare.Case:
    """ieee33-year, or one hour in `every` of it, each standing for as many."""
    case = gridfare.read_case(INPUTS / "ieee33-year", {"planning.objective": "welfare"} | overrides)
    if every == 1:
        return case
    random, times = np.random.default_rng(0), case.hours.sizes["time"]
    kept = np.sort(random.choice(times, times // every, replace=False))
    series = case.series.assign(hours=every * case.hours).isel(time=kept)
    return case.replace(series=series.assign_coords(time=np.arange(len(kept))))


def four_periods(**overrides: object) -> gridfare.Case:
    """The growth scenario of ieee33-day, with all 32 lines as candidates."""
    case = gridfare.read_case(INPUTS / "ieee33-day", overrides)
    return case.replace(
        settings=case.settings.model_dump() | {"scenarios": {}},
        lines=case.lines.assign(candidate=True),
        series=case.series.assign(hours=case.hours).sel(scenario=["growth"]),
    )


def copies(case: gridfare.Case, count: int) -> gridfare.Case:
    """Several such feeders behind one busbar, each with its own bids and a little less demand."""
    (substation,), random = case.settings.grid.substations, np.random.default_rng(0)

    def copied(table: pd.DataFrame, copy: int, *bus_columns: str) -> pd.DataFrame:
        for column in bus_columns:
            table[column] = table[column].where(
                table[column] == substation, f"{copy}/" + table[column]
            )
        return table.rename(lambda label: f"{copy}/{label}")

    def users(copy: int) -> pd.DataFrame:
        table = copied(case.users, copy, "bus")
        table["bid"] *= random.uniform(0.9, 1.1, len(table))
        return table.assign(p_kw=table["p_kw"] * (1 - copy / 100))

    fed = [copied(case.buses.drop(substation), copy) for copy in range(count)]
    return case.replace(
        buses=pd.concat([case.buses.loc[[substation]], *fed]),
        lines=pd.concat([copied(case.lines, n, "from_bus", "to_bus") for n in range(count)]),
        users=pd.concat(map(users, range(count))),
    )


def plan_for_copies(count: int) -> dict[str, float]:
    return {f"{copy}/{line}": step for copy in range(count) for line, step in YEAR_PLAN.items()}


def simbench(code: str, **options: object) -> gridfare.Case:
    """A SimBench grid's year in hours, with made-up prices of which some are negative."""
    return gridfare.import_case(
        f"simbench:{code}",
        resample="1h",
        money="EUR",
        energy_price=hourly_prices(),
        curtailable=True,
        generation_bid=-0.03,
        steps=[0.5, 1],
        cost_per_km=100_000,
        lifetime=40,
        discount_rate=0.04,
        overrides={"planning.objective": "welfare"},
        **options,
    )
