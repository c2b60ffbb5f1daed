import itertools

import networkx as nx
import numpy as np
import pytest

from trnrp.instances.generator import generate
from trnrp.instances.spanning_tree import degree_constrained_tree
from trnrp.runtime.errors import InputError


def degrees(instance):
    return [
        len(children) + (parent >= 0)
        for children, parent in zip(instance.tree.children, instance.parent, strict=True)
    ]


def crossings(instance):
    points = instance.coordinates @ (1, 1j)
    lines = [(points[node], points[parent]) for node, parent in enumerate(instance.parent) if parent >= 0]

    def splits(line, other):
        sides = [((end - line[0]) * (line[1] - line[0]).conjugate()).imag for end in other]
        return sides[0] * sides[1] < -1e-12

    return sum(splits(a, b) and splits(b, a) for a, b in itertools.combinations(lines, 2))


@pytest.mark.parametrize("shape", ["square", "rectangle", "circle"])
@pytest.mark.parametrize("size", [20, 50, 300])
def test_a_generated_tree_is_as_the_paper_describes(shape, size):
    instance = generate(size, 0.5, 1.5, shape=shape, seed=size)
    assert instance.ids == tuple(str(number) for number in range(1, size + 1))
    assert (np.diff(instance.tree.depth) >= 0).all()
    assert max(degrees(instance)) == degrees(instance)[0] <= 3
    assert instance.coordinates[-1] == pytest.approx(instance.coordinates[:-1].mean(axis=0))
    spans = np.ptp(instance.coordinates, axis=0)
    assert (spans <= {"square": (10, 10), "rectangle": (20, 5), "circle": (11.3, 11.3)}[shape]).all()


@pytest.mark.parametrize("size", [30, 250])
def test_without_a_binding_degree_limit_the_tree_is_the_minimum_spanning_tree(size):
    instance = generate(size, 0.5, 0, max_degree=6)
    graph = nx.from_numpy_array(instance.geometry.times(np.arange(size), np.arange(size)))
    length = sum(instance.travel_time(node, instance.parent[node]) for node in range(1, size))
    assert length == pytest.approx(nx.minimum_spanning_tree(graph).size("weight"))


@pytest.mark.parametrize("seed", range(5))
def test_rewiring_keeps_the_points_and_crosses_no_line(seed):
    deep, shallow = generate(40, 0.5, 0, seed=seed), generate(40, 0.9, 3, rewire=20, seed=seed)
    assert (deep.coordinates == shallow.coordinates).all()
    assert 15 <= (deep.parent != shallow.parent).sum() <= 20  # the rest would cross a line
    assert shallow.tree.depth.max() < deep.tree.depth.max()
    assert crossings(shallow) <= crossings(deep)


def test_a_penalty_loop_that_cannot_end_is_refused():
    star = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)], dtype=float)
    with pytest.raises(InputError, match="at most 2 lines"):
        degree_constrained_tree(star, 2)


def test_the_command_writes_the_same_file_for_the_same_seed(cli, tmp_path):
    for name in ("a.json", "b.json"):
        outcome = cli(
            "generate", "--nodes", 9, "--fault-probability", 0.5, "--repair-time", 1, "--out", name, "--json"
        )
        assert outcome.json["nodes"] == 9
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()
