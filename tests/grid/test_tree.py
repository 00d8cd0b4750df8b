import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gridfare.grid.tree import Tree


@pytest.mark.parametrize("seed", range(3))
def test_sums_over_a_forest_agree_with_a_graph_library(seed):
    random = np.random.default_rng(seed)
    edges = [(str(random.integers(bus)), str(bus)) for bus in range(2, 30)]
    branches = pd.DataFrame(edges, [to for _, to in edges], ["upstream_bus", "downstream_bus"])
    tree = Tree.from_branches(branches.sample(frac=1, random_state=seed), ["1", "0"])
    graph, values = nx.DiGraph(edges), pd.Series(random.random(len(edges)), tree.lines)

    def total(relatives):
        return [
            values[list({line, *relatives(graph, line)} - {"0", "1"})].sum() for line in tree.lines
        ]

    assert tree.below(values.to_numpy()) == pytest.approx(total(nx.descendants))
    assert tree.above(values.to_numpy()) == pytest.approx(total(nx.ancestors))
    for line, root in zip(tree.lines, tree.buses[tree.root], strict=True):
        assert nx.has_path(graph, root, line)
