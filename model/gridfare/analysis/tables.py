"""The analyses as named flat tables, for the terminal and for spreadsheets."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from gridfare.analysis.billing import bills, tariff_designs
from gridfare.analysis.comparison import compare
from gridfare.analysis.fixed_prices import fairness, opting_out
from gridfare.analysis.grid_use import bus_prices, line_use
from gridfare.analysis.grouping import By
from gridfare.analysis.operator_books import books, risk
from gridfare.analysis.reader import Reader


@dataclass(frozen=True)
class Table:
    """Columns of labels, then the columns of numbers, which are the keys of `units`."""

    frame: pd.DataFrame
    units: dict[str, str]

    @property
    def labels(self) -> list[str]:
        return [column for column in self.frame.columns if column not in self.units]

    def without(self, *columns: str) -> "Table":
        units = {name: unit for name, unit in self.units.items() if name not in columns}
        return Table(self.frame.drop(columns=list(columns)), units)


Tables = dict[str, Table]


def table_of(dataset: xr.Dataset, *dims: str) -> Table:
    """The variables that have exactly these dimensions, with a row for each entry."""
    chosen = dataset[[name for name, array in dataset.items() if set(array.dims) == set(dims)]]
    if dims:
        frame = chosen.to_dataframe(dims).reset_index()
    else:
        frame = pd.DataFrame({name: [float(value)] for name, value in chosen.items()})
    numbers = [name for name in chosen.coords if chosen[name].dtype.kind in "if"] + list(chosen)
    units = {str(name): chosen[name].attrs["units"] for name in numbers}
    return Table(frame[[column for column in frame if column not in units] + numbers], units)


def bill_tables(reader: Reader, by: By, by_scenario: bool = False) -> Tables:
    dims = ("scenario", by) if by_scenario else (by,)
    return {"bills": table_of(bills(reader, by, by_scenario=by_scenario), *dims)}


def book_tables(reader: Reader) -> Tables:
    risks = risk(reader)
    by_scenario = books(reader, by_scenario=True).assign(shortfall=risks["shortfall"])
    return {
        "books": table_of(books(reader)),
        "books_by_scenario": table_of(by_scenario, "scenario"),
        "risk": table_of(risks),
    }


def fairness_tables(reader: Reader) -> Tables:
    return {
        "fairness": table_of(fairness(reader).drop_vars("kind"), "user"),
        "opting_out": table_of(opting_out(reader), "area"),
    }


def tariff_tables(reader: Reader, by: By, revenue: float | None = None) -> Tables:
    designs = tariff_designs(reader, by, revenue=revenue)
    charges = designs["network_charge"].drop_vars("unit")
    columns = {design: charges.sel(design=design, drop=True) for design in charges["design"].values}
    return {
        "tariff_rates": table_of(designs, "design"),
        "tariff_charges": table_of(xr.Dataset({"as_set": designs["as_set"], **columns}), by),
    }


def line_tables(reader: Reader) -> Tables:
    return {"lines": table_of(line_use(reader), "line")}


def price_tables(reader: Reader) -> Tables:
    return {"prices": table_of(bus_prices(reader), "bus")}


def comparison_tables(before: Reader, after: Reader, by: By) -> Tables:
    compared = compare(before, after, by)

    def side_by_side(dim: str, *names: str) -> Table:
        columns = {
            f"{name}_{side}": compared[name].sel(side=side, drop=True)
            for name in names
            for side in compared["side"].values
        }
        return table_of(xr.Dataset(columns), dim)

    steps = side_by_side("line", "expansion")
    return {
        "totals": table_of(compared, "side"),
        "changed_lines": Table(steps.frame[steps.frame["expansion_change"] != 0], steps.units),
        "fixed_prices": side_by_side("area", "fixed_price"),
        "prices": side_by_side("bus", "mean_price"),
        "bills": side_by_side(by, "bill", "network_charge", "surplus"),
    }


def all_tables(reader: Reader) -> Tables:
    return {
        **bill_tables(reader, "user"),
        "bills_by_group": bill_tables(reader, "group")["bills"],
        "bills_by_area": bill_tables(reader, "area")["bills"],
        "bills_by_scenario": bill_tables(reader, "user", by_scenario=True)["bills"],
        "bills_by_scenario_and_group": bill_tables(reader, "group", by_scenario=True)["bills"],
        "bills_by_scenario_and_area": bill_tables(reader, "area", by_scenario=True)["bills"],
        **book_tables(reader),
        **fairness_tables(reader),
        **tariff_tables(reader, "user"),
        **line_tables(reader),
        **price_tables(reader),
    }
