"""The tables of a result's page."""

import numpy as np
import xarray as xr

from gridfare import analysis
from gridfare.analysis import Reader
from gridfare.report.before import Before
from gridfare.report.figures.money import winners_and_losers
from gridfare.report.pages.parts import Table
from gridfare.report.wording import MISSING, beside, design_name, duration, label, number, step


def marked_lines(reader: Reader) -> Table | None:
    use, money = analysis.line_use(reader).to_dataframe(), reader.money
    use = use[(use["expansion"] > 0) | (use["hours_at_limit"] > 0)]
    use = use.sort_values(["line_cost", "congestion_rent"], ascending=False)
    largest = use[["line_cost", "congestion_rent"]].abs().max().max()
    rows = [
        [
            line,
            f"{row['from_bus']} – {row['to_bus']}",
            step(row["expansion"]) if row["expansion"] else MISSING,
            beside(row["line_cost"], largest) if row["expansion"] else MISSING,
            f"{row['peak_loading']:.0%}",
            duration(row["hours_at_limit"]),
            beside(row["congestion_rent"], largest),
        ]
        for line, row in zip(map(str, use.index), use.to_dict("records"), strict=True)
    ]
    columns = ["Line", "Buses", "Expansion", f"Cost ({money})", "Peak loading"]
    columns += ["At its limit (h)", f"Congestion rent ({money})"]
    return Table("Expanded and congested lines", columns, "<<>>>>>", rows) if rows else None


def areas(reader: Reader, before: Before) -> Table | None:
    found, unit = analysis.opting_out(reader), f"({reader.money}/kWh)"
    if not found["users"].any():
        return None
    turnover = float(np.abs(found["fixed_price"] * found["energy"]).max()) / 100
    columns = {
        "Area": list(found["area"].to_numpy()),
        "Users on it": [f"{count:,.0f}" for count in found["users"].to_numpy()],
        f"Fixed price {unit}": [number(price) for price in found["fixed_price"].to_numpy()],
    }
    if before.prices:
        columns[f"{before.title} {unit}"] = [number(price) for price in before.prices.fixed]
    columns |= {
        f"Cross-subsidy ({reader.money})": [
            beside(paid, turnover) for paid in found["cross_subsidy"].to_numpy()
        ],
        f"After opting out {unit}": [number(price) for price in found["settled_price"].to_numpy()],
    }
    note = (
        "The cross-subsidy is what some users pay for others. The last column is the fixed price "
        "that would remain if all who gain by nodal prices kept leaving for them."
    )
    rows, alignment = list(zip(*columns.values(), strict=True)), "<".ljust(len(columns), ">")
    return Table("Fixed prices", list(columns), alignment, rows, note=note)


def books(reader: Reader) -> Table:
    entries = analysis.books(reader).data_vars.values()
    size = max(abs(reader.scalar(name)) for name in ("merchandising_surplus", "tariff_revenue"))
    rows = [[entry.attrs["long_name"], beside(entry.item(), size)] for entry in entries]
    return Table("The books in full", ["Entry", f"Expected ({reader.money})"], "<>", rows, True)


def designs(reader: Reader) -> Table | None:
    bill = reader.scalar("tariff_revenue")
    if not bill > 0 or reader.users.empty:
        return None
    found, rows = analysis.tariff_designs(reader), []
    change, users = found["change"].to_numpy(), found["user"].to_numpy()
    winners, losers = winners_and_losers(change, bill)
    for at in np.flatnonzero(np.isfinite(found["rate"].to_numpy())):
        design = found.isel(design=at)
        ends = ((winners[at], change[at].argmin()), (losers[at], change[at].argmax()))
        most = [
            f"{users[user]}: {beside(change[at, user], change[at, user], signed=True)}"
            if count
            else MISSING
            for count, user in ends
        ]
        rate = [number(design["rate"].item()), design["unit"].item()]
        rows.append([design_name(design["design"].item()), *rate, *most])
    columns = [
        "Design",
        "Rate",
        "Unit",
        *(f"Largest {end} ({reader.money})" for end in ("fall", "rise")),
    ]
    return Table("Rates, and the users whose charges change most", columns, "<><>>", rows)


def checks(found: xr.Dataset) -> Table:
    frame = found.to_dataframe().reset_index().sort_values("passed", kind="stable")
    rows = [
        [
            row["check"],
            "passed" if row["passed"] else "FAILED",
            f"{row['residual']:.1e}",
            f"{row['tolerance']:.1e}",
            row["unit"],
            row["place"],
        ]
        for row in frame.to_dict("records")
    ]
    columns = ["Check", "Outcome", "Worst residual", "Tolerance", "Unit", "Worst at"]
    return Table("Checks", columns, "<<>><<", rows, folded=bool(frame["passed"].all()))


def doubtful_periods(reader: Reader) -> Table | None:
    exact, local = (reader.values(name).astype(bool) for name in ("exact", "locally_optimal"))
    scenarios, times = (reader.case.hours.indexes[dim] for dim in ("scenario", "time"))
    kinds = {
        "Fails the AC power flow: distrust its prices": ~exact,
        "From the local AC solver: valid, but perhaps not the best dispatch": exact & local,
    }
    rows = [
        [scenarios[scenario], label(times[time]), kind]
        for kind, chosen in kinds.items()
        for scenario, time in np.argwhere(chosen)
    ]
    title = "Periods in which the cone relaxation was not exact"
    return Table(title, ["Scenario", "Time", "Dispatch"], "<<<", rows) if rows else None
