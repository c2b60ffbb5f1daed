"""OpenDSS models, built by OpenDSS itself in a child process and a temporary folder."""

import json
import math
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from trnrp.importers.busbars import merge_between_busbars
from trnrp.importers.network import Branch, Bus, Network
from trnrp.importers.opendss.circuit import WOUND, Circuit, Element, Terminal
from trnrp.importers.opendss.coordinates import place_from_script
from trnrp.importers.opendss.phases import trace_phases
from trnrp.importers.opendss.script import Script, read_script
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.tables.headers import KILOMETRES, unit_named
from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra
from trnrp.runtime.files import PathLike
from trnrp.runtime.words import counted

_UNIT_CODES = ("", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_KILOMETRES = KILOMETRES | {"in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}
_SWITCH_LENGTH = 0.001  # what OpenDSS gives a switch
_LONGEST_LINE_KM = 30.0  # between two buses of a feeder
_CHILD = (
    "import sys; sys.path.insert(0, sys.argv[1]); from trnrp.importers.opendss.engine import main; "
    "main(*sys.argv[2:])"
)


def read_opendss(path: PathLike, settings: ImportSettings) -> Network:
    require_extra("opendss", "opendssdirect", "Reading an OpenDSS model")
    script = read_script(Path(path), settings.encoding)
    targets = (command.target.lower() for command in script.commands if command.verb == "new")
    names = [target.partition(".")[2] for target in targets if target.startswith("circuit.")]
    if not names:
        raise InputError(
            f'{path}: has no "New Circuit". Import the master file, which redirects to the others.'
        )
    found = _build(path, script, settings.time_limit)
    _tell(script, found)
    circuit = Circuit.from_json(found)
    network = _network(circuit, found["unit_codes"], settings)
    network.name = names[-1]
    _follow_phases(network, circuit, settings)
    switches = {element.name for element in circuit.elements if element.line and element.line.is_switch}
    merge_between_busbars(
        network,
        is_coupler=lambda branch: branch.name in switches,
        may_merge=lambda branch: branch.name.lower().startswith(WOUND),
    )
    if settings.coordinates is None:
        place_from_script(network, script, settings, Path(path).parent)
    return network


def _build(path: PathLike, script: Script, time_limit: float) -> dict[str, Any]:
    home = str(Path(__file__).resolve().parents[3])
    with tempfile.TemporaryDirectory(prefix="trnrp-") as folder:
        request, answer = Path(folder, "request.json"), Path(folder, "answer.json")
        request.write_text(json.dumps(script.commands))
        arguments = [sys.executable, "-P", "-c", _CHILD, home, str(request), str(answer)]
        try:
            child = subprocess.run(
                arguments, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=time_limit
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"{path}: OpenDSS did not finish in {time_limit:g} s. Raise --time-limit."
            ) from None
        if not answer.exists():
            last = (
                child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
                or f"status {child.returncode}"
            )
            raise InputError(
                f"{path}: OpenDSS stopped while reading it ({last}). Check that it compiles there."
            )
        found: dict[str, Any] = json.loads(answer.read_text())
    if "error" in found:
        raise InputError(f"{found['where'] or path}: {found['error']}")
    return found


def _tell(script: Script, found: dict[str, Any]) -> None:
    if script.skipped:
        assume(f"These commands of the model are not run: {some(sorted(script.skipped), 20)}.")
    if script.cut_short:
        assume(
            "OpenDSS reads a line only as far as an empty value, such as that between two commas, and so "
            f"does this import: {some(script.cut_short, 3)}."
        )
    if dropped := found["dropped"]:
        assume(
            "Passed over, as OpenDSS refuses them and they do not shape the network: "
            f"{counted(len(dropped), 'settings')}, such as: {dropped[0]}"
        )
    if shaped := found["shaped"]:
        assume(
            "A load with a UseActual shape counts at the shape's peak, unless its kW is set after the shape: "
            f"{some(shaped)}."
        )


def _network(circuit: Circuit, unit_codes: dict[str, int], settings: ImportSettings) -> Network:
    sources = list(dict.fromkeys(source.bus for source in circuit.sources))
    network = Network({source: Bus() for source in sources}, sources=sources)
    lengths, network.lengths_in_km = _lengths(circuit.elements, unit_codes, settings.length_unit)
    for element, length in zip(circuit.elements, lengths, strict=True):
        ends = [end for end in element.terminals if any(end.nodes) or not end.closed]  # the rest are earth
        buses, live = [end.bus for end in ends], [end.bus for end in ends if end.closed]
        for bus in dict.fromkeys(buses):
            network.buses.setdefault(bus, Bus())
            if bus != (hub := (live or buses)[0]):  # with one winding open, the others stay joined
                network.branches.append(Branch(hub, bus, element.name, length, bus in live))
    for terminal, customers, kw in circuit.loads:
        network.buses.setdefault(terminal.bus, Bus()).add_load(customers, kw if math.isfinite(kw) else 0.0)
    # Every circuit has a source of its own, even where the model feeds the network from others.
    wired = {end for branch in network.branches for end in (branch.start, branch.end)}
    network.sources = [source for source in sources if source in wired] or sources
    return network


def _follow_phases(network: Network, circuit: Circuit, settings: ImportSettings) -> None:
    """Mark as spare the closed branches that are neither a bus's path of supply nor part of a true loop."""
    sources = circuit.sources
    if settings.sources:
        chosen = [str(name).lower() for name in settings.sources]
        if not all(name in network.buses for name in chosen):
            return
        ends = (end for element in circuit.elements for end in element.terminals if end.bus in chosen)
        sources = [Terminal(end.bus, end.nodes, True) for end in ends]
    supply, dead = trace_phases(circuit, sources), []
    for number, branch in enumerate(network.branches):
        pair = frozenset((branch.start, branch.end))
        if branch.closed and pair not in supply.paths and not supply.live.isdisjoint(pair):
            network.branches[number] = branch._replace(spare=True)
            if not pair <= supply.live or pair.isdisjoint(supply.split):
                dead.append(branch.name)
    if dead:
        assume(f"Closed, but on no phase that is live, and so carrying no supply: {some(dead)}.")
    if supply.split:
        assume(
            "Where a bus's phases arrive by different routes, it hangs on the route that supplies most "
            f"customers: {some(supply.split)}."
        )


def _lengths(
    elements: list[Element], unit_codes: dict[str, int], fallback: str | None
) -> tuple[list[float], bool]:
    """Each element's length, and whether in km. A line with no unit of its own has that of its line code."""
    measured: dict[int, tuple[float, str]] = {}
    for number, (name, _, _, _, line) in enumerate(elements):
        if line is None:
            continue
        if not 0 <= line.length < math.inf:
            raise InputError(f"{name} has the length {line.length}. It must be a number from 0 up.")
        written = _UNIT_CODES[unit_codes.get(line.written_unit, 0)] or unit_named(line.written_unit)
        written = written if written in _KILOMETRES else None
        is_nominal = line.length <= _SWITCH_LENGTH or (line.is_switch and not written)
        if line.unit or not is_nominal:
            measured[number] = line.length, _UNIT_CODES[line.unit] or written or _UNIT_CODES[line.code_unit]
    stated = Counter(unit for _, unit in measured.values() if unit)
    if stated:  # 1 is the length of a jumper that was given none
        measured = {number: given for number, given in measured.items() if given != (1, "")}
    unstated = [elements[number].name for number, (_, unit) in measured.items() if not unit]
    if fallback is None and stated and unstated:
        fallback = stated.most_common(1)[0][0]
        longest = max(length * _KILOMETRES[unit] for length, unit in measured.values() if unit)
        for number, (length, unit) in measured.items():
            if not unit and length * _KILOMETRES[fallback] > max(_LONGEST_LINE_KM, 10 * longest):
                raise InputError(
                    f"{elements[number].name} has the length {length:g} and no unit. Most lines are in "
                    f"{fallback}, which is not believable for it. Give it units, or give --length-unit."
                )
        assume(
            f"Lengths without a unit are taken to be in {fallback}, like most; --length-unit changes "
            f"this: {some(unstated)}."
        )
    lengths = [0.0] * len(elements)
    for number, (length, unit) in measured.items():
        lengths[number] = length * _KILOMETRES.get(unit or fallback or "", 1.0)
    return lengths, bool(stated or fallback)
