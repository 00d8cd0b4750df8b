"""Write a year of made-up hourly prices that fall below zero when a SimBench grid's sun is strong.

Usage: python workflow/negative_prices.py prices.csv
"""

import sys

import pandas as pd

import gridfare

GRID = "simbench:1-LV-rural1--2-sw"
BASE, EVENING, SOLAR_DIP = 0.10, 0.04, 0.25  # EUR/kWh; the dip is per unit of solar output


def hourly_prices() -> pd.Series:
    case = gridfare.import_case(GRID, resample="1h")
    sun = case.series["PV5"].squeeze("scenario", drop=True)
    is_evening = (case.clock_hour >= 17) & (case.clock_hour < 21)
    prices = BASE + EVENING * is_evening - SOLAR_DIP * sun
    return prices.to_series().round(4).tz_localize("UTC").rename("price")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    prices = hourly_prices()
    prices.to_csv(sys.argv[1])
    print(
        f"{len(prices):,} hours from {prices.min():g} to {prices.max():g} EUR/kWh, "
        f"{(prices < 0).sum():,} of them negative"
    )
