"""Print Tables 1 to 6 of Savelli and Morstyn beside gridfare's answers, as Markdown.

python workflow/paper_tables.py
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import gridfare
from gridfare import analysis

INPUTS = Path(__file__).parents[1] / "inputs"
BUSES = ["1", "2", "3", "4"]
PENCE_A_POUND = 100

# The paper's figures, by the case that they belong to.
TABLE_1 = {
    0: ([30.36, 30.54, 30.51, 30.67], [100, 100, 0, 0], [100, 100, 100, 0]),
    5: ([30.62, 30.80, 31.08, 31.24], [100, 100, 100, 0], [100, 100, 0, 0]),
}
TABLE_2 = {0: [14.1, 0, 16.4, 0, 30.5], 5: [12.5, 15, 16.4, 10, 53.9]}
TABLE_3 = {"quarter": [88, 0, 25, 20, 43], "half": [78, 12, 50, 40, 0]}
TABLE_4 = {
    25: [34.63, 35.00, 34.98, 35.23, 34.96],
    50: [34.21, 34.61, 34.53, 35.00, 34.59],
    75: [30.63, 31.00, 30.63, 30.87, 30.78],
}
TABLE_5 = {
    25: ([50, 43, 0, 0], [100, 100, 100, 100]),
    50: ([100, 100, 0, 0], [100, 100, 100, 7]),
    75: ([150, 150, 0, 0], [100, 100, 100, 0]),
}
TABLE_6 = {"No expansion": [2000, 1715, 1185, 1119], "The plan": [3513, 3047, 2000, 1868]}


class Row(NamedTuple):
    label: str
    paper: Sequence[float]
    ours: Sequence[float]
    decimals: int = 0
    """As the paper prints them."""


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[Row]


def tables() -> Iterator[Table]:
    reserve = {price: _plan(f"five-bus-reserve-{price}") for price in TABLE_1}
    flexible = {share: _plan(f"five-bus-flexible-{share}") for share in TABLE_4}
    yield _table_1(reserve)
    yield _table_2(reserve)
    yield _table_3()
    yield _table_4(flexible)
    yield _table_5(flexible)
    yield _table_6()


def markdown(table: Table) -> str:
    def cells(row: Row) -> list[str]:
        digits = row.decimals
        pairs = zip(row.paper, row.ours, strict=True)
        return [f"{paper:.{digits}f} / {ours:z.{digits + 1}f}" for paper, ours in pairs]

    rows = [["paper / gridfare", *table.columns], ["---", *["---:"] * len(table.columns)]]
    rows += [[row.label, *cells(row)] for row in table.rows]
    return f"### {table.title}\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _table_1(results: dict[int, xr.Dataset]) -> Table:
    rows = []
    for price, (prices, *powers) in TABLE_1.items():
        rows.append(Row(f"Reserve at {price}: price", prices, _prices(results[price]), 2))
        rows += _dispatch(f"Reserve at {price}", results[price], powers)
    return Table("Table 1: reserve, prices (p/kWh) and dispatch (kW)", _named(BUSES), rows)


def _table_2(results: dict[int, xr.Dataset]) -> Table:
    rows = []
    for price, paper in TABLE_2.items():
        bills = analysis.bills(results[price]).groupby("kind").sum() / PENCE_A_POUND
        ours = []
        for kind in ("flexible", "generator"):
            reserve = bills["reserve_revenue"].sel(kind=kind).item()
            ours += [bills["surplus"].sel(kind=kind).item() - reserve, reserve]
        rows.append(Row(f"Reserve at {price}", paper, [*ours, sum(ours)], 1))
    columns = [
        f"{who}' {what}" for who in ("Consumers", "Generators") for what in ("surplus", "reserve")
    ]
    return Table(
        "Table 2: flexible users' surplus and reserve revenue (£)", [*columns, "Total"], rows
    )


def _table_3() -> Table:
    entries = {
        "merchandising_surplus": "Merchandising surplus",
        "tariff_revenue": "Total tariff",
        "fixed_investment_cost": "Fixed costs",
        "variable_investment_cost": "Variable costs",
        "operator_profit": "Profit",
    }
    rows = []
    for steps, paper in TABLE_3.items():
        books = analysis.books(_plan(f"five-bus-{steps}-steps"))
        rows.append(Row(f"{steps.capitalize()} steps", paper, [books[e].item() for e in entries]))
    return Table("Table 3: the operator's books (p)", list(entries.values()), rows)


def _table_4(results: dict[int, xr.Dataset]) -> Table:
    rows = [
        Row(f"{share}% flexible", TABLE_4[share], [*_prices(result), result.fixed_price.item()], 2)
        for share, result in results.items()
    ]
    return Table(
        "Table 4: flexible share and prices (p/kWh)", [*_named(BUSES), "Fixed price"], rows
    )


def _table_5(results: dict[int, xr.Dataset]) -> Table:
    rows = [row for s, r in results.items() for row in _dispatch(f"{s}% flexible", r, TABLE_5[s])]
    return Table("Table 5: flexible share and dispatch (kW)", _named(BUSES), rows)


def _table_6() -> Table:
    lines, case = ["0-1", "1-2", "2-3", "3-4"], gridfare.read_case(INPUTS / "ieee33")
    results = gridfare.clear(case), gridfare.plan(case)
    rows = [
        Row(label, paper, list(result["flow"].sel(line=lines).to_numpy().ravel()))
        for (label, paper), result in zip(TABLE_6.items(), results, strict=True)
    ]
    return Table("Table 6: flows on the 33-bus feeder (kW)", _named(lines, "Line"), rows)


def _plan(name: str) -> xr.Dataset:
    return gridfare.plan(gridfare.read_case(INPUTS / name))


def _prices(result: xr.Dataset) -> list[float]:
    return list(result["price"].sel(bus=BUSES).to_numpy().ravel())


def _dispatch(label: str, result: xr.Dataset, paper: Sequence[Sequence[float]]) -> list[Row]:
    kinds = {"flexible": "flexible demand", "generator": "generation"}
    return [
        Row(
            f"{label}: {name}",
            figures,
            list(np.ravel(result["power"].sel(user=_named(BUSES, kind, "-")))),
        )
        for (kind, name), figures in zip(kinds.items(), paper, strict=True)
    ]


def _named(labels: list[str], prefix: str = "Bus", separator: str = " ") -> list[str]:
    return [f"{prefix}{separator}{label}" for label in labels]


if __name__ == "__main__":
    print("\n\n".join(map(markdown, tables())))
