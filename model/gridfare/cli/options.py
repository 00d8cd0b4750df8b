"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

CasePath = Annotated[
    Path, typer.Argument(metavar="CASE", help="A case folder.", show_default=False)
]
ResultPath = Annotated[
    Path, typer.Argument(metavar="RESULT.nc", help="A result file.", show_default=False)
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a setting. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON on standard output.")]
