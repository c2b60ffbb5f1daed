import json
import subprocess
import sys

import pytest

from tests.instances.samples import EVERY_KIND, write
from tests.support import three_nodes
from trnrp.importers.load import load_instance
from trnrp.instances.file import save_instance, to_document
from trnrp.runtime.errors import InputError


@pytest.mark.parametrize("instance", EVERY_KIND)
def test_a_saved_instance_comes_back_the_same(tmp_path, instance):
    save_instance(instance, tmp_path / "a.json")
    loaded = load_instance(tmp_path / "a.json")
    assert (loaded.fingerprint, loaded.nodes) == (instance.fingerprint, instance.nodes)
    assert (loaded.name, loaded.units, loaded.outage) == (instance.name, instance.units, instance.outage)


def test_omitted_keys_have_their_defaults(tmp_path):
    node = {"id": 7, "parent": None, "x": 3, "y": 4, "fault_probability": 0, "repair_time": 0}
    least = {"format": "trnrp-instance", "version": 1, "depot": {"x": 0, "y": 0}, "nodes": [node]}
    instance = load_instance(write(tmp_path, "least.json", json.dumps(least).encode("utf-16")))
    assert (instance.name, instance.ids, instance.customers[0]) == ("least", ("7",), 1)
    assert instance.travel_time(instance.depot, 0) == 5


def refusal(folder, text):
    with pytest.raises(InputError) as caught:
        load_instance(write(folder, "bad.json", text))
    assert str(caught.value).startswith(str(folder / "bad.json"))
    return str(caught.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"parent": "b"}, 'the parents form a cycle: "a" -> "b" -> "a"'),
        ({"parent": "a"}, 'the parents form a cycle: "a" -> "a"'),
        ({"parent": "subb"}, 'node "a" names parent "subb", which is not a node. Did you mean "sub"?'),
        ({"id": "sub"}, 'two nodes have the id "sub"'),
        ({"id": ""}, "Ids must be text, and not empty"),
        ({"fault_probability": 1.5}, 'node "a" has fault_probability 1.5. It must be a number from 0 to 1.'),
        ({"fault_probability": -0.1}, 'node "a" has fault_probability -0.1'),
        ({"repair_time": -2}, 'node "a" has repair_time -2'),
        ({"customers": -1}, 'node "a" has customers -1'),
        ({"repair_time": float("nan")}, 'node "a" has repair_time nan'),
        ({"customers": float("inf")}, 'node "a" has customers inf'),
        ({"x": float("-inf")}, 'node "a" has the coordinate -inf'),
        ({"x": None}, 'node "a" has no x and y'),
        ({"customers": 10**400}, 'node "a": "customers"'),
        ({"customers": "12"}, 'node "a": "customers" has the wrong type'),
        ({"customers": True}, 'node "a": "customers" has the wrong type'),
        ({"custmers": 3}, 'node "a": has the unknown key "custmers". Did you mean "customers"?'),
    ],
)
def test_a_bad_node_is_named_with_its_cause(tmp_path, change, message):
    document = to_document(three_nodes())
    document["nodes"][1] |= change
    assert message in refusal(tmp_path, json.dumps(document))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3, "crews": 3}, "has format version 3, and this trnrp reads up to 2. Upgrade trnrp."),
        ({"\ud800": 1}, "half of a character"),
        ({"version": 0}, "Versions start at 1"),
        ({"format": "other"}, "is not an instance file"),
        ({"depto": {}}, 'has the unknown key "depto". Did you mean "depot"?'),
        ({"depot": {"x": 1}}, 'depot: has no "y"'),
        ({"depot": None}, "the depot has no x and y"),
        ({"nodes": []}, "there are 0 nodes"),
        (
            {"nodes": [{"id": "a", "parent": None, "repair_time": 1}]},
            'node "a": lacks the key "fault_probability"',
        ),
        ({"nodes": [3]}, "node 1"),
        ({"outage": ["c"]}, 'there is no node "c"'),
        ({"travel": {"kind": "euclidian"}}, '"kind" is "euclidian". Choose from euclidean'),
        ({"travel": {"kind": "euclidean", "sped": 2}}, 'Did you mean "speed"?'),
        ({"travel": {"kind": "euclidean", "speed": 0}}, "the travel speed is 0"),
        (
            {"travel": {"kind": "matrix", "times": [[0] * 3] * 3}},
            "is 3 × 3, but the depot and 3 nodes need 4 × 4",
        ),
        ({"travel": {"kind": "matrix", "times": [[0] * 4] * 3 + [[0]]}}, "all of one length"),
        ({"travel": {"kind": "matrix", "times": [[0, 0, -1, 0]] * 4}}, 'from the depot to node "a" is -1'),
        (
            {"travel": {"kind": "roads", "links": [], "junctions": [0, 0, 0, 1], "access": [0] * 4}},
            'to node "b"',
        ),
    ],
)
def test_a_bad_document_is_refused_with_its_cause(tmp_path, change, message):
    assert message in refusal(tmp_path, json.dumps(to_document(three_nodes()) | change))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("[]", "is not an instance file"),
        ('{\n"a": 1,\n"a": 2}', 'the key "a" appears twice'),
        ('{\n"a": [1,\n]}', "a comma comes just before the closing ]"),
        ("// mine\n{}", "line 1: is not valid JSON: it has a comment"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_what_is_not_json_is_refused_with_its_cause(tmp_path, text, message):
    assert message in refusal(tmp_path, text)


def test_a_missing_file_lists_the_examples_and_a_model_names_import(tmp_path):
    with pytest.raises(InputError, match=r"no such file.*ieee13"):
        load_instance(tmp_path / "absent.json")
    with pytest.raises(InputError, match="trnrp import"):
        load_instance(write(tmp_path, "Master.dss", "clear"))


def test_loading_json_imports_nothing_heavy(tmp_path):
    save_instance(three_nodes(), tmp_path / "a.json")
    code = (
        "import sys; from trnrp.importers.load import load_instance; load_instance(sys.argv[1]); "
        "print(sorted({'networkx', 'scipy', 'openpyxl', 'numba', 'charset_normalizer'} & set(sys.modules)))"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", code, tmp_path / "a.json"], text=True).strip() == "[]"
    )
