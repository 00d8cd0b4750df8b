"""The `gridfare` command."""

import sys

import typer

from gridfare.cli import analysis, cases, importing
from gridfare.errors import GridfareError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _about() -> None:
    """Plan distribution grids, and set their prices and tariffs."""


app.command()(analysis.verify)
app.command()(analysis.bills)
app.command()(analysis.books)
app.command()(analysis.fairness)
app.command()(analysis.tariffs)
app.command()(analysis.lines)
app.command()(analysis.prices)
app.command()(analysis.compare)
app.command()(analysis.export)
app.command()(cases.check)
app.command()(cases.example)
app.command("import")(importing.import_)


def main() -> None:
    try:
        app()
    except GridfareError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
