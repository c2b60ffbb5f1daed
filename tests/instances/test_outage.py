import pytest

from tests.instances.samples import write
from trnrp.importers.load import load_instance
from trnrp.instances.outage import Meters, read_outage
from trnrp.model.instance import Instance, Node
from trnrp.model.state import State
from trnrp.runtime.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::trnrp.instances.assumptions.Assumption")

_FEEDER = [
    ("sub", None, 0),
    ("fuse", "sub", 0),
    ("007", "fuse", 2),
    ("12", "fuse", 3),
    ("spare", "fuse", 0),
    ("Mill, north", "sub", 5),
    ("Müller", "Mill, north", 1),
]
FEEDER = Instance(
    [
        Node(id=name, parent=parent, x=0, y=0, fault_probability=0.5, repair_time=1, customers=count)
        for name, parent, count in _FEEDER
    ],
    (0, 0),
)


@pytest.mark.parametrize(
    "content",
    [
        "007\nMüller\n",
        "007\r\n\r\n Müller ".encode("utf-16"),
        "007\nMüller".encode("cp1252"),
        "# called in at noon\n007, Müller",
        "007 Müller\n\u2003",
        "7.0\nMÜLLER",
        '["007", "Müller"]',
        "Node ID\n007\nMüller",
        "id,reported\n007,12:01\nMüller,12:05",
        "Storm report\n\nBus;Status\nsub;Live\n007;OUT\n12;\nMüller;de-energized",
        "id,condition\n12,ok\n007,out\nMüller,out",
        "12,live\n007,dark\nMüller,dark",
        "id,dark\n12,0\n007,1\nMüller,yes",
        "id\thas power\n12\tTRUE\n007\tFALSE\nMüller\tno",
    ],
)
def test_every_form_of_outage_file_gives_the_same_dark_nodes(tmp_path, content):
    assert read_outage(write(tmp_path, "out.txt", content), FEEDER) == ["007", "Müller"]


def test_an_id_may_hold_a_comma(tmp_path):
    assert read_outage(write(tmp_path, "out.txt", "Mill, north\n12"), FEEDER) == ["Mill, north", "12"]


def test_what_lies_under_a_dark_node_is_dark_and_each_top_is_a_known_fault(tmp_path):
    instance = load_instance("ieee13", write(tmp_path, "out.txt", "611\n684\n645"))
    start = State.start(instance)
    assert {instance.ids[node] for node in start.known_faults} == {"684", "645"}
    assert {instance.ids[node] for node in start.hidden} == {"611", "652", "646"}


@pytest.mark.parametrize(
    ("content", "tops"),
    [
        ("007", ["007"]),
        ("007\n12", ["fuse"]),
        ("007\n12\nMüller", ["fuse", "Müller"]),
        ("007\n12\nMill, north", ["sub"]),
        ("id,status\n007,out\n12,out\nspare,live", ["007", "12"]),
    ],
)
def test_meters_give_the_highest_node_whose_customers_are_all_out(tmp_path, content, tops):
    assert read_outage(Meters(write(tmp_path, "out.txt", content)), FEEDER) == tops


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,status\nfuse,dark\n12,live", 'node "12" is reported live, but it is fed through "fuse"'),
        ("id,status\n12,dark\n12,live", 'row 3: node "12" is reported both dark and live'),
        ("007\nMuller", 'row 2: "Muller" is not a node of instance. Did you mean "Müller"'),
        ("id,status\n007,1\n12,0", 'row 2: "status" of node "007" is "1".*name the column "dark"'),
        ("id,flag\n007,1\n12,0", 'column "flag"'),
        ("007,1\n12,0", "second column needs a header"),
        ("id,status\n007,live", "reports no dark node"),
        ("", "reports no dark node"),
        ('{"dark": []}', "must be a list of dark ids"),
    ],
)
def test_a_bad_outage_file_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"out.txt.*{message}"):
        read_outage(write(tmp_path, "out.txt", content), FEEDER)
