"""Commands that read a result: verification, tables and export."""

import math
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridfare.cli.options import AsJson, ResultPath
from gridfare.cli.tables import aligned, print_json, print_tables, records

if TYPE_CHECKING:
    from gridfare.analysis import Reader


class Sets(StrEnum):
    USER = "user"
    GROUP = "group"
    AREA = "area"
    KIND = "kind"
    BUS = "bus"


ByOption = Annotated[Sets, typer.Option("--by", help="What to add users up by.")]
TariffOverrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="tariff.KEY=VALUE",
        help="Use another tariff design or other weights, without solving again. Repeatable.",
    ),
]

_BILLS = (
    "Bill = energy cost + network charge - reserve revenue; a negative one is income. "
    "Surplus = energy valued at its bid - bill. Fixed users make no bid, so only a change in their "
    "surplus has meaning."
)
_BOOKS = (
    "Profit = merchandising surplus + fixed price balance + tariff revenue - investment costs - "
    "residual cost. Reserve payments only pass through. The covering tariff is the lowest at which "
    "no scenario makes a loss."
)
_FAIRNESS = (
    "A user with a positive price gap subsidises others in its area, and would save the opt out "
    "gain on nodal prices. In each round all who would save leave, and the fixed price is set anew "
    "for the rest; - marks those who stay."
)
_NOBODY_TO_CHARGE = (
    "A design shown as - finds nobody to charge. Time of use needs time stamps within "
    "tariff.peak_hours, or a series of rates in tariff.time_of_use."
)


def verify(result: ResultPath, as_json: AsJson = False) -> None:
    """Check a result again from the file alone. Exit with 1 if a check fails."""
    from gridfare import analysis
    from gridfare.analysis.tables import table_of

    checks = table_of(analysis.verify(_open(result)), "check")
    failed = checks.frame.loc[~checks.frame["passed"], "check"].tolist()
    if as_json:
        print_json({"passed": not failed, "checks": records(checks)})
    else:
        rows = [
            [
                "ok" if check["passed"] else "FAILED",
                check["check"],
                f"{check['residual']:.1e}",
                f"{check['tolerance']:.1e}",
                check["unit"],
                check["place"],
            ]
            for check in checks.frame.to_dict("records")
        ]
        print(
            aligned([["", "check", "residual", "tolerance", "unit", "worst at"], *rows], "<<>><<")
        )
        print(f"\nFailed: {', '.join(failed)}." if failed else f"\nAll {len(rows)} checks passed.")
    if failed:
        raise typer.Exit(1)


def bills(
    result: ResultPath,
    by: ByOption = Sets.USER,
    by_scenario: Annotated[
        bool, typer.Option("--by-scenario", help="Show each scenario, not the expected values.")
    ] = False,
    overrides: TariffOverrides = None,
    as_json: AsJson = False,
) -> None:
    """Show what users pay for energy and the network, and their surplus."""
    from gridfare.analysis.tables import bill_tables

    print_tables(bill_tables(_open(result, overrides), by.value, by_scenario), as_json, _BILLS)


def books(result: ResultPath, overrides: TariffOverrides = None, as_json: AsJson = False) -> None:
    """Show the operator's books, and its risk of a shortfall."""
    from gridfare.analysis.tables import book_tables

    reader = _open(result, overrides)
    tables = book_tables(reader)
    if len(reader.probability) == 1 and not as_json:
        del tables["books_by_scenario"]
    print_tables(tables, as_json, _BOOKS)


def fairness(result: ResultPath, as_json: AsJson = False) -> None:
    """Show who subsidises whom under the fixed prices, and who would opt out."""
    from gridfare.analysis.tables import fairness_tables

    reader = _open(result)
    tables = fairness_tables(reader)
    if len(reader.probability) == 1 and not as_json:
        tables["fairness"] = tables["fairness"].without("nodal_cost_spread", "fixed_cost_spread")
    print_tables(tables, as_json, _FAIRNESS)


def tariffs(
    result: ResultPath,
    by: ByOption = Sets.USER,
    revenue: Annotated[
        float | None, typer.Option(help="The amount to recover, if not the result's own.")
    ] = None,
    overrides: TariffOverrides = None,
    as_json: AsJson = False,
) -> None:
    """Show the network charges under every tariff design, side by side."""
    from gridfare.analysis.tables import tariff_tables

    reader = _open(result, overrides)
    tables = tariff_tables(reader, by.value, revenue)
    notes = [_NOBODY_TO_CHARGE] if tables["tariff_rates"].frame["rate"].isna().any() else []
    print_tables(tables, as_json, *notes)
    if revenue is None and reader.scalar("tariff_revenue") == 0:
        typer.echo("This result needs no tariff. To compare designs, give --revenue.", err=True)


def lines(result: ResultPath, as_json: AsJson = False) -> None:
    """Show each line's congestion rent, hours at its limit and value of one more kW."""
    from gridfare.analysis.tables import line_tables

    reader = _open(result)
    tables = line_tables(reader)
    if (reader.branches["rating_kva"] == math.inf).all() and not as_json:
        tables["lines"] = tables["lines"].without("rating_value")
    print_tables(tables, as_json)


def prices(result: ResultPath, as_json: AsJson = False) -> None:
    """Show each bus's mean price, split into energy, loss, congestion and voltage."""
    from gridfare.analysis.tables import price_tables

    print_tables(price_tables(_open(result)), as_json)


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE.nc", help="A result file.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER.nc", help="Another result file.")],
    by: ByOption = Sets.USER,
    out: Annotated[
        Path | None,
        typer.Option(help="Write the tables here, as `export` does, not to the screen."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare two results by welfare, plan, prices and bills."""
    from gridfare.analysis.spreadsheets import write_tables
    from gridfare.analysis.tables import comparison_tables

    tables = partial(comparison_tables, _open(before), _open(after), by.value)
    if out is None:
        print_tables(tables(), as_json)
    else:
        _print_written(write_tables(tables, out), as_json)


def export(
    result: ResultPath,
    out: Annotated[
        Path | None,
        typer.Option(
            help="An .xlsx file, a .csv file for one table, or a folder for CSV files.",
            show_default="the result's path, ending in .xlsx",
        ),
    ] = None,
    table: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Write only this table. Repeatable.")
    ] = None,
    overrides: TariffOverrides = None,
    as_json: AsJson = False,
) -> None:
    """Write the tables as an Excel workbook or as CSV."""
    from gridfare import analysis

    out = out or result.with_suffix(".xlsx")
    _print_written(analysis.export(_open(result, overrides), out, table or ()), as_json)


def _print_written(written: list[Path], as_json: bool) -> None:
    if as_json:
        print_json({"files": [str(path) for path in written]})
    else:
        print("\n".join(f"Wrote {path}" for path in written))


def _open(path: Path, overrides: list[str] | None = None) -> "Reader":
    from gridfare.analysis import Reader, with_tariff
    from gridfare.case import parse_overrides
    from gridfare.results import check_result, open_result

    result = open_result(path)
    check_result(result, str(path))
    return Reader(with_tariff(result, parse_overrides(overrides)) if overrides else result)
