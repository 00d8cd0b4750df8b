"""The command that writes a page."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

import gridfare
from gridfare.cli.options import AsJson, ResultPath
from gridfare.cli.progress import progress_display
from gridfare.cli.tables import print_json


def report(
    result: ResultPath,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="The page.", show_default="the result's path, ending in .html"
        ),
    ] = None,
    before: Annotated[
        Path | None,
        typer.Option(
            metavar="RESULT.nc",
            help="The result that gives the prices before expansion.",
            show_default="clear the case again",
        ),
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Save each figure here as SVG and PNG.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a result or a sweep as one HTML page that works offline."""
    from gridfare.report import write_report

    with ExitStack() as stack:
        dataset = stack.enter_context(gridfare.open_result(result))
        earlier = stack.enter_context(gridfare.open_result(before)) if before else None
        out = out or result.with_suffix(".html")
        if out.exists() and any(out.samefile(source) for source in (result, before) if source):
            raise gridfare.InputError(f"the page would overwrite the result {out}: change --out")
        progress = stack.enter_context(progress_display())
        written = write_report(dataset, out, before=earlier, figures=figures, progress=progress)
    for alarm in written.alarms:
        warnings.warn(alarm, gridfare.GridfareWarning, stacklevel=1)
    if as_json:
        files = [str(path) for path in written.figures]
        print_json({"file": str(out), "figures": files, "warnings": written.alarms})
        return
    if figures:
        print(f"Wrote {len(written.figures) // 2} figures to {figures}, as SVG and PNG")
    print(f"Wrote {out}")
