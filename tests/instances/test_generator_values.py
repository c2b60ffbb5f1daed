"""The generator against the paper's own figures and its penalty loop."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy.stats import kstest

from trnrp.instances.generator import generate
from trnrp.instances.spanning_tree import degree_constrained_tree


def plain_penalty_loop(points, limit):
    graph = nx.Graph()
    for a, b in itertools.combinations(range(len(points)), 2):
        graph.add_edge(a, b, weight=math.dist(points[a], points[b]))
    while True:
        tree = nx.minimum_spanning_tree(graph)
        overloaded = [node for node, degree in tree.degree if degree > limit]
        if not overloaded:
            return [sorted(tree[node]) for node in range(len(points))]
        lengths = [length for *_, length in tree.edges.data("weight")]
        shortest, longest = min(lengths), max(lengths)
        for a, b, length in tree.edges(overloaded, data="weight"):
            graph[a][b]["weight"] += len(overloaded) * longest * (length - shortest) / (longest - shortest)


@pytest.mark.parametrize(
    ("size", "limit", "seed"), [(12, 2, 1), (12, 2, 5), (12, 2, 8), (100, 3, 15), (100, 3, 32)]
)
def test_the_tree_is_that_of_the_papers_penalty(size, limit, seed):
    """With these points, the tree depends on the factor: the number of overloaded nodes."""
    points = np.random.default_rng(seed).uniform(0, 10, (size, 2))
    assert degree_constrained_tree(points, limit) == plain_penalty_loop(points, limit)


@pytest.mark.parametrize(
    ("shape", "spans"), [("square", (10, 10)), ("rectangle", (20, 5)), ("circle", (5.641896, 2 * math.pi))]
)
def test_points_are_uniform_over_an_area_of_100_or_in_radius_and_angle(shape, spans):
    x, y = generate(1500, 0.5, 1, shape=shape).coordinates[:-1].T
    drawn = (np.hypot(x, y), np.arctan2(y, x) % (2 * math.pi)) if shape == "circle" else (x, y)
    for values, span in zip(drawn, spans, strict=True):
        assert 0.995 * span < values.max() <= span
        assert kstest(values / span, "uniform").pvalue > 0.001


def test_every_node_has_the_given_values_and_one_customer():
    nodes = generate(9, 0.25, 3).nodes
    assert {(node.fault_probability, node.repair_time, node.customers) for node in nodes} == {(0.25, 3, 1)}
