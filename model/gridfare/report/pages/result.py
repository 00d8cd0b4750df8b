"""The page of one result."""

import xarray as xr

from gridfare import analysis
from gridfare.analysis import Reader
from gridfare.analysis.summary import summary
from gridfare.report.before import Before
from gridfare.report.figures import durations, feeder, heat_map, money, prices
from gridfare.report.pages import decision, tables
from gridfare.report.pages.parts import Notice, Page, Section, Table, picture, provenance
from gridfare.report.wording import number, step


def result_page(reader: Reader, before: Before) -> Page:
    found = summary(reader.result)
    checks = analysis.verify(reader)
    sections = [
        _feeder(reader, found["already_built"]),
        _prices(reader, before),
        _over_time(reader),
        _books(reader),
        _who_pays(reader, before),
        _verification(reader, checks),
        provenance(reader.result),
    ]
    return Page(
        kind="Market clearing" if found["method"] == "clear" else "Grid plan",
        name=found["name"],
        scope=decision.scope(reader),
        decision=decision.decision(found, reader),
        facts=decision.facts(found, reader),
        assurances=decision.sureness(found, checks, reader),
        alarms=decision.alarms(checks),
        sections=[section for section in sections if any(section.parts)],
    )


def _feeder(reader: Reader, already_built: dict[str, float]) -> Section:
    drawing = picture(
        feeder.feeder_map,
        reader,
        title="Prices, expansions and congestion",
        caption="A congested line is at its limit in at least one period. "
        "Point at a bus or a line for its details.",
        zooms=len(reader.nodes) > prices.MOST_BUSES_IN_A_ROW,
    )
    rows = [[line, step(share)] for line, share in already_built.items()]
    earlier = Table("Built earlier, and paid for", ["Line", "Expansion"], "<>", rows)
    return Section(
        "feeder", "The feeder", [drawing, tables.marked_lines(reader), earlier if rows else None]
    )


def _prices(reader: Reader, before: Before) -> Section:
    in_a_row = len(reader.nodes) <= prices.MOST_BUSES_IN_A_ROW
    is_long = reader.hours.size > 1
    profile = picture(
        prices.price_profile,
        reader,
        before,
        title="Nodal prices along the feeder",
        caption="A nodal price is the cost of one more kWh at a bus. "
        + ("The line breaks where a new branch starts. " if in_a_row else "")
        + "An area's fixed price is the mean of its nodal prices, weighted by fixed demand."
        + (
            " The buses' means weigh all hours alike, so they can all lie below it."
            if is_long
            else ""
        ),
    )
    parts = picture(
        prices.price_parts,
        reader,
        title="What the prices are made of",
        caption="Every bus starts from the upstream price of energy. "
        "Losses, full lines and voltage limits add to it or take from it.",
    )
    note = before.note if before.prices or not before.note else Notice(before.note, before.breaches)
    return Section("prices", "Prices", [note, profile, parts])


def _over_time(reader: Reader) -> Section:
    pictures = [
        picture(
            durations.price_duration,
            reader,
            title="How often prices are high",
            caption="Each curve is sorted on its own. Scenarios count by their probability.",
        ),
        picture(
            durations.loading_duration,
            reader,
            title="How hard the busiest lines work",
            caption="The lines that spend longest at their limits, or come nearest to them. "
            "Limits include the expansions.",
        ),
        picture(
            heat_map.price_heat_map,
            reader,
            title="When prices are high",
            caption="Brighter is dearer. If the scale ends in a point, a few prices lie beyond it.",
        ),
        picture(
            durations.scenario_spread,
            reader,
            title="How the scenarios differ",
            caption="A box holds the middle half of the hours, and its whiskers nine tenths. "
            "Tariff and fixed prices are set ahead, so the profit varies.",
        ),
    ]
    return Section("time", "Over time", pictures)


def _books(reader: Reader) -> Section:
    drawing = picture(
        money.operator_books,
        reader,
        title="Income, costs and profit",
        caption="The merchandising surplus is what users pay for energy, less what generators "
        "and the upstream grid are paid. Network charges recover any costs that it leaves.",
    )
    return Section("books", "The operator's books", [drawing, _risk(reader), tables.books(reader)])


def _risk(reader: Reader) -> str | None:
    if len(reader.probability) < 2:
        return None
    risk = {name: value.item() for name, value in analysis.risk(reader).items() if not value.dims}
    if not risk["shortfall_probability"]:
        return "The operator covers its costs in every scenario."
    return (
        f"The operator falls short with a probability of {risk['shortfall_probability']:.0%}, "
        f"at worst by {number(risk['worst_shortfall'])} {reader.money}."
    )


def _who_pays(reader: Reader, before: Before) -> Section:
    subsidies = picture(
        prices.cross_subsidies,
        reader,
        before,
        title="Cross-subsidies within each area",
        caption="Above zero, users on the fixed price pay more than their own nodal price, and so "
        "support those below zero.",
    )
    needed = reader.scalar("tariff_revenue") > 0
    winners = picture(
        money.tariff_winners,
        reader,
        title="Winners and losers under each tariff design",
        caption="Every design recovers the same amount from the same dispatch."
        if needed
        else "No tariff is needed now. This is how each design would share one.",
    )
    parts = [subsidies, tables.areas(reader, before), winners, tables.designs(reader)]
    return Section("fairness", "Who pays", parts)


def _verification(reader: Reader, checks: xr.Dataset) -> Section:
    passed = f"{int(checks['passed'].sum())} of {checks.sizes['check']} checks pass."
    words = (
        f"{passed} They work out the power flow, each user's best response, the prices and the "
        "accounts again from the result alone, with algebra of their own."
    )
    periods = tables.doubtful_periods(reader) or "The cone relaxation was exact in every period."
    return Section("verification", "Verification", [words, tables.checks(checks), periods])
