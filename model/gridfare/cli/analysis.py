"""Commands that read a result: verification, tables and export."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridfare.cli.options import AsJson, ResultPath
from gridfare.cli.tables import aligned, print_json, print_tables, records
from gridfare.errors import InputError

if TYPE_CHECKING:
    from gridfare.analysis import Reader


class Sets(StrEnum):
    USER = "user"
    GROUP = "group"
    AREA = "area"
    KIND = "kind"
    BUS = "bus"


ByOption = Annotated[Sets, typer.Option("--by", help="What to add users up by.")]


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
    as_json: AsJson = False,
) -> None:
    """Show what users pay for energy and the network, and their surplus."""
    from gridfare.analysis.tables import bill_tables

    print_tables(bill_tables(_open(result), by.value, by_scenario), as_json)


def books(result: ResultPath, as_json: AsJson = False) -> None:
    """Show the operator's books, and its risk of a shortfall."""
    from gridfare.analysis.tables import book_tables

    reader = _open(result)
    tables = book_tables(reader)
    if len(reader.probability) == 1 and not as_json:
        del tables["books_by_scenario"]
    print_tables(tables, as_json)


def fairness(result: ResultPath, as_json: AsJson = False) -> None:
    """Show who subsidises whom under the fixed prices, and who would opt out."""
    from gridfare.analysis.tables import fairness_tables

    print_tables(fairness_tables(_open(result)), as_json)


def tariffs(
    result: ResultPath,
    by: ByOption = Sets.USER,
    revenue: Annotated[
        float | None, typer.Option(help="The amount to recover, if not the result's own.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the network charges under every tariff design, side by side."""
    from gridfare.analysis.tables import tariff_tables

    if revenue is not None and not 0 <= revenue < math.inf:
        raise InputError(f"--revenue must be a finite amount of at least 0, not {revenue:g}")
    reader = _open(result)
    print_tables(tariff_tables(reader, by.value, revenue), as_json)
    if revenue is None and reader.scalar("tariff_revenue") == 0:
        typer.echo("This result needs no tariff. To compare designs, give --revenue.", err=True)


def lines(result: ResultPath, as_json: AsJson = False) -> None:
    """Show each line's congestion rent, hours at its limit and value of one more kW."""
    from gridfare.analysis.tables import line_tables

    print_tables(line_tables(_open(result)), as_json)


def prices(result: ResultPath, as_json: AsJson = False) -> None:
    """Show each bus's mean price, split into energy, loss, congestion and voltage."""
    from gridfare.analysis.tables import price_tables

    print_tables(price_tables(_open(result)), as_json)


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE.nc", help="A result file.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER.nc", help="Another result file.")],
    by: ByOption = Sets.USER,
    as_json: AsJson = False,
) -> None:
    """Compare two results by welfare, plan, prices and bills."""
    from gridfare.analysis.tables import comparison_tables

    print_tables(comparison_tables(_open(before), _open(after), by.value), as_json)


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
    as_json: AsJson = False,
) -> None:
    """Write the tables as an Excel workbook or as CSV."""
    from gridfare import analysis

    written = analysis.export(_open(result), out or result.with_suffix(".xlsx"), table or ())
    if as_json:
        print_json({"files": [str(path) for path in written]})
    else:
        print("\n".join(f"Wrote {path}" for path in written))


def _open(path: Path) -> "Reader":
    from gridfare.analysis import Reader
    from gridfare.results import check_result, open_result

    result = open_result(path)
    check_result(result, str(path))
    return Reader(result)
