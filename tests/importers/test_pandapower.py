import json

import pytest

from tests.instances.samples import DEFAULTS, imported, parents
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
