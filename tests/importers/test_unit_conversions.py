"""Every unit that a file may state, against its definition."""

import numpy as np
import pytest

from tests.instances.samples import DEFAULTS, imported, minutes
from trnrp.importers.plane import Plane

METRES = {"m": 1, "km": 1000, "ft": 0.3048, "kft": 304.8, "mi": 5280 * 0.3048}


@pytest.mark.parametrize(("unit", "each"), [("s", 1 / 60), ("min", 1), ("h", 60), ("days", 24 * 60)])
def test_a_repair_time_comes_out_in_minutes(tmp_path, unit, each):
    result = imported(tmp_path, f"id,parent,x,y,repair_time ({unit})\na,,0,0,3", fault_probability=0.5)
    assert result.instance.repair_time == pytest.approx([3 * each])


@pytest.mark.parametrize(("unit", "each"), [("W", 0.001), ("kW", 1), ("MW", 1000)])
def test_a_load_comes_out_in_kilowatts(tmp_path, unit, each):
    result = imported(tmp_path, f"id,parent,x,y,load ({unit})\na,,0,0,3", **DEFAULTS)
    assert result.instance.units.weight == "kW"
    assert result.instance.customers == pytest.approx([3 * each])


@pytest.mark.parametrize("unit", METRES)
def test_a_length_whose_unit_is_told_by_the_map_is_driven_in_kilometres(tmp_path, unit):
    rows = [
        f"n{at},{f'n{at - 1}' if at else ''},{500 * at},0,{500 / METRES[unit] if at else ''}"
        for at in range(6)
    ]
    result = imported(
        tmp_path, "\n".join(["id,parent,x_m,y_m,length", *rows]), travel="lines", speed=60, **DEFAULTS
    )
    assert minutes(result, "n0", "n5") == pytest.approx(2.5)


@pytest.mark.parametrize(("unit", "metres"), [*METRES.items(), ("in", 0.0254), ("cm", 0.01), ("mm", 0.001)])
def test_every_length_unit_of_opendss(tmp_path, unit, metres):
    script = f"new circuit.c bus1=a\nnew line.l bus1=a bus2=b length=7 units={unit}\nnew load.l bus1=b kw=1"
    result = imported(tmp_path, script, "master.dss", speed=60, **DEFAULTS)
    assert minutes(result, "a", "b") == pytest.approx(7 * metres / 1000)


@pytest.mark.parametrize(("unit", "metres"), [*METRES.items(), (None, 1)])
def test_tolerances_are_measured_in_metres(unit, metres):
    points = np.array([[3.0, 4.0], [5.0, 7.0]])
    start, end = Plane.around(points, unit).project(points)
    assert end - start == pytest.approx([2 * metres, 3 * metres])


def test_a_degree_of_longitude_is_half_as_long_at_60_degrees_north():
    points = np.array([[9.0, 59.0], [10.0, 60.0]])
    start, end = Plane.around(points, "degrees").project(points)
    assert end - start == pytest.approx([111_195 / 2, 111_195], rel=1e-5)
