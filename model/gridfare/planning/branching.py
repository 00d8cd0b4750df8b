"""Branch and bound over boxes of plans, for an objective in which the tariff counts."""

import heapq
from dataclasses import dataclass, field, replace

import numpy as np

from gridfare.planning.cuts import Cuts
from gridfare.planning.master import Box, SurplusCuts
from gridfare.planning.search import Search
from gridfare.planning.study import Plan
from gridfare.planning.surplus import Floor, stays_exact, stretched_floor

STRETCHES = (0.005, 0.03, 0.2)
"""A short stretch is tight at the anchor, and a long one reaches further from it."""


@dataclass(frozen=True, order=True)
class _Node:
    priority: float
    """Minus the bound, so that the heap yields the most promising box."""
    box: Box
    surplus: tuple[SurplusCuts, ...] = field(compare=False, default=())
    waves_anchored: int = field(compare=False, default=0)


def branch_and_bound(search: Search) -> None:
    """Each box is bounded by cuts from its lowest corner, and from those of the boxes around it."""
    grid = search.runner.study.grid
    everything = Box(tuple(grid.smallest_step.tolist()), tuple(grid.largest_step.tolist()))
    waves = len(search.waves) if _has_surplus_bound(search) else 0
    heap, pruned = [_Node(-search.propose().bound, everything)], -np.inf
    while heap and -heap[0].priority > search.target and (waves or search.runner.is_patient):
        node = heapq.heappop(heap)
        plan, bound = search.propose(node.box, node.surplus)
        node = replace(node, priority=max(node.priority, -bound))
        if plan is None or bound <= search.target:
            pruned = max(pruned, bound)
        elif heap and node.priority > heap[0].priority:
            heapq.heappush(heap, node)
        elif node.waves_anchored < waves:
            heapq.heappush(heap, _anchored(search, node))
        else:
            if plan == node.box.low or len(search.waves) == 1:
                search.evaluate(plan, search.target, node.surplus)
            for child in _split(search, node, plan):
                heapq.heappush(heap, child)
        search.tighten(max(pruned, -heap[0].priority if heap else -np.inf))


def _has_surplus_bound(search: Search) -> bool:
    study = search.runner.study
    batches = search.horizon.batches(range(search.horizon.groups))
    return all(stays_exact(study.grid, study.periods(batch.positions)) for batch in batches)


def _anchored(search: Search, node: _Node) -> _Node:
    """The node with its own corner's cuts for one more wave."""
    anchor, wave = node.box.low, search.waves[node.waves_anchored]
    while search.advance(anchor, through=wave, allowed=False):
        pass
    if search.has_failed(anchor):
        return replace(node, waves_anchored=len(search.waves))
    found = [_surplus_cuts(search, anchor, wave, stretch) for stretch in STRETCHES]
    return replace(node, surplus=(*node.surplus, *found), waves_anchored=node.waves_anchored + 1)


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
        other = _with_step(plan, line, low[line])
        if (search.feasibility_cuts.at(other) < 0).any():
            return -np.inf
        return search.estimate(other, node.surplus)

    line = min(raised, key=without)
    corner = _with_step(low, line, low[line] + 1)
    study = search.runner.study
    if study.case.settings.expansion.upstream_first:
        above = line
        while (above := study.grid.tree.parent[above]) >= 0:
            corner = _with_step(corner, above, max(corner[above], 1))
    return [
        replace(node, box=Box(low, _with_step(high, line, low[line]))),
        replace(node, box=Box(corner, high), waves_anchored=0),
    ]


def _with_step(plan: Plan, line: int, step: int) -> Plan:
    return (*plan[:line], step, *plan[line + 1 :])
