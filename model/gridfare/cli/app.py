"""The `gridfare` command."""

import sys

import typer

from gridfare.errors import GridfareError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _about() -> None:
    """Plan distribution grids, and set their prices and tariffs."""


def main() -> None:
    try:
        app()
    except GridfareError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
