"""The page of a sweep."""

from collections import Counter
from typing import Any

import xarray as xr

from gridfare.report.figures.sweep import (
    MOST_AREAS,
    MOST_CURVES,
    MOST_LINES,
    curve_count,
    setting_text,
    sweep_curves,
    sweep_plans,
)
from gridfare.report.pages.parts import (
    Fact,
    Notice,
    Page,
    Picture,
    Section,
    Table,
    picture,
    provenance,
)
from gridfare.report.sources import check_sweep
from gridfare.report.wording import counted, listed, number, step
from gridfare.sweeps import points

_MOST_NAMED = 6

Point = dict[str, Any]


def sweep_page(swept: xr.Dataset) -> Page:
    check_sweep(swept)
    swept = swept.compute()
    found, money = points(swept), swept.attrs["money"]
    solved = [point for point in found if point["objective"] is not None]
    plans = Counter(tuple(point["expansion"].items()) for point in solved)
    varied = listed(list(found[0]["settings"]))
    sections = [
        Section("curves", "How the answer changes", [_curves(swept) if solved else None]),
        Section("plans", "What is built", [_plans(swept)]),
        Section("points", "Every point", [_table(found, money)]),
        provenance(swept, "These are the case's own settings, before the sweep varies some."),
    ]
    return Page(
        kind="Sweep",
        name=swept.attrs["name"],
        scope=f"{counted(len(found), 'point')} over {varied}. Amounts are in {money}.",
        decision=_findings(plans),
        facts=[
            Fact("Different plans", f"{len(plans):,}"),
            Fact("Cost of the expansions", _span(solved, "investment_cost"), money),
            Fact("Tariff", _span(solved, "tariff"), f"{money}/kW/h"),
        ],
        assurances=_assurances(found),
        alarms=_alarms(found, solved),
        sections=[section for section in sections if any(section.parts)],
    )


def _findings(plans: Counter) -> list[str]:
    if not plans:
        return ["No point has a plan."]
    (commonest, count), total = plans.most_common(1)[0], plans.total()
    action = f"expand {_named(_steps(dict(commonest)))}" if commonest else "build nothing"
    if len(plans) == 1:
        return [f"Every plan is the same: {action}."]
    always = [line for line, _ in commonest if all(line in dict(plan) for plan in plans)]
    shared = f"Every plan expands {_named(always)}." if always else "No line is in every plan."
    return [f"The commonest plan, at {count:,} of {total:,} points, is to {action}.", shared]


def _assurances(found: list[Point]) -> list[str]:
    statuses = Counter(point["status"] for point in found)
    sentences = [f"The plan is proved optimal at {statuses['optimal']:,} of {len(found):,} points."]
    if statuses["feasible"]:
        sentences.append(f"At {statuses['feasible']:,} it is feasible, but not proved optimal.")
    return sentences


def _alarms(found: list[Point], solved: list[Point]) -> list[Notice]:
    counts = {
        "there is no plan": len(found) - len(solved),
        "some periods fail the AC power flow": sum(bool(p["inexact_periods"]) for p in solved),
    }
    return [
        Notice(f"At {count:,} of {len(found):,} points {trouble}: see the table of points.")
        for trouble, count in counts.items()
        if count
    ]


def _curves(swept: xr.Dataset) -> Picture | None:
    caption = "Each marker is one plan. A line between two markers only guides the eye."
    caption += _cut(swept)
    if swept.sizes["area"] > MOST_AREAS:
        caption += f" Fixed prices are drawn for the first {MOST_AREAS} areas."
    return picture(sweep_curves, swept, title="Costs, tariff and prices", caption=caption)


def _plans(swept: xr.Dataset) -> Picture | None:
    caption = "Lines that no point expands are left out."
    if (swept["expansion"] > 0).any(swept["status"].dims).sum() > MOST_LINES:
        caption = f"The {MOST_LINES} lines that are expanded most often."
    return picture(
        sweep_plans, swept, title="The expansion of each line", caption=caption + _cut(swept)
    )


def _cut(swept: xr.Dataset) -> str:
    count = curve_count(swept)
    words = f" Of the other settings' {count:,} combinations, the first {MOST_CURVES} are drawn."
    return words if count > MOST_CURVES else ""


def _table(found: list[Point], money: str) -> Table:
    totals = {
        "welfare": f"Welfare ({money})",
        "investment_cost": f"Expansions ({money})",
        "tariff": f"Tariff ({money}/kW/h)",
    }
    rows = [
        [
            *map(setting_text, point["settings"].values()),
            point["status"] + (", not exact" if point["inexact_periods"] else ""),
            *(number(point[name]) for name in totals),
            point["message"] or ", ".join(_steps(point["expansion"])) or "none",
        ]
        for point in found
    ]
    settings = list(found[0]["settings"])
    columns = [*settings, "Status", *totals.values(), "Lines to expand"]
    return Table("Plans and totals", columns, "<" * len(settings) + "<>>><", rows)


def _span(solved: list[Point], name: str) -> str:
    values = [point[name] for point in solved]
    low, high = number(min(values, default=None)), number(max(values, default=None))
    return low if low == high else f"{low} to {high}"


def _steps(plan: dict[str, float]) -> list[str]:
    return [f"{line}\N{NO-BREAK SPACE}({step(share)})" for line, share in plan.items()]


def _named(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return listed([*names[:_MOST_NAMED], f"{more:,} more"] if more > 0 else names)
