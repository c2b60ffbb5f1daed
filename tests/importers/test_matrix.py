import itertools

import pytest

from tests.instances.samples import DEFAULTS, imported, minutes, told, write
from trnrp.runtime.errors import InputError

FEEDER = "id,parent\n1,\n2,1\n3,1"
TIMES = {
    "Yard": {"Yard": 0, "1": 11, "2": 12, "3": 13},
    "1": {"Yard": 14, "1": 0, "2": 1, "3": 2},
    "2": {"Yard": 15, "1": 3, "2": 0, "3": 5},
    "3": {"Yard": 16, "1": 6, "2": 7, "3": 0},
}


def read(folder, matrix, feeder=FEEDER, **settings):
    return imported(folder, feeder, travel_matrix=write(folder, "times.csv", matrix), **DEFAULTS | settings)


def text_of(corner, rows, columns):
    lines = [[*corner, *columns], *([row, *(str(TIMES[row][column]) for column in columns)] for row in rows)]
    return "\n".join(map(",".join, lines))


@pytest.mark.parametrize("corner", [[""], ["from/to"], ["0"], ["1"], ["depot"], []], ids=str)
@pytest.mark.parametrize("places", [["1", "2", "3"], ["Yard", "1", "2", "3"]], ids=len)
def test_rows_and_columns_are_read_by_name_in_any_order(tmp_path, corner, places):
    order = [places[0], "1", "2", "3"]
    for columns in itertools.permutations(places):
        result = read(tmp_path, text_of(corner, places, columns), depot=places[0].lower())
        assert result.instance.travel.times.tolist() == [[TIMES[a][b] for b in order] for a in order]


def test_a_spare_row_is_offered_as_the_depot(tmp_path):
    matrix = text_of([""], TIMES, TIMES)
    assert told(read(tmp_path, matrix), 'can name "Yard"')
    assert minutes(read(tmp_path, matrix), None, "2") == 1
    with pytest.raises(InputError, match=r'nor a row of.*Did you mean "Yard"'):
        read(tmp_path, matrix, depot="Yarde")


def test_a_spare_column_names_its_row_where_rows_have_no_names(tmp_path):
    matrix = "Yard,1,2,3\n0,11,12,13\n14,0,1,2\n15,3,0,5\n16,6,7,0"
    assert minutes(read(tmp_path, matrix, depot="Yard"), None, "3") == 13
    assert minutes(read(tmp_path, matrix), "2", "3") == 5


@pytest.mark.parametrize("matrix", ["2,1,3\n10,0,20\n0,30,50\n70,60,0", "10,0,20\n0,30,50\n70,60,0"])
def test_nameless_rows_in_another_order_than_the_columns_are_refused(tmp_path, matrix):
    with pytest.raises(InputError, match="different orders"):
        read(tmp_path, matrix)


def test_times_that_cannot_be_minutes_need_their_unit(tmp_path):
    feeder, body = "id,parent,x_km,y_km\na,,0,0\nb,a,2,0", ",a,b\na,0,240\nb,240,0"
    with pytest.raises(InputError, match=r"at 0\.5 km/h.*corner cell"):
        read(tmp_path, body, feeder)
    for stated, time in (("seconds", 4), ("minutes", 240), ("Drive time in seconds, by road\n", 4)):
        assert minutes(read(tmp_path, stated + body, feeder), "a", "b") == time


def test_the_column_of_names_may_stand_anywhere(tmp_path):
    result = read(tmp_path, "3,1,seconds,2\n120,0,1,60\n300,180,2,0\n0,360,3,420")
    assert [minutes(result, "2", "3"), minutes(result, "3", "1")] == pytest.approx([5, 6])
