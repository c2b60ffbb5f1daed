import math

import numpy as np
import pytest

from tests.importers.gis.layers import at, customers, feature, from_features, line, places, point
from tests.instances.samples import parents, told, write
from trnrp.importers.plane import Segments
from trnrp.runtime.errors import InputError

TRUNK = line((0, 0), (100, 0), (200, 0), id="trunk")
RING = [TRUNK, line((200, 0), (200, 100), (0, 100), id="far"), line((0, 100), (0, 0), id="back")]


def test_a_line_that_ends_on_another_joins_it_and_one_that_crosses_does_not(tmp_path):
    result = from_features(
        tmp_path, [TRUNK, line((50, 80), (50, 0.6), id="tap"), line((150, -40), (150, 40))]
    )
    assert parents(result) == {
        "trunk.start": None,
        "tap.end": "trunk.start",
        "trunk.end": "tap.end",
        "tap.start": "tap.end",
    }
    assert (len(result.unconnected), result.pieces) == (2, 1)
    assert result.gaps[0].width == pytest.approx(40)
    assert told(result, "1 gap closed; the widest is 0.6 m")


def test_a_gap_is_placed_and_measured_and_a_wider_tolerance_closes_it(tmp_path):
    features = [TRUNK, line((120, 7), (120, 90), customers=12), line((120, 94), (124, 150), customers=3)]
    [near, _] = from_features(tmp_path, features).gaps
    assert (near.width, near.position, near.nodes, near.customers) == (
        pytest.approx(7),
        pytest.approx(at(120, 3.5)),
        2,
        12,
    )
    assert from_features(tmp_path, features, tolerance=7.5).instance.customers.sum() == 15


def test_a_wide_tolerance_makes_no_loop_and_swallows_no_line(tmp_path):
    comb = [TRUNK, *(line((x, 0), (x, 10)) for x in (20, 30, 40))]
    assert places(from_features(tmp_path, comb, tolerance=50)) == places(from_features(tmp_path, comb))


def test_a_stub_shorter_than_the_tolerance_stays_a_stub(tmp_path):
    assert len(from_features(tmp_path, [TRUNK, line((50, 0), (50, 0.8))]).instance) == 4


def test_a_loop_is_refused_with_its_position(tmp_path):
    with pytest.raises(InputError, match=r'1 loop. "far" at 500000,5680100 closes the loop.*--plot'):
        from_features(tmp_path, RING)


@pytest.mark.parametrize(
    "switch",
    [
        {"status": "Open"},
        {"NORMALSTATUS": "N.O."},
        {"P_N_OPE": "A"},
        {"is_open": True},
        {"NormalPosition_A": 0, "NormalPosition_B": 2, "NormalPosition_C": 0},
    ],
    ids=str,
)
def test_an_open_switch_parts_the_line_that_it_stands_on(tmp_path, switch):
    result = from_features(tmp_path, [*RING, point(120, 100.3, id="S1", **switch)])
    assert {parents(result)["S1"], parents(result)["S1/2"]} == {"trunk.end", "far.end"}


def test_a_switch_with_one_phase_closed_or_only_proposed_opens_nothing(tmp_path):
    for switch in ({"NormalPosition_A": 0, "NormalPosition_B": 1}, {"switch state": "proposed"}):
        assert not from_features(tmp_path, [TRUNK, point(50, 0, **switch)]).unconnected


def test_the_user_can_say_which_code_means_open(tmp_path):
    features = [TRUNK, point(50, 0, id="S1", pos=2), point(150, 0, id="S2", pos=1)]
    result = from_features(tmp_path, features, columns={"switch_state": "pos"}, open_values=["1"])
    assert max(places(result)) == (150, 0)
    with pytest.raises(InputError, match=r'feature 2: "pos" is "2".*--open-value'):
        from_features(tmp_path, features, columns={"switch_state": "pos"})


def test_an_open_switch_beside_a_junction_opens_its_own_line_alone(tmp_path):
    result = from_features(tmp_path, [TRUNK, line((50, 0), (50, 80)), point(50, 0.7, status="open")])
    assert (200, 0) in places(result)
    assert (50, 80) not in places(result)
    assert result.gaps == ()
    assert told(result, '2 behind "net-3" at 500050,5680000.7')


@pytest.mark.parametrize(("state", "reach"), [("closed", 90), ("open", 49)])
def test_a_switch_bridges_the_space_left_for_its_symbol(tmp_path, state, reach):
    features = [line((0, 0), (49.2, 0)), line((50.8, 0), (90, 0)), point(50, 0, state=state)]
    assert max(places(from_features(tmp_path, features))) == (reach, 0)


def test_an_open_switch_that_just_misses_its_line_is_refused(tmp_path):
    features = [TRUNK, point(50, 3, id="S1", state="open")]
    with pytest.raises(InputError, match=r'"S1" at 500050,5680003 is 3 m from the nearest line'):
        from_features(tmp_path, features)
    assert max(places(from_features(tmp_path, features, tolerance=4))) == (50, 0)


def test_customers_on_a_line_cut_it_and_others_go_to_the_nearer_end(tmp_path):
    result = from_features(
        tmp_path,
        [
            TRUNK,
            point(60, 0, customers=5),
            point(170, 30, customers=2),
            point(60, 9, customers=1),
            point(0, 5000, customers=9),
        ],
    )
    assert customers(result) == {(60, 0): 6, (200, 0): 2}
    assert told(result, "1 feature, with 9 customers")


def test_a_hospital_among_houses_keeps_the_true_count_and_the_whole_weight(tmp_path):
    features = [TRUNK, point(200, 5, customers=9), point(200, 6, customers=1, priority=50)]
    instance = from_features(tmp_path, features).instance
    assert (instance.customers.sum(), instance.weight.sum()) == (10, pytest.approx(59))


def test_meters_in_a_table_may_name_their_transformer(tmp_path):
    meters = write(tmp_path, "meters.csv", "meter id,transformer\n1,T1\n2,T1\n3,T2\n4,T9")
    features = [TRUNK, point(60, 0, id="T1"), point(200, 0, id="T2")]
    result = from_features(tmp_path, features, switches=["net"], customers=[meters])
    assert customers(result) == {(60, 0): 2, (200, 0): 1}


def test_a_tapped_section_shares_its_risk_and_keeps_its_customers_at_the_end(tmp_path):
    section = line((200, 0), (0, 0), customers=8, fault_probability=0.75)
    result = from_features(tmp_path, [section, line((100, 0), (100, 50))], fault_probability=0.0)
    assert customers(result) == {(200, 0): 8}
    assert sorted(result.instance.fault_probability) == pytest.approx([0, 0, 0.5, 0.5])


def test_repeated_features_count_once_and_phases_on_one_route_make_no_loop(tmp_path):
    features = [
        line((0, 0), (200, 0), OBJECTID=number, phase=phase, customers=4)
        for number, phase in enumerate("AAB")
    ]
    features += [line((80, 0), (80, 50)), point(150, 0, state="closed")]
    assert customers(from_features(tmp_path, features)) == {(200, 0): 8}


def test_ids_join_lines_whichever_way_they_are_drawn_and_whatever_they_touch(tmp_path):
    parts = [
        [at(150, 0), at(100, 0)],
        [
            at(
                200,
                0,
            ),
            at(150, 0),
        ],
    ]
    features = [
        line((100, 0), (0, 0), from_node=1, to_node=2),
        feature("MultiLineString", parts, from_node=2.0, to_node="3"),
        feature(None, None, from_node=3, to_node=4),
        line((100, 0), (100, 70), from_node=8, to_node=9),
        line((200, 0), (200, 50), from_node=None, to_node=5),
    ]
    result = from_features(tmp_path, features, sources=["1"])
    assert parents(result) == {"1": None, "2": "1", "3": "2", "4": "3", "5": "3"}
    assert [node.x for node in result.instance.nodes if node.id in "123"] == [
        at(x, 0)[0] for x in (100, 0, 200)
    ]
    assert result.gaps[0].width == 0


def test_a_source_is_a_position_even_on_the_middle_of_a_line_or_a_named_point(tmp_path):
    features = [TRUNK, point(70, 0.2, name="Hill Sub")]
    for source in ("500070,5680000", "Hill Sub"):
        assert places(from_features(tmp_path, features, sources=[source])) == {
            (70, 0): None,
            (0, 0): (70, 0),
            (200, 0): (70, 0),
        }
    with pytest.raises(InputError, match="Give x, or longitude, first"):
        from_features(tmp_path, features, sources=[at(0, 0)[::-1]])


def test_where_keeps_one_feeder(tmp_path):
    features = [line((0, 0), (90, 0), feeder=7), line((0, 0), (0, 90), feeder=8)]
    assert set(places(from_features(tmp_path, features, where={"Feeder": "8"}))) == {(0, 0), (0, 90)}
    with pytest.raises(InputError, match=r'no feature has "9".*"7", "8"'):
        from_features(tmp_path, features, where={"feeder": "9"})


@pytest.mark.parametrize("seed", range(8))
def test_a_random_tree_comes_back_from_a_careless_drawing(tmp_path, seed):
    """Streets on a grid: straight runs are one feature, drawn either way, and ends miss by up to 0.4 m."""
    rng = np.random.default_rng(seed)
    parent, features = {(0, 0): None}, []
    for _ in range(60):
        run = [list(parent)[rng.integers(len(parent))]]
        dx, dy = [(50, 0), (-50, 0), (0, 50), (0, -50)][rng.integers(4)]
        while len(run) < 4 and (step := (run[-1][0] + dx, run[-1][1] + dy)) not in parent:
            parent[step] = run[-1]
            run.append(step)
        if run[1:]:
            ends = np.array([run[0], run[-1]]) + rng.uniform(-0.2, 0.2, (2, 2))
            features.append(line(*ends.tolist()[:: rng.choice([1, -1])]))
    features += [point(x, y, customers=1) for x, y in parent]
    assert places(from_features(tmp_path, [features[i] for i in rng.permutation(len(features))])) == parent


def test_the_index_of_segments_agrees_with_measuring_every_pair():
    rng = np.random.default_rng(0)
    starts, points = rng.uniform(0, 100, (2, 40, 2))
    ends = starts + rng.normal(0, 1, (40, 2)) * rng.choice([1, 40], (40, 1))
    steps = starts + np.linspace(0, 1, 2001)[:, None, None] * (ends - starts)
    true = np.linalg.norm(points[:, None, None] - steps, axis=3).min(axis=1)
    found = Segments(starts, ends).within(points, 6)
    assert set(zip(found.point, found.segment, strict=True)) == set(map(tuple, np.argwhere(true <= 6)))
    assert Segments(starts, ends).nearest(points).distance == pytest.approx(true.min(axis=1), abs=0.03)


def test_a_fault_rate_counts_the_bends_of_a_line(tmp_path):
    result = from_features(
        tmp_path, [line((0, 0), (300, 0), (300, 400))], fault_probability=None, fault_rate=1
    )
    assert result.instance.fault_probability.max() == pytest.approx(1 - math.exp(-0.7))


def test_an_id_drawn_in_two_places_stands_where_most_elements_put_it(tmp_path):
    ends = [("s", "a"), ("a", "b"), ("a", "c")]
    drawn = [((0, 0), (0, 30)), ((400, 0), (400, 30)), ((400, 0), (430, 0))]
    features = [line(*each, PAC_1=one, PAC_2=other) for (one, other), each in zip(ends, drawn, strict=True)]
    result = from_features(tmp_path, features, sources=["s"])
    assert places(result)[400, 30] == (400, 0)
    assert told(result, "drawn up to 401 m apart")


@pytest.mark.parametrize(
    ("header", "place"), [("PAC_1", (200, 0)), ("TransformerID", (200, 0)), ("section", (90, 0))]
)
def test_a_customers_number_names_a_line_only_under_a_header_that_says_so(tmp_path, header, place):
    features = [
        line((0, 0), (90, 0), id=1),
        line((90, 0), (200, 0), id=2),
        point(200, 0, customers=5, **{header: 1}),
    ]
    assert customers(from_features(tmp_path, features)) == {place: 5}


def test_from_and_to_fields_that_hold_something_else_are_refused(tmp_path):
    features = [line((x, 0), (x + 2000, 0), start=1998, end=2040) for x in range(0, 8000, 2000)]
    with pytest.raises(InputError, match=r"do not fit the drawing.*--column from="):
        from_features(tmp_path, features)
    assert len(from_features(tmp_path, features, columns={"from": ""}).instance) == 5
