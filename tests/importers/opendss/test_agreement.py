"""The import against OpenDSS itself, which compiles and solves the same scripts untouched."""

import json
import random
from collections import Counter

import opendssdirect
import pytest

from tests.importers.opendss.scripts import ScriptWriter
from tests.instances.samples import DEFAULTS, minutes, parents, write
from trnrp.importers.convert import import_network
from trnrp.importers.opendss import reader as opendss
from trnrp.importers.opendss.engine import build
from trnrp.importers.opendss.script import VERBS
from trnrp.importers.opendss.words import bare, split_words
from trnrp.runtime.errors import InputError


def fresh_engine():
    dss = opendssdirect.NewContext()
    dss.Basic.AllowChangeDir(False)
    return dss


def solved(path):
    """The customers and kW of each energised bus, and the pairs of buses that an element joins."""
    dss = fresh_engine()
    dss.Text.Command(f'Redirect "{path}"')
    assert dss.Solution.Converged()
    volts = zip(dss.Circuit.AllNodeNames(), dss.Circuit.AllBusVMag(), strict=True)
    live = {node.split(".")[0] for node, magnitude in volts if magnitude > 3000}
    customers, kw = Counter(dict.fromkeys(live, 0)), 0
    for load in dss.Loads:
        if (bus := dss.CktElement.BusNames()[0].split(".")[0].lower()) in live:
            customers[bus] += load.NumCust()
            kw += load.kW()
    joined = set()
    for name in dss.PDElements.AllNames():
        dss.Circuit.SetActiveElement(name)
        joined.add(frozenset(bus.split(".")[0].lower() for bus in dss.CktElement.BusNames()))
    return dict(customers), kw, joined


@pytest.mark.parametrize("seed", range(80))
def test_tree_lengths_and_customers_are_those_of_the_buses_that_opendss_energises(
    seed, tmp_path, monkeypatch
):
    def in_this_process(path, script, time_limit):
        return json.loads(json.dumps(build(fresh_engine(), script.commands)))

    if seed >= 2:  # starting a child takes far longer than all the rest
        monkeypatch.setattr(opendss, "_build", in_this_process)
    script = ScriptWriter(seed)
    for name, text in script.files.items():
        write(tmp_path, name, text)
    customers, kw, joined = solved(tmp_path / "m.dss")
    settings = {"speed": 60, "travel": "lines", "length_unit": "km", **DEFAULTS}
    if len(customers) == 1:
        with pytest.raises(InputError, match="nothing is connected"):
            import_network(tmp_path / "m.dss", **settings)
        return
    result = import_network(tmp_path / "m.dss", weight=None if kw else "nodes", **settings)
    assert parents(result).keys() == customers.keys()
    if kw:
        assert {node.id: node.customers for node in result.instance.nodes} == customers
        assert result.kw == pytest.approx(kw)
    for bus, parent in parents(result).items():
        if parent is not None:
            assert frozenset((bus, parent)) in joined
            assert minutes(result, parent, bus) == pytest.approx(script.km[bus])


def test_a_line_is_split_where_the_parser_of_opendss_splits_it():
    parser, rng = fresh_engine().Parser, random.Random(0)
    pieces = [
        "a",
        "B.1",
        "2/3",
        "=",
        "=",
        " ",
        " ",
        " ",
        "\t",
        ",",
        "(1 2)",
        "[x, y]",
        '"p q"',
        "'",
        "{",
        " !",
        "//",
    ]
    for _ in range(3000):
        line = "".join(rng.choices(pieces, k=rng.randint(1, 9))).strip()
        parser.CmdString(line)
        expected = []
        while (word := (parser.NextParam().lower(), parser.StrValue()))[1]:
            expected.append(word)
        assert [(name, bare(value)) for name, value in split_words(line)[0]] == expected, line


def test_an_abbreviation_means_the_command_that_it_means_to_opendss():
    executive = fresh_engine().Executive
    theirs = [executive.Command(n + 1).lower() for n in range(executive.NumCommands())]

    def meaning(spoken, verbs):
        return spoken if spoken in verbs else next(verb for verb in verbs if verb.startswith(spoken))

    for verb in VERBS:
        for end in range(1, len(verb) + 1):
            assert meaning(verb[:end], VERBS) == meaning(verb[:end], theirs)


def test_loads_are_allocated_as_opendss_allocates_them(tmp_path):
    script = """New Circuit.c bus1=a basekv=12.47
        New Line.ab a b length=1 units=km
        New Load.b bus1=b kv=12.47 xfkva=1000
        New EnergyMeter.m Line.ab 1 peakcurrent=[40 40 40]
        Set voltagebases=[12.47]
        CalcVoltageBases
        Solve
        """
    before = solved(write(tmp_path, "before.dss", script))[1]
    path = write(tmp_path, "m.dss", script + "AllocateLoads")
    assert import_network(path, **DEFAULTS).kw == pytest.approx(solved(path)[1], rel=1e-3)
    assert solved(path)[1] > 1.5 * before
