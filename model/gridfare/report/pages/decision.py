"""The words and numbers that a result's page opens with."""

import math
from typing import Any

import xarray as xr

from gridfare.analysis import Reader, tariff_designs
from gridfare.analysis.summary import assurances
from gridfare.report.pages.parts import Fact, Notice
from gridfare.report.wording import counted, design_name, duration, listed, number, step

_MOST_NAMED = 4

Summary = dict[str, Any]


def scope(reader: Reader) -> str:
    scenarios, times = reader.hours.shape
    sizes = {"bus": len(reader.nodes), "user": len(reader.users), "period": times}
    words = [counted(count, noun) for noun, count in sizes.items()]
    if scenarios > 1:
        words[-1] += f" in each of {scenarios:,} scenarios"
    return (
        f"{', '.join(words)}. Amounts are in {reader.money}, over {duration(reader.total_hours)} h."
    )


def decision(found: Summary, reader: Reader) -> list[str]:
    sequel = [_capital(found, reader), _charging(found, reader), _fixed_prices(found)]
    return [_building(found), " ".join(filter(None, sequel))]


def facts(found: Summary, reader: Reader) -> list[Fact]:
    money, prices = found["money"], _priced_areas(found)
    shown = [
        Fact("Cost of the expansions", number(found["investment_cost"]), money),
        Fact("Tariff", *_tariff(found, reader)),
    ]
    if len(prices) > _MOST_NAMED:
        shown.append(Fact("Lowest fixed price", number(min(prices.values())), f"{money}/kWh"))
        shown.append(Fact("Highest fixed price", number(max(prices.values())), f"{money}/kWh"))
    else:
        shown += [
            Fact(f"Fixed price, area {a}", number(p), f"{money}/kWh") for a, p in prices.items()
        ]
    return [*shown, Fact("Operator's profit", number(found["operator_profit"]), money)]


def sureness(found: Summary, checks: xr.Dataset, reader: Reader) -> list[str]:
    sentences = assurances(found)
    if checks["passed"].all():
        sentences.insert(2, f"All {checks.sizes['check']} independent checks of the result pass.")
    else:
        sentences.insert(0, "The result fails verification, so its own claims are in doubt.")
    if relaxed := reader.case.settings.grid.relax:
        sentences.append(f"Some limits were lifted for this run: grid.relax is {listed(relaxed)}.")
    return sentences


def alarms(checks: xr.Dataset) -> list[Notice]:
    failed = checks["check"].to_numpy()[~checks["passed"].to_numpy()].tolist()
    if not failed:
        return []
    count = f"{len(failed)} of {checks.sizes['check']} checks"
    return [Notice(f"This result fails {count}. Do not rely on its numbers.", failed)]


def _building(found: Summary) -> str:
    built, given = found["expansion"], found["method"] == "clear"
    if not built:
        nothing = "Build nothing more." if found["already_built"] else "Build nothing."
        return "This is the grid as it stands, with no expansion." if given else nothing
    by_step: dict[float, list[str]] = {}
    for line, share in built.items():
        by_step.setdefault(share, []).append(line)
    named = [
        f"line{'s' * (len(lines) > 1)} {listed(lines)} by {step(share).lstrip('+')}"
        for share, lines in by_step.items()
    ]
    lines = listed(named) if len(built) <= _MOST_NAMED else f"{len(built):,} lines"
    cost = f"{number(found['investment_cost'])} {found['money']}"
    return f"{'The given plan expands' if given else 'Expand'} {lines}, at a cost of {cost}."


def _capital(found: Summary, reader: Reader) -> str:
    if not found["expansion"] or reader.case.settings.expansion.lifetime_years is None:
        return ""
    capital = reader.values("expansion") @ reader.branches["capital_cost"].to_numpy()
    return (
        f"That is the share of {number(capital)} {found['money']} of capital "
        f"which falls on the {duration(found['hours'])} h studied."
    )


def _charging(found: Summary, reader: Reader) -> str:
    if found["tariff_revenue"] == 0:
        if found["investment_cost"] or found["residual_cost"]:
            return "No tariff is needed: the surplus from nodal prices covers the operator's costs."
        return "No tariff is needed."
    bill = f"{number(found['tariff_revenue'])} {found['money']}"
    if found["tariff"] == 0:
        return f"The operator lacks {bill}, and there is nobody to charge."
    rate, unit = _tariff(found, reader)
    designs = _designs(reader)
    basis = listed([design_name(design).lower() for design in designs])
    if len(designs) > 1:
        return f"Network charges on {basis} recover {bill}, which equals {rate} {unit} of capacity."
    return f"The {basis} tariff is {rate} {unit}: it recovers the {bill} that the operator lacks."


def _tariff(found: Summary, reader: Reader) -> tuple[str, str]:
    """The rate of the design in use; for a mix of designs, its worth on access capacity."""
    designs = _designs(reader)
    if len(designs) == 1:
        own = tariff_designs(reader, "kind").sel(design=designs[0])
        if math.isfinite(rate := own["rate"].item()):
            return number(rate), own["unit"].item()
    return number(found["tariff"]), f"{found['money']}/kW/h"


def _designs(reader: Reader) -> list[str]:
    return [design for design, share in reader.case.settings.tariff.shares.items() if share]


def _fixed_prices(found: Summary) -> str:
    prices, unit = _priced_areas(found), f"{found['money']}/kWh"
    if not prices:
        return "No user pays a fixed price."
    if len(prices) > _MOST_NAMED:
        low, high = number(min(prices.values())), number(max(prices.values()))
        return f"The fixed prices of the {len(prices):,} areas run from {low} to {high} {unit}."
    each = [f"{number(price)} {unit} in area {area}" for area, price in prices.items()]
    return f"Users on a fixed price pay {listed(each)}."


def _priced_areas(found: Summary) -> dict[str, float]:
    return {area: price for area, price in found["fixed_price"].items() if price is not None}
