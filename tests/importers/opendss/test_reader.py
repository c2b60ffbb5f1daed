import re
from pathlib import Path

import opendssdirect
import pytest

from tests.instances.samples import DEFAULTS, imported, minutes, parents, told, write
from trnrp.importers.convert import import_network
from trnrp.importers.opendss.engine import build
from trnrp.importers.opendss.script import read_script
from trnrp.runtime.errors import InputError

CASES = Path(__file__).parents[2] / "data/cases"
MASTER = r"""
Clear
/* An old design:
New Line.old bus1=sub bus2=nowhere
*/
New object=Circuit.town
~bus1=Sub basekv=12.47   ! the source
redir "..\Shared Files\CODES.dss"
var @span=2
New Loadshape.day npts=24 mult=(file=absent.csv)
~ interval=1
n Line.a Sub.1.2.3 Mühle.1.2.3 linecode=kilo length=@span // by position
New Line.b bus1 = Mühle, bus2 = b length=500 units=m r1=0.1 novelty=3
New Transformer.r1 phases=1 buses=[b.1 br.1]
New Transformer.r2 like=r1 buses=(b.2, br.2)
New Transformer.three windings=3
more wdg=1 bus=br wdg=2 bus=low wdg=3 bus=third
New Reactor.series bus1=third bus2=coil x=1
New Capacitor.shunt bus1=coil kvar=100
New Line.tie bus1=coil bus2=sub switch=y
New Line.off bus1=low bus2=sub length=1 units=km
New Line.controlled bus1=low bus2=b switch=y
New SwtControl.c switchedobj=Line.controlled action=open
New Line.partly bus1=low bus2=end length=0.5 units=km
New Line.isle bus1=far bus2=farther length=1 units=km
New Vsource.second bus1=other
New Line.other bus1=other bus2=wrong length=1 units=km
New Line.other bus2=other2
New Load.one bus1=low.1 kw=10 numcust=4 daily=day
New Load.two bus1=low.2 kw=5
New Load.gone bus1=low kw=99 enabled=no
op Line.tie 2
open Line.partly 1 1
Line.off.enabled=false
Solve mode=yearly
"""


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    write(folder, "shared files/codes.DSS", "New Linecode.kilo nphases=3 units=km")
    write(folder, "model/Master.dss", MASTER.encode("latin-1"))
    run = (
        r"Compile (C:\Users\me\model\master.dss)"
        + f"\nExport voltages {folder}/v.csv\nSave circuit dir={folder}/saved"
    )
    return folder, imported(folder, run, "run.dss", **DEFAULTS)


def test_the_script_gives_one_node_a_connected_bus(town):
    assert parents(town[1]) == {
        "sub": None,
        "mühle": "sub",
        "b": "mühle",
        "br": "b",
        "low": "br",
        "third": "br",
        "coil": "third",
        "end": "low",
        "other": None,
        "other2": "other",
    }
    assert town[1].instance.name == "town"
    assert town[1].unconnected == ("far", "farther")


def test_loads_in_service_give_customers_and_kilowatts(town):
    result = town[1]
    assert (result.loads, result.kw, result.instance.customers[result.instance.index("low")]) == (2, 15, 5)


def test_lengths_have_the_unit_of_the_line_or_of_its_code(town):
    assert minutes(town[1], "other", "other2") == pytest.approx(2)
    assert minutes(town[1], "mühle", "b") == pytest.approx(1)
    assert minutes(town[1], "sub", "mühle") == pytest.approx(1)  # by the open tie, which is still a way


def test_nothing_is_written_and_what_was_skipped_is_told(town):
    folder, result = town
    assert sorted(path.name for path in folder.rglob("*") if path.is_file()) == [
        "Master.dss",
        "codes.DSS",
        "run.dss",
    ]
    assert told(result, 'not run: "export", "save", "solve"')
    assert told(result, '"novelty"')


def test_nothing_that_writes_a_file_or_loads_a_library_reaches_opendss(tmp_path, monkeypatch):
    script = """
        New Circuit.c
        Set editor=notepad ShowExport=yes tracecontrol=yes DemandInterval=yes recorder=y log=y
        sh voltages
        DOScmd echo hello
        expo currents
        var @command=show @save=dblsave
        @command losses
        New Loadshape.s npts=1 mult=[1] useactual=yes
        ~ action=dblsave
        ac=sngsave
        Loadshape.s.action=@save
        Edit s dblfile=absent sngsave
        New Generator.g bus1=a userm=model.dll debug=yes
        New Line.a sourcebus a
        New EnergyMeter.m Line.a 1 zonedump
        BatchEdit EnergyMeter..* action=save
        Solve mode=harmonics
        AllocateLoads
    """
    dss, sent, folder = opendssdirect.NewContext(), [], tmp_path / "engine"
    folder.mkdir()
    monkeypatch.chdir(folder)
    dss.Basic.DataPath(str(folder))
    send = type(dss.Text).Command
    monkeypatch.setattr(type(dss.Text), "Command", lambda text, line: (sent.append(line), send(text, line)))
    found = build(dss, read_script(write(tmp_path, "m.dss", script), None).commands)
    assert [element.name for element in found["elements"]] == ["Line.a"]
    forbidden = "notepad|show|expo|trace|demand|record|log|dos|action|sngsave|dll|debug|zonedump|harmonics"
    assert [line for line in sent if re.search(forbidden, line) and not line.startswith("var")] == []
    assert list(folder.iterdir()) == []


def customers(result):
    return {node.id: node.customers for node in result.instance.nodes if node.customers}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("closed_later", {"b": 3, "c": 7}),
        ("var_in_array", {"a": 3, "b": 5, "c": 1}),
        ("batch_regex", {"a": 100, "b": 101}),
        ("dup_allowed", {"a": 3, "b": 5, "c": 50}),
        ("upfc", {"a": 3, "b": 5, "c": 9}),
        ("fuse_on_pv", {"a": 3, "b": 5}),
    ],
)
def test_a_script_means_what_it_means_to_opendss(name, expected):
    assert customers(import_network(CASES / "dss-scripts" / f"{name}.dss", **DEFAULTS)) == expected


def test_a_unit_survives_the_impedances_that_make_opendss_forget_it(tmp_path):
    script = (CASES / "dss-scripts/meter.dss").read_text()
    script += """New Line.x1 bus1=c bus2=d length=500
        New Line.like like=l3 bus1=d bus2=e
        New Line.feet bus1=e bus2=f length=1000 units=feet
        BatchEdit Line.^x units=m r1=0.1"""
    result = imported(tmp_path, script, "m.dss", speed=60, **DEFAULTS)
    assert [minutes(result, *pair) for pair in ("bc", "cd", "de", "ef")] == pytest.approx(
        [0.2, 0.5, 0.2, 0.3048]
    )


def test_a_shape_of_actual_values_gives_a_load_its_kilowatts(tmp_path):
    write(tmp_path, "Profiles (2024)/MILL.csv", "70\n90\n")
    script = (CASES / "dss-actual-loadshape/m.dss").read_text()
    script += r"""New Loadshape.mill npts=2 mult=[file="profiles (2024)\mill.csv"] useactual=yes
        New Loadshape.lost npts=2 mult=(file=absent.csv) useactual=yes
        New Line.cd c d length=1 units=km
        New Line.ce c e length=1 units=km
        New Load.d bus1=d kw=1 yearly=mill
        New Load.e bus1=e kw=8 yearly=lost"""
    result = imported(tmp_path, script, "m.dss", weight="kw", **DEFAULTS)
    assert customers(result) == {"b": 500, "c": 3, "d": 90, "e": 8}
    assert told(result, "UseActual")
    assert told(result, "absent.csv")


@pytest.mark.parametrize("row", [", 500, 500", "Bus X Y", "spare, n/a, n/a", "e, 12"])
def test_one_bad_row_of_coordinates_spoils_no_other(tmp_path, row):
    write(tmp_path, "xy.dss", f"a, 0, 0\nb, 1000, 0\n{row}\nc, 1000, 1000\nd, 0, 1000")
    script = (CASES / "dss-coordinates-blank-id/m.dss").read_text()
    assert minutes(imported(tmp_path, script, "m.dss", speed=60, **DEFAULTS), "a", "d") == pytest.approx(1)


def test_a_bus_fed_by_two_routes_hangs_on_the_one_with_the_customers():
    result = import_network(CASES / "dss-phases-split/m.dss", **DEFAULTS)
    assert parents(result) == {"a": None, "b": "a", "c": "b", "d": "c"}
    assert told(result, 'supplies most customers: "c"')


def test_a_true_loop_is_still_one_and_cutting_it_spares_the_split_phases(tmp_path):
    script = (CASES / "dss-phases-split/m.dss").read_text()
    script += "New Line.x a x\nNew Line.y a y\nNew Line.ring x y"
    with pytest.raises(InputError, match="1 loop"):
        imported(tmp_path, script, "m.dss", **DEFAULTS)
    result = imported(tmp_path, script, "m.dss", break_loops=True, **DEFAULTS)
    assert ([cut[0] for cut in result.cut], parents(result)["c"]) == (["Line.ring"], "b")


def test_a_regulator_bank_may_have_a_bus_for_each_phase(tmp_path):
    bank = "".join(
        f"New Transformer.r{n} phases=1 buses=[a.{n} r{n}.{n}]\n"
        f"New Line.j{n} r{n}.{n} b.{n} phases=1 length=1 units=m\n"
        for n in (1, 2, 3)
    )
    script = f"New Circuit.c bus1=a\n{bank}New Line.on b c length=1 units=km\nNew Load.c phases=1 bus1=c.2"
    result = imported(tmp_path, script, "m.dss", **DEFAULTS)
    assert parents(result) == {"a": None, "r1": "a", "r2": "a", "r3": "a", "b": "r2", "c": "b"}


def test_transformers_between_coupled_busbars_are_one_branch(tmp_path):
    script = """New Circuit.c bus1=hv1
        New Line.upper hv1 hv2 switch=y
        New Line.lower mv1 mv2 switch=y
        New Transformer.one buses=[hv1 mv1]
        New Transformer.two buses=[hv2 mv2]
        New Line.out mv2 end length=1 units=km"""
    result = imported(tmp_path, script, "m.dss", **DEFAULTS)
    assert parents(result) == {"hv1": None, "hv2": "hv1", "mv1": "hv1", "mv2": "mv1", "end": "mv2"}


def test_fuses_remove_and_unknown_classes_act_as_in_opendss(tmp_path):
    script = """New Circuit.c bus1=a
        New Line.ab a b length=1 units=km
        New Novelty.n
        ~ length=7
        New Line.bc b c length=1 units=km
        New Line.cd c d length=1 units=km
        New Line.be b.2 e.2 phases=1 length=1 units=km
        New Fuse.blown Line.be 1 action=open
        New Fuse.small Line.ab 1 ratedcurrent=0.01 action=close
        New Load.b bus1=b kw=900 numcust=4,, numcust=9
        New Load.d bus1=d
        New EnergyMeter.m Line.ab 1
        Remove Line.cd keepload=no"""
    result = imported(tmp_path, script, "m.dss", speed=60, **DEFAULTS)
    assert (list(parents(result)), customers(result)) == (["a", "b", "c"], {"b": 4})
    assert minutes(result, "a", "b") == pytest.approx(1)
    assert told(result, "only as far as an empty value")


def test_a_line_code_gives_the_unit_and_the_model_its_coordinates(tmp_path):
    write(tmp_path, "XY.csv", "SourceBus, 0, 0\nA, 3000, 4000\nB, 3000, 1000\nunknown, 1, 1")
    script = """New Circuit.c
        Buscoords xy.csv
        New Linecode.k units=kft
        New Line.a bus1=sourcebus bus2=a linecode=k length=5
        New Line.b bus1=a bus2=b linecode=k length=3
        New Line.c bus1=a bus2=c linecode=k length=1
        SetBusXY bus=c x=4000 y=4000"""
    instance = imported(tmp_path, script, "m.dss", **DEFAULTS).instance
    assert instance.units.distance == "ft"
    assert instance.coordinates[:4].tolist() == [[0, 0], [3000, 4000], [3000, 1000], [4000, 4000]]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("New Circuit.c\nRedirect lines.dss", 'line 2: there is no file "lines.dss"'),
        ("Redirect M.dss", "redirects to itself"),
        ("New Line.a bus1=a bus2=b", "Import the master file"),
        ("New Circuit.c\n\nNew Line.a bus1=a bus2=b length=long", "line 3: OpenDSS says"),
    ],
)
def test_a_broken_model_is_refused_with_its_line(tmp_path, script, message):
    with pytest.raises(InputError, match=f"m.dss.*{message}|M.dss.*{message}"):
        imported(tmp_path, script, "m.dss", **DEFAULTS)


def test_opendss_is_held_to_the_time_limit(tmp_path):
    with pytest.raises(InputError, match="--time-limit"):
        imported(tmp_path, "New Circuit.c", "m.dss", time_limit=0.001, **DEFAULTS)


@pytest.mark.parametrize(
    ("model", "coordinates", "unit", "counts"),
    [
        ("ieee13/IEEE13Nodeckt.dss", None, None, (16, 7, 15, 3466)),
        ("ieee13_upstream_case_mismatch/IEEE13Nodeckt.dss", None, None, (16, 7, 15, 3466)),
        ("ieee34/ieee34Mod1.dss", "IEEE34_BusXY.csv", None, (37, 22, 68, 1769)),
        ("ieee123/IEEE123Master.dss", "BusCoords.dat", "ft", (132, 25, 91, 3490)),
        ("ieee123/IEEE123Switches.dss", "BusCoords.dat", "ft", (130, 25, 91, 3490)),
        ("ieee8500/Master.dss", None, "ft", (4876, 277, 1177, 10773)),
        ("epri_ckt5/Master_ckt5.dss", None, "ft", (2998, 112, 1379, 7133)),
        ("smartds_sfo_p12udt1277/Master.dss", None, "degrees", (366, 52, 248, 829)),
        ("pandapower/mv_oberrhein.json", None, "degrees", (179, 35, 147, 61860)),
        ("pandapower/case33bw.json", None, None, (33, 17, 32, 3715)),
    ],
)
def test_published_feeders_have_their_buses_depth_loads_and_kilowatts(
    reference_data, model, coordinates, unit, counts
):
    path = reference_data / "feeders" / model
    result = import_network(path, coordinates=coordinates and path.with_name(coordinates), **DEFAULTS)
    instance = result.instance
    assert (len(instance), instance.tree.depth.max(), result.loads, round(result.kw)) == counts
    assert (instance.units.distance, instance.units.cost) == (unit, "customer-minutes")


def test_the_published_meshed_network_needs_its_loops_broken(reference_data):
    path = reference_data / "feeders/ieee_lv_network/Master.dss"
    with pytest.raises(InputError, match="71 loops"):
        import_network(path, **DEFAULTS)
    result = import_network(path, break_loops=True, **DEFAULTS)
    assert (len(result.instance), result.instance.tree.depth.max(), len(result.cut)) == (390, 20, 71)
    assert (result.loads, round(result.kw)) == (624, 42210)


def test_faults_that_do_not_shape_the_network_are_passed_over(tmp_path):
    script = """New Circuit.c
        New Vsource.real bus1=a
        New LineGeometry.g nconds=2 nphases=1
        ~ cond=1 wire=absent x=0 h=10
        New Line.a bus1=a linecode=absent bus2=b length=2 units=km
        New Line.jumper bus1=b bus2=c r1=0.001
        New TCC_Curve.k npts=1 c_array=[1] t_array=[1]
        New Fuse.f monitoredobj=Line.a fusecurve=k
        New Load.l1 bus1=c kw=1
        New Load.l2 bus1=c kw=1
        BatchEdit Load..* kw=7"""
    result = imported(tmp_path, script, "m.dss", **DEFAULTS)
    assert (parents(result), result.unconnected) == ({"a": None, "b": "a", "c": "b"}, ("sourcebus",))
    assert (minutes(result, "a", "c"), result.kw) == (4, 14)
    assert told(result, "2 settings")


def test_the_usual_unit_is_not_assumed_where_it_makes_a_line_absurd(tmp_path):
    script = "New Circuit.c bus1=a\nNew Line.a a b length=2 units=mi\nNew Line.b b c length=500"
    with pytest.raises(InputError, match=r"Line\.b has the length 500 and no unit"):
        imported(tmp_path, script, "m.dss", **DEFAULTS)
    result = imported(tmp_path, script, "m.dss", length_unit="m", speed=60, **DEFAULTS)
    assert minutes(result, "b", "c") == pytest.approx(0.5)


def test_a_neutral_makes_no_loop_and_no_supply(tmp_path):
    script = """New Circuit.c bus1=a.1.2.3.4
        New Line.short a.1.4 c.1.4 phases=2 length=1 units=km
        New Line.long1 a.2.4 b.2.4 phases=2 length=1 units=km
        New Line.long2 b.2.4 c.2.4 phases=2 length=1 units=km
        New Line.dead c.3.4 e.3.4 phases=2 length=1 units=km
        New Transformer.t phases=1 buses=[c.2.4 d.1.4]
        New Load.d phases=1 bus1=d.1.4"""
    result = imported(tmp_path, script, "m.dss", **DEFAULTS)
    assert parents(result) == {"a": None, "b": "a", "c": "b", "d": "c"}
    assert told(result, 'no phase that is live, and so carrying no supply: "Line.dead"')
