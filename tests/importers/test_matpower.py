import math

import pytest

from tests.instances.samples import DEFAULTS, imported, minutes, parents, told, write
from trnrp.importers.convert import import_network
from trnrp.importers.matpower.arithmetic import Expression
from trnrp.importers.matpower.tokens import split_statements
from trnrp.runtime.errors import InputError

CASE = """function mpc = village
%VILLAGE  It's [made up; 100% so
mpc.version = '2';
mpc.baseMVA = 50/3;
mpc.bus = [ %% in kW
    7   3   0      0   0 0 1 1 0 12/sqrt(3) 1 1.1 0.9
    2,  1,  100,   60, 0,0,1,1,0,12 / sqrt(3),1,1.1,0.9;
    3   1   2 * 45 -40 0 0 1 1 0 ...  the rest follows
        7 1 1.1 0.9;
%   9   1   1      1   0 0 1 1 0 7 1 1.1 0.9;
    400 2   1.2E+2 80  0 0 1 1 0 7 1 1.1 0.9; 5 1 -10 0 0 0 1 1 0 7 1 1.1 0.9
];
mpc.gen = [7 0 0 Inf -Inf 1 100 1 10 0];
mpc.branch = [
    2   7 0.1 0.1 0 0 0 0 0 0 1 -360 360
    2   3 0.1 0.1 0 0 0 0 0 0 1 -360 360
    3 400 0.1 0.1 0 0 0 0 0 0 1 -360 360
    7   5 0.1 0.1 0 0 0 0 0 0 1 -360 360
    5   3 0.1 0.1 0 0 0 0 0 0 0 -360 360
];
mpc.bus_name = {'Mill; 5% [old'; 'O''Neil'};
%{
mpc.bus(:, 3) = 0;
%}
[~, ~, ~, ~, ~, ~, P, Q] = idx_bus;
define_constants;
Vbase = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / mpc.baseMVA);
mpc.bus(:, [P, Q]) = mpc.bus(:, [P, Q]) / 1e3;
"""
NEXT_LINE = CASE.count("\n") + 1
TREE = {"7": None, "2": "7", "3": "2", "400": "3", "5": "7"}


def read(folder, text=CASE, **settings):
    return imported(folder, text, "case.m", **DEFAULTS | settings)


def test_a_case_gives_its_tree_and_kilowatts(tmp_path):
    result = read(tmp_path)
    assert parents(result) == TREE
    assert result.instance.customers.tolist() == [0, 100, 90, 120, 0]
    assert (result.loads, result.kw, result.instance.units.weight) == (4, 300, "kW")


def test_each_branch_takes_the_same_time_unless_there_are_coordinates(tmp_path):
    result = read(tmp_path)
    assert [minutes(result, "7", "400"), minutes(result, "5", "3")] == [3, 1]
    assert told(result, "takes the same time")
    assert minutes(read(tmp_path, length_unit="km", speed=20), "7", "2") == pytest.approx(3)
    places = write(tmp_path, "xy.csv", "id,x_km,y_km\n7,0,0\n2,3,4\n3,3,5\n400,3,6\n5,0,1")
    placed = read(tmp_path, coordinates=places, fault_probability=None, fault_rate=0.1)
    assert minutes(placed, "7", "2") == pytest.approx(10)
    assert placed.instance.nodes[1].fault_probability == pytest.approx(-math.expm1(-0.5))
    assert not told(placed, "same time")


@pytest.mark.parametrize(
    ("code", "kw", "changed"),
    [
        (
            "pf = 0.85;\nmpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));\n"
            "mpc.bus(:, PD) = mpc.bus(:, PD) * pf;",
            255,
            {},
        ),
        ("mpc.bus(2:end-1, PD) = [1 2 3]' .* 1e-3;", -4, {}),
        ("mpc.branch([2 5], BR_STATUS) = [0; 1];", 300, {"3": "5"}),
        ("mpc.branch(2, :) = []; mpc.branch(end, 11) = 1", 300, {"3": "5"}),
        (
            "mpc.bus = [mpc.bus; 6 1 1 mpc.bus(1, 4:end)];\nmpc.branch(end+1, [1 2 11]) = [5 6 1];",
            1300,
            {"6": "5"},
        ),
        ("for k = 1:5\n mpc.branch(k, BR_R) = ohms(k);\nend\nmpc.gencost = costs();", 300, {}),
        ("mpc.bus(mpc.bus(:, 2) == 1, VMIN) = 0.95;\nend\nfunction mpc = other\nmpc.bus = [];", 300, {}),
        ("return;\nmpc.bus(:, PD) = 0;", 300, {}),
    ],
)
def test_closing_code_is_followed_where_it_matters(tmp_path, code, kw, changed):
    result = read(tmp_path, CASE + code)
    assert (result.kw, parents(result)) == (pytest.approx(kw), TREE | changed)


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, PD) = mpc.bus(:, PD) .* rand(5, 1);",
        "factor = input('?');\nmpc.bus(:, PD) = mpc.bus(:, PD) * factor;",
        "mpc.bus(:, QD) = peak();\nmpc.bus(:, PD) = mpc.bus(:, QD);",
        "for k = 1:2, mpc.branch(k, BR_STATUS) = 0; end",
        "if winter, mpc.bus(:, PD) = 1; else mpc.bus(:, QD) = 1; end",
        "if winter, return; end",
        "mpc.branch(mpc.branch(:, 1) == 5, :) = [];",
        "mpc.branch(:, 3) = [];",
        "mpc.bus(13) = 2;",
        "mpc.bus(:, PD) *= 2;",
        "mpc.('bus') = [];",
        "[mpc, extra] = toggle(mpc);",
        "open_the_ties",
        "eval('mpc.bus(2, 3) = 9');",
        "mpc.bus = [1 3 0",
    ],
)
def test_code_that_may_change_loads_or_branches_in_another_way_is_refused_with_its_line(tmp_path, code):
    with pytest.raises(InputError, match=f"case.m, line {NEXT_LINE}: "):
        read(tmp_path, CASE + code)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[1 -2 - 3, 4-1 +5]", [[1, -5, 3, 5]]),
        ("[-2^2 2^-1 2^3^2 (1 -2) 1 (2)]", [[-4, 0.5, 64, -1, 1, 2]]),
        ("[1./[2 4] 1d1 .5 5.]", [[0.5, 0.25, 10, 0.5, 5]]),
        ("[1:2:5; 6/2/3 1+2*3 sum([1 2])]'", [[1, 1], [3, 7], [5, 3]]),
    ],
)
def test_arithmetic_is_that_of_matlab(text, value):
    assert Expression(next(split_statements(text)), {}).value().tolist() == value


def test_several_reference_buses_are_several_sources_while_their_generators_run(tmp_path):
    both = CASE + "mpc.bus(5, BUS_TYPE) = REF; mpc.branch(4, 11) = 0; mpc.gen(2, [1 8]) = [5 1];"
    assert parents(read(tmp_path, both)) == TREE | {"5": None}
    assert read(tmp_path, both + "mpc.gen(2, GEN_STATUS) = 0;").unconnected == ("5",)
    assert read(tmp_path, CASE + "mpc.bus(4, BUS_TYPE) = NONE;").unconnected == ("400",)


def test_the_first_version_of_the_format_and_another_name_for_the_case(tmp_path):
    old = CASE.replace("function mpc", "function [baseMVA, bus, gen, branch]").replace("mpc.", "")
    assert parents(read(tmp_path, old)) == parents(read(tmp_path, CASE.replace("mpc", "net"))) == TREE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = 1:3;", "is not a MATPOWER case"),
        (CASE.replace("3 400 0.1", "3 401 0.1"), "ends at bus 401"),
        (CASE.replace("400 2 ", "3 2 "), "lists bus 3 twice"),
        (CASE.replace("3 400 0.1 0.1", "3 400 0.1"), "line 17: the row has 12 cells"),
        (CASE.replace("/ 1e3", "/ 1"), "300 MW, which no network at 7 kV carries"),
    ],
    ids=range(5),
)
def test_a_bad_case_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "counts"), [("case33bw", (33, 17, 3715)), ("case533mt_hi", (533, 23, 14874))]
)
def test_published_cases_have_their_buses_depth_and_kilowatts(reference_data, name, counts):
    result = import_network(reference_data / "matpower" / f"{name}.m", **DEFAULTS)
    assert (len(result.instance), result.instance.tree.depth.max(), round(result.kw)) == counts
