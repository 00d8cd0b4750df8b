"""Planning by decomposition: Benders cuts on welfare, then branching where a tariff counts."""

from contextlib import suppress

from gridfare.grid import Grid
from gridfare.planning.branching import branch_and_bound
from gridfare.planning.control import Stopped
from gridfare.planning.master import Box
from gridfare.planning.search import Search
from gridfare.planning.study import Plan, with_step
from gridfare.planning.worth import WIDEST_OPTIMAL_GAP

_SAMPLE = 96
_SAMPLED_FROM = 8 * _SAMPLE


def decompose(search: Search) -> None:
    """Search until the gap is closed, no plan is left, or the runner stops."""
    is_long = len(search.horizon) >= _SAMPLED_FROM
    with suppress(Stopped):
        if is_long:
            _warm_start(search)
        if not find_feasible(search):
            return
        if not (is_long and _tariff_matters(search)):
            maximise_welfare(search)
        if _tariff_matters(search):
            if not is_long:
                climb(search)
            branch_and_bound(search)


def find_feasible(search: Search) -> bool:
    """Try the cheapest plans that the feasibility cuts leave, until one serves every period."""
    while not search.known and (plan := search.propose().plan) is not None:
        search.evaluate(plan)
    return bool(search.known)


def maximise_welfare(search: Search, gap: float | None = None) -> None:
    """Benders' method on welfare less investment, which bounds either objective."""
    while True:
        plan, bound = search.propose()
        best = search.best_for_welfare
        target = best.net_welfare + search.planner.tolerance(best.net_welfare, gap)
        if not search.runner.is_patient:
            # Local optima leave slack in every cut. Try only plans that promise more than that.
            target += search.estimate(best.plan) - best.net_welfare
        if plan is None or bound <= target:
            return
        search.evaluate(plan, above=target)


def climb(search: Search) -> None:
    """Move single lines by one step for as long as that raises the true objective."""
    centre = None
    while centre != (centre := search.best.plan):
        for plan in sorted(
            neighbours(search.runner.study.grid, centre), key=search.estimate, reverse=True
        ):
            if search.propose(Box(plan, plan)).bound > search.target:
                search.evaluate(plan, above=search.target)
            if search.best.plan != centre:
                break


def neighbours(grid: Grid, plan: Plan) -> list[Plan]:
    return [
        with_step(plan, line, other)
        for line, step in enumerate(plan)
        for other in (step - 1, step + 1)
        if 0 <= other <= grid.largest_step[line]
    ]


def _tariff_matters(search: Search) -> bool:
    """Whether a tariff may make some plan better than the one with the most net welfare."""
    return search.planner.counts_tariff and search.best_for_welfare.tariff_revenue > 0


def _warm_start(search: Search) -> None:
    """Plan on a sample first. Only its feasibility cuts and its plans carry over."""
    runner = search.runner
    pilot = Search(runner, search.planner, search.horizon.sample(_SAMPLE), search.rules, "sample")
    with suppress(Stopped):
        if find_feasible(pilot):
            maximise_welfare(pilot, max(search.planner.gap, WIDEST_OPTIMAL_GAP / 10))
            if _tariff_matters(pilot):
                climb(pilot)
    runner.may_stop, runner.control.status = False, ""
    search.master.require(pilot.feasibility_cuts)
    if pilot.known:
        search.evaluate(pilot.best.plan)
        search.evaluate(pilot.best_for_welfare.plan)
