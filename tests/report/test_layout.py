from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from gridfare.report.layout import Tree, geographic, schematic
from tests.report.helpers import street
from tests.support.feeders import random_case


def grid_of(case):
    """What a layout needs of a reader, with nothing solved."""
    nodes = case.nodes
    return SimpleNamespace(
        nodes=nodes,
        branches=case.branches,
        bus_positions=lambda labels: nodes.index.get_indexer(pd.Index(labels)),
    )


def cells_of(start, end):
    """The grid points that a line passes, beyond the bus that it leaves."""
    rows = range(int(min(start[1], end[1])), int(max(start[1], end[1])) + 1)
    return {(start[0], row) for row in rows} - {tuple(start)} | {tuple(end)}


@pytest.mark.parametrize("seed", range(8))
def test_no_line_touches_a_line_from_another_bus(seed):
    random = np.random.default_rng(seed)
    bushy = street(parents=[random.integers(bus + 1) for bus in range(60)])
    tree = Tree(grid_of(bushy if seed % 2 else random_case(seed, "real", buses=60)))
    places = schematic(tree)
    assert len(np.unique(places, axis=0)) == len(places)
    ends = zip(tree.upstream, tree.downstream, strict=True)
    lines = [(up, cells_of(places[up], places[down])) for up, down in ends]
    for (bus, cells), (other_bus, other_cells) in combinations(lines, 2):
        assert bus == other_bus or not cells & other_cells


def test_the_longest_path_is_straight_and_comes_first():
    tree = Tree(grid_of(street(parents=(0, 1, 1, 3))))
    assert tree.chains() == [[0, 1, 3, 4], [2]]
    assert np.ptp(schematic(tree)[[0, 1, 3, 4], 1]) == 0


def test_a_deep_feeder_needs_no_recursion():
    assert schematic(Tree(grid_of(street(parents=range(1500)))))[-1, 0] == 1500


def test_a_bus_without_coordinates_joins_its_parent():
    x, y = [0, 10, 20, 30, np.nan], [0, 5, 0, 5, np.nan]
    grid = grid_of(street(parents=(0, 1, 2, 2), x=x, y=y))
    assert geographic(grid, Tree(grid)).tolist() == [[0, 0], [10, 5], [20, 0], [30, 5], [20, 0]]


def test_longitudes_shrink_by_half_at_sixty_degrees():
    grid = grid_of(street(x=[10, 10.2, 10.1], y=[59.95, 60, 60.05]))
    assert np.ptp(geographic(grid, Tree(grid)), axis=0) == pytest.approx([0.1, 0.1])


@pytest.mark.parametrize("x", [[1, 1, 1], [1, np.nan, np.nan]])
def test_useless_coordinates_are_ignored(x):
    grid = grid_of(street(x=x, y=x))
    assert geographic(grid, Tree(grid)) is None
