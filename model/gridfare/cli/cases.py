"""The commands that look at a case without solving it: check and example."""

import json
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridfare.cli.options import AsJson, CasePath, Overrides
from gridfare.errors import InputError

if TYPE_CHECKING:
    from gridfare.case import Case


def check(path: CasePath, overrides: Overrides = None, as_json: AsJson = False) -> None:
    """Validate a case without solving it, and list every problem at once."""
    from gridfare.case import parse_overrides, read_case

    try:
        case = read_case(path, parse_overrides(overrides))
    except InputError as error:
        if as_json:
            _print_json(valid=False, problems=[asdict(problem) for problem in error.problems])
        raise
    facts = _facts(case)
    if as_json:
        warnings = [asdict(warning) for warning in case.warnings]
        _print_json(valid=True, problems=[], warnings=warnings, **facts)
    else:
        print(_summary(facts))


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A bundled case.", show_default=False)
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FOLDER]", help="A new or empty folder; by default NAME.", show_default=False
        ),
    ] = None,
) -> None:
    """Write a bundled case to a folder; with no arguments, list them."""
    from gridfare.case import read_case
    from gridfare.case.examples import bundled_cases, write_example

    if name is None:
        cases = bundled_cases()
        width = max(map(len, cases), default=0)
        for label, path in cases.items():
            facts = _facts(read_case(path))
            print(f"{label:{width}}  {_counts(facts, 'buses', 'users', 'periods', 'steps')}")
        return
    folder = folder or Path(name)
    write_example(name, folder)
    print(f"Wrote {folder}. To plan it: gridfare plan {shlex.quote(str(folder))}")


def _facts(case: "Case") -> dict[str, Any]:
    """What was read, in figures that would show a misreading."""
    weight, kinds = case.weight, case.users["kind"]
    times = weight.indexes["time"]
    steps = len(case.settings.expansion.steps) - 1
    return {
        "name": case.settings.name,
        "buses": len(case.buses),
        "lines": len(case.lines),
        "substations": len(case.settings.grid.substations),
        "areas": len(case.areas),
        "candidates": int(case.branches["candidate"].sum()) if steps else 0,
        "steps": steps,
        "users": len(kinds),
        "kinds": kinds.value_counts(sort=False).to_dict(),
        "mean_kw": case.mean_power.groupby(kinds, sort=False).sum().to_dict(),
        "periods": weight.size,
        "scenarios": weight.sizes["scenario"],
        "first_time": str(times[0]),
        "last_time": str(times[-1]),
        "expected_hours": float(weight.sum()),
    }


def _summary(facts: dict[str, Any]) -> str:
    users = ", ".join(
        f"{count:,} {kind} ({'' if kind == 'fixed' else 'up to '}{facts['mean_kw'][kind]:,.1f} kW)"
        for kind, count in facts["kinds"].items()
    )
    span = (
        f", from {facts['first_time']!r} to {facts['last_time']!r}" if facts["periods"] > 1 else ""
    )
    return (
        f"The case {facts['name']!r} is valid.\n"
        f"  Grid       {_counts(facts, 'buses', 'lines', 'substations', 'areas')}\n"
        f"  Expansion  {_counts(facts, 'candidates', 'steps')}\n"
        f"  Users      {users}{', on average' if span else ''}\n"
        f"  Time       {_counts(facts, 'periods', 'scenarios')}, "
        f"{facts['expected_hours']:,.6g} h{span}"
    )


def _counts(facts: dict[str, Any], *plurals: str) -> str:
    nouns = {"candidates": "candidate lines", "steps": "expansion steps"}
    return ", ".join(
        f"{facts[key]:,} {nouns.get(key, key).removesuffix('s' if facts[key] == 1 else '')}"
        for key in plurals
    )


def _print_json(**values: Any) -> None:
    print(json.dumps(values, indent=2))
