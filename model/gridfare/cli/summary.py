"""Printing the decision for a planner to read."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridfare.cli.tables import aligned, print_json

if TYPE_CHECKING:
    import xarray as xr

_WIDTH = 96


def print_summary(result: "xr.Dataset", path: Path, as_json: bool) -> None:
    from gridfare.analysis.summary import assurances, summary

    found = summary(result)
    if as_json:
        print_json(found | {"file": str(path)})
        return
    sentences = "\n".join(textwrap.fill(sentence, _WIDTH) for sentence in assurances(found))
    built = [[line, f"+{100 * step:g}%"] for line, step in found["already_built"].items()]
    sections = {
        **({"Already built": aligned(built, "<>")} if built else {}),
        "Lines to expand" if found["method"] != "clear" else "Lines expanded": _expansions(found),
        "Prices": _prices(found),
        f"Operator's books, expected over {found['hours']:,.6g} h": _books(found),
        f"Status: {found['status']} ({found['method']}, {found['solver']})": sentences,
    }
    print(aligned([[f"{found['name']}: objective {found['planning_objective']}"]], "<"))
    for title, text in sections.items():
        print(f"\n{title}\n{textwrap.indent(text, '  ')}")
    print(f"\nWrote {path}")


def _expansions(found: dict[str, Any]) -> str:
    from gridfare.analysis.summary import amount

    rows = [
        [line, f"+{100 * step:g}%", amount(found["line_cost"][line]), found["money"]]
        for line, step in found["expansion"].items()
    ]
    return aligned(rows, "<>><") or "none"


def _prices(found: dict[str, Any]) -> str:
    money = found["money"]
    rows = [
        [f"fixed price, area {area}", *_price(price, f"{money}/kWh")]
        for area, price in found["fixed_price"].items()
    ]
    tariff = ["tariff", f"{found['tariff']:.4g}", f"{money}/kW/h of access capacity"]
    return aligned([*rows, tariff], "<><")


def _price(price: float | None, unit: str) -> list[str]:
    return ["none", "(no fixed demand)"] if price is None else [f"{price:#.4g}", unit]


def _books(found: dict[str, Any]) -> str:
    entries = {
        "merchandising surplus": found["merchandising_surplus"],
        "network charges": found["tariff_revenue"],
        "expansions": -found["investment_cost"],
        "residual cost": -found["residual_cost"],
        "profit": found["operator_profit"],
    }
    decimals = 0 if max(map(abs, entries.values())) >= 10_000 else 2
    rows = [[name, f"{value:z,.{decimals}f}", found["money"]] for name, value in entries.items()]
    return aligned(rows, "<><")


def print_sweep(swept: "xr.Dataset", path: Path, as_json: bool) -> None:
    from gridfare.analysis.summary import amount
    from gridfare.sweeps import points

    found = points(swept)
    if as_json:
        print_json({"name": swept.attrs["name"], "points": found, "file": str(path)})
        return
    totals = ("welfare", "investment_cost", "tariff")
    rows = [[*found[0]["settings"], "status", *totals, "lines to expand"]]
    for point in found:
        lines = ", ".join(f"{line} +{100 * step:g}%" for line, step in point["expansion"].items())
        rows.append(
            [
                *map(str, point["settings"].values()),
                point["status"],
                *("-" if point[name] is None else amount(point[name]) for name in totals),
                point["message"].partition("\n")[0] or lines or "none",
            ]
        )
    print(aligned(rows, "<" * (len(found[0]["settings"]) + 1) + ">>><"))
    print(f"\nWrote {path}")
