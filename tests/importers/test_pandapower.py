import json
from pathlib import Path

import numpy as np
import pytest

from tests.instances.samples import DEFAULTS, imported, parents
from trnrp.importers.convert import import_network
from trnrp.importers.positions import kilometres
from trnrp.runtime.errors import InputError


def frame(columns, *rows):
    table = {"columns": columns.split(), "index": list(range(len(rows))), "data": rows}
    return {
        "_module": "no.such.module",
        "_class": "DataFrame",
        "_object": json.dumps(table),
        "orient": "split",
    }


def network(**changes):
    tables = {
        "bus": frame("name in_service", *[[None, number != 7] for number in range(9)]),
        "ext_grid": frame("bus in_service", [0, True], [4, False]),
        "gen": frame("bus slack in_service", [8, True, True], [3, False, True]),
        "trafo3w": frame("hv_bus mv_bus lv_bus in_service", [0, 1, 2, True]),
        "trafo": frame("hv_bus lv_bus in_service", [0, 5, True]),
        "line": frame(
            "from_bus to_bus length_km in_service",
            *([1, 3, 2.0, True], [4, 2, 1.0, True], [3, 2, 1.0, False], [4, 5, 1.0, True], [5, 7, 1.0, True]),
        ),
        "switch": frame(
            "bus element et closed",
            [3, 4, "b", True],
            [2, 1, "l", False],
            [5, 0, "t", False],
            [5, 6, "b", False],
        ),
        "load": frame("bus p_mw in_service", [5, 0.25, True], [5, 0.5, True], [3, 9.0, False]),
    }
    return json.dumps({"_class": "pandapowerNet", "_object": tables | changes})


def test_switches_and_service_decide_what_is_connected(tmp_path):
    result = imported(tmp_path, network(), "net.json", **DEFAULTS)
    assert parents(result) == {"0": None, "1": "0", "2": "0", "3": "1", "4": "3", "5": "4", "8": None}
    assert (result.unconnected, result.loads, result.kw) == (("6", "7"), 2, 750)


@pytest.mark.parametrize(
    "changes",
    [
        {"bus_geodata": frame("x y coords", *[[100 + n, 7, None] for n in range(9)])},
        {"bus_geodata": {"x": {str(n): 100 + n for n in range(9)}, "y": dict.fromkeys("012345678", 7)}},
        {
            "bus": frame(
                "geo", *[[json.dumps({"type": "Point", "coordinates": [100 + n, 7]})] for n in range(9)]
            )
        },
    ],
)
def test_coordinates_are_read_from_old_and_new_versions(tmp_path, changes):
    node = imported(tmp_path, network(**changes), "net.json", **DEFAULTS).instance.nodes[3]
    assert (node.x, node.y) == (103, 7)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[1]", "is not a pandapower network"),
        ('{"format": "trnrp-instance"}', "is an instance already"),
        (network(load=frame("bus p_mw", [44, 1])), "load 0 is at bus 44, which is not in the bus table"),
        (network(line=frame("from_bus", [1])), "damaged pandapower network: it lacks 'to_bus'"),
    ],
    ids=range(4),
)
def test_other_json_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=f"net.json: .*{message}"):
        imported(tmp_path, content, "net.json", **DEFAULTS)


def chain(points, lengths, **changes):
    tables = {
        "bus": frame(
            "geo", *[[point and json.dumps({"type": "Point", "coordinates": point})] for point in points]
        ),
        "ext_grid": frame("bus", [0]),
        "line": frame("from_bus to_bus length_km", *[[n, n + 1, km] for n, km in enumerate(lengths)]),
    }
    return json.dumps({"_object": tables | changes})


def test_a_geodataframe_gives_the_positions(tmp_path):
    features = [
        {"id": str(n), "properties": {}, "geometry": {"type": "Point", "coordinates": point}}
        for n, point in enumerate([[9.4, 51.3], [9.42, 51.3], [9.42, 51.31]])
    ]
    geodata = {"_class": "GeoDataFrame", "_object": json.dumps({"features": features[::-1]})}
    instance = imported(
        tmp_path, chain([None] * 3, [1.3, 1.3], bus_geodata=geodata), "n.json", **DEFAULTS
    ).instance
    assert (instance.nodes[2].x, instance.nodes[2].y, instance.units.distance) == (9.42, 51.31, "degrees")


@pytest.mark.parametrize("winding", [1.0, 1.1, 1.25, 1.55, 2.0])
def test_swapped_coordinates_are_told_from_true_ones_however_much_the_lines_wind(tmp_path, winding):
    points = [[9.4, 51.3], [9.42, 51.3], [9.42, 51.31], [9.45, 51.315], [9.46, 51.3], [9.49, 51.3]]
    lengths = (winding * kilometres(np.array(points[:-1]), np.array(points[1:]), "degrees")).tolist()
    assert imported(tmp_path, chain(points, lengths), "n.json", **DEFAULTS).instance.nodes[0].y == 51.3
    with pytest.raises(InputError, match="look swapped"):
        imported(tmp_path, chain([point[::-1] for point in points], lengths), "n.json", **DEFAULTS)


def test_parallel_transformers_between_coupled_busbars_are_one_branch():
    path = Path(__file__).parents[1] / "data/cases/pandapower-parallel-transformers/net.json"
    result = import_network(path, **DEFAULTS)
    assert parents(result) == {"hv1": None, "hv2": "hv1", "mv1": "hv1", "mv2": "mv1", "end": "mv2"}


def test_a_ring_of_couplers_and_its_grids_are_one_busbar_but_a_ring_of_lines_is_a_loop(tmp_path):
    ring = frame("bus element et closed", *[[n, (n + 1) % 3, "b", True] for n in range(3)])
    lines = [[2, 3, 1.0], [3, 4, 1.0], [4, 0, 1.0]]

    def fed_by(count):
        line = frame("from_bus to_bus length_km", *lines[:count])
        return chain([None] * 5, [], switch=ring, line=line, ext_grid=frame("bus", [0], [1]))

    result = imported(tmp_path, fed_by(2), "n.json", **DEFAULTS)
    assert parents(result) == {"0": None, "1": "0", "2": "1", "3": "2", "4": "3"}
    with pytest.raises(InputError, match="1 loop"):
        imported(tmp_path, fed_by(3), "n.json", **DEFAULTS)


def test_lines_that_wind_unevenly_are_not_mistaken_for_a_swap(tmp_path):
    rng = np.random.default_rng(0)
    for _ in range(40):
        points = np.array([9.4, 51.3]) + np.cumsum(rng.normal(0, 0.01, (5, 2)), axis=0)
        lengths = kilometres(points[:-1], points[1:], "degrees") * rng.uniform(1.1, 1.4, 4)
        result = imported(tmp_path, chain(points.tolist(), lengths.tolist()), "n.json", **DEFAULTS)
        assert result.instance.nodes[0].y == points[0, 1]
