"""Branch and bound over boxes of plans, for an objective in which the tariff counts."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from gridfare.planning.cuts import Cuts
from gridfare.planning.master import Box, SurplusCuts
from gridfare.planning.search import Search
from gridfare.planning.study import Plan
from gridfare.planning.surplus import Floor, stays_exact, stretched_floor

STRETCHES = (0.1, 0.03, 0.3, 0.005)
"""In the order tried. A short stretch is tight at the anchor, and a long one reaches further."""

_WORTH_A_PASS = 0.1
"""The share of a box's gap that a wave must promise to take away."""
_NO_PROGRESS = 0.01


@dataclass(frozen=True, order=True)
class _Node:
    priority: float
    """Minus the bound, so that the heap yields the most promising box."""
    box: Box
    passes: tuple[int, ...] = field(compare=False)
    """For each wave, how many stretches have been tried at this box's own corner."""
    surplus: tuple[SurplusCuts, ...] = field(compare=False, default=())
    is_on_trial: bool = field(compare=False, default=False)
    """Whether the last pass should have lowered the bound. If it has not, the box is split."""


def branch_and_bound(search: Search) -> None:
    """Each box is bounded by cuts from its lowest corner, and from those of the boxes around it.

    Where the surplus has no bound, this only tries plans in the order of their net welfare.
    """
    grid, can_bound = search.runner.study.grid, _has_surplus_bound(search)
    everything = Box(tuple(grid.smallest_step.tolist()), tuple(grid.largest_step.tolist()))
    heap = [_Node(-search.propose().bound, everything, (0,) * len(search.waves))]
    pruned = -np.inf
    while heap and -heap[0].priority > search.target and (can_bound or search.runner.is_patient):
        node = heapq.heappop(heap)
        plan, bound = search.propose(node.box, node.surplus)
        stalled = node.is_on_trial and bound > -node.priority - _NO_PROGRESS * _gap(search, node)
        node = replace(node, priority=max(node.priority, -bound), is_on_trial=False)
        if plan is None or bound <= search.target:
            pruned = max(pruned, bound)
        elif heap and node.priority > heap[0].priority:
            heapq.heappush(heap, node)
        elif can_bound and not stalled and (wave := _loosest_wave(search, node, plan)) is not None:
            heapq.heappush(heap, _anchored(search, node, wave))
        else:
            if plan == node.box.low or len(search.waves) == 1:
                search.evaluate(plan, search.target, node.surplus)
            for child in _split(search, node, plan):
                heapq.heappush(heap, child)
        search.tighten(max(pruned, -heap[0].priority if heap else -np.inf))


def _gap(search: Search, node: _Node) -> float:
    return -node.priority - search.target


def _has_surplus_bound(search: Search) -> bool:
    study = search.runner.study
    batches = search.horizon.batches(range(search.horizon.groups))
    return all(stays_exact(study.grid, study.periods(batch.positions)) for batch in batches)


def _loosest_wave(search: Search, node: _Node, plan: Plan) -> int | None:
    """The wave in which one more stretch promises most for its cost, if any promises enough."""
    corner = node.box.low
    if search.is_infeasible(corner):
        return None
    slack = search.master.estimate(plan, node.surplus)[1] - search.surplus_near(corner)
    starts, passes = [wave.start for wave in search.waves], np.array(node.passes)
    promise = np.add.reduceat(slack, starts) / (1 + passes) ** 2
    periods = np.add.reduceat(np.diff(search.horizon.edges), starts)
    useful = (promise > _WORTH_A_PASS * _gap(search, node)) & (passes < len(STRETCHES))
    return int(np.argmax(np.where(useful, promise / periods, -1))) if useful.any() else None


def _anchored(search: Search, node: _Node, number: int) -> _Node:
    """The node with cuts from one more stretch of one wave, at its own corner."""
    corner, wave, tried = node.box.low, search.waves[number], node.passes[number]
    while search.advance(corner, through=wave, allowed=False):
        pass
    if search.is_infeasible(corner):
        return node
    cuts = _surplus_cuts(search, corner, wave, STRETCHES[tried])
    passes = _changed(node.passes, number, tried + 1)
    surplus = (*node.surplus, cuts)
    is_bounded = np.isfinite(search.master.estimate(corner, node.surplus)[1]).all()
    return replace(node, passes=passes, surplus=surplus, is_on_trial=bool(is_bounded))


def _surplus_cuts(search: Search, anchor: Plan, wave: range, stretch: float) -> SurplusCuts:
    options = {"anchor": anchor, "stretch": stretch}
    step = "Bounding the surplus"
    floor = Floor(**search.runner.stacked(step, stretched_floor, search.horizon, wave, **options))
    cuts = Cuts(-floor.constant.sum(axis=0) / stretch, -floor.table.sum(axis=0) / stretch)
    group = np.array(wave)[~np.isnan(cuts.constant[wave])]
    return SurplusCuts(group, np.full(len(group), 1 + 1 / stretch), cuts[group])


def _split(search: Search, node: _Node, plan: Plan) -> list[_Node]:
    """Branch on the line whose expansion does most for the bound of the proposed plan."""
    low, high = node.box
    raised = [line for line, step in enumerate(plan) if step > low[line]]
    if not raised:
        return [node]

    def without(line: int) -> float:
        other = _changed(plan, line, low[line])
        return -np.inf if search.is_infeasible(other) else search.estimate(other, node.surplus)

    line = min(raised, key=without)
    corner = _changed(low, line, low[line] + 1)
    study = search.runner.study
    if study.case.settings.expansion.upstream_first:
        above = line
        while (above := study.grid.tree.parent[above]) >= 0:
            corner = _changed(corner, above, max(corner[above], 1))
    return [
        replace(node, box=Box(low, _changed(high, line, low[line]))),
        replace(node, box=Box(corner, high), passes=(0,) * len(node.passes)),
    ]


def _changed(values: tuple[int, ...], position: int, value: int) -> tuple[int, ...]:
    return (*values[:position], value, *values[position + 1 :])
