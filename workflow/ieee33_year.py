"""Make the case ieee33-year: the feeder of ieee33-day, with 8,760 hours in three futures.

The shapes are made up, though plausible for a mid-latitude town, and the same for a given seed.

    python workflow/ieee33_year.py NEW_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import gridfare

SEED = 33
HOURS = pd.date_range("2030-01-01", periods=8760, freq="h")

# Name: probability, growth of all demand, and heat pumps' share of today's peak.
FUTURES = {"steady": (0.5, 1.0, 0.0), "growth": (0.3, 1.06, 0.06), "electrified": (0.2, 1.08, 0.15)}
FLEXIBLE_GROWTH = 1.5

# Capital costs in pence: doubling a line costs £600,000.
EXPANSION = {
    "fixed_cost": 40e6,
    "variable_cost": 10e3,
    "lifetime_years": 40,
    "discount_rate": 0.05,
}


def year_case(seed: int = SEED) -> gridfare.Case:
    day = gridfare.read_case(Path(__file__).parents[1] / "inputs" / "ieee33-day")
    settings = day.settings.model_dump() | {"name": "ieee33-year"}
    settings["scenarios"] = {name: future[0] for name, future in FUTURES.items()}
    settings["expansion"] |= EXPANSION
    users = day.users
    users.loc[users["kind"] == "flexible", "p_kw"] *= FLEXIBLE_GROWTH
    generators = users.index[users["kind"] == "generator"]
    users.loc[generators[::3], ["profile", "bid"]] = ["sun", 0.0]
    random = np.random.default_rng(seed)
    futures = [_series(random, name, *future[1:]) for name, future in FUTURES.items()]
    series = pd.concat(futures).round({"wholesale": 1, "reserve": 1}).round(3)
    return gridfare.Case(settings, day.buses, day.lines.assign(candidate=True), users, series)


def _series(random: np.random.Generator, name: str, growth: float, heating: float) -> pd.DataFrame:
    hour, day = HOURS.hour.to_numpy(), HOURS.dayofyear.to_numpy()
    winter = np.cos(2 * np.pi * (day - 15) / 365)

    def weather(memory: float) -> np.ndarray:
        """Noise of unit variance that lingers for about `memory` hours."""
        kept = np.exp(-1 / memory)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(len(HOURS)))

    def bump(at: float, width: float) -> np.ndarray:
        return np.exp(-(((hour - at) / width) ** 2))

    daily = 0.36 + 0.16 * bump(8, 2) + 0.14 * bump(13, 4) + 0.32 * bump(18.5, 2.5)
    weekly = np.where(HOURS.dayofweek >= 5, 0.92, 1.0)
    cold = np.clip(0.35 + 0.55 * winter + 0.2 * weather(72), 0, 1.2)
    demand = growth * daily * weekly * (1 + 0.14 * winter + 0.03 * weather(6))
    demand += heating * cold * (0.6 + 0.4 * bump(7, 3) + 0.4 * bump(19, 3))

    daylight = np.cos(np.pi * np.clip((hour - 12) / (12 - 4 * winter), -0.5, 0.5))
    sun = daylight * (0.7 - 0.25 * winter) * np.clip(0.75 + 0.25 * weather(24), 0.15, 1)
    wholesale = np.maximum(2 + 40 * demand / growth - 6 * sun + 3 * weather(36), 2)
    return pd.DataFrame(
        {
            "scenario": name,
            "time": HOURS,
            "demand": demand,
            "supply": np.clip(0.85 + 0.08 * weather(48), 0.6, 1),
            "sun": sun,
            "wholesale": wholesale,
            "reserve": np.maximum(6 * (demand / growth - 0.5), 0),
        }
    )


if __name__ == "__main__":
    gridfare.write_case(year_case(), sys.argv[1])
