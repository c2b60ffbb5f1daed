import pytest

from tests.instances.samples import DEFAULTS, imported, minutes, parents, told, write
from trnrp.importers.convert import import_network
from trnrp.importers.dss_script import read_script
from trnrp.runtime.errors import InputError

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


def test_only_definitions_reach_opendss(tmp_path):
    script = """
        New Circuit.c
        Set editor=notepad ShowExport=yes tracecontrol=yes
        sh voltages
        DOScmd echo hello
        expo currents
        var @command=show
        @command losses
        New Loadshape.s npts=1 mult=[1]
        ~ action=dblsave
        action=sngsave
        Loadshape.s.action=dblsave
        New Generator.g bus1=a usermodel=model.dll
        BatchEdit Monitor..* action=save
    """
    commands = read_script(write(tmp_path, "m.dss", script), None).commands
    assert [(command.verb, command.target, command.words) for command in commands] == [
        ("new", "circuit.c", [])
    ]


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
