"""OpenDSS models, built by OpenDSS itself in a child process and a temporary folder."""

import json
import math
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from trnrp.importers.coordinates import Positions, read_coordinates
from trnrp.importers.dss_script import Script, read_script
from trnrp.importers.network import Branch, Bus, Network
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, counted, some
from trnrp.instances.tables.headers import KILOMETRES
from trnrp.runtime.errors import InputError
from trnrp.runtime.extras import require_extra
from trnrp.runtime.files import PathLike

_UNIT_CODES = ("", "mi", "kft", "km", "m", "ft", "in", "cm", "mm")
_KILOMETRES = KILOMETRES | {"in": 2.54e-5, "cm": 1e-5, "mm": 1e-6}


def read_opendss(path: PathLike, settings: ImportSettings) -> Network:
    require_extra("opendss", "opendssdirect", "Reading an OpenDSS model")
    script = read_script(Path(path), settings.encoding)
    circuits = [command.target for command in script.commands if command.target.startswith("circuit.")]
    if not circuits:
        raise InputError(
            f'{path}: has no "New Circuit". Import the master file, which redirects to the others.'
        )
    found = _build(path, script, settings.time_limit)
    if script.skipped:
        assume(f"These commands of the model are not run: {some(sorted(script.skipped), 20)}.")
    if dropped := found["dropped"]:
        assume(
            "Passed over, as OpenDSS refuses them and they do not shape the network: "
            f"{counted(len(dropped), 'setting')}, such as: "
            f"{dropped[0]}"
        )

    network = Network({source: Bus() for source in found["sources"]}, sources=list(found["sources"]))
    network.name = circuits[-1].partition(".")[2]
    lines = {name: line for name, _, _, line in found["branches"] if line}
    lengths, network.lengths_in_km = _lengths(lines, script, settings.length_unit)
    for name, buses, closed, _ in found["branches"]:
        live = [bus for bus, is_closed in zip(buses, closed, strict=True) if is_closed]
        hub = (live or buses)[0]  # with one winding open, the others stay joined
        for bus in dict.fromkeys(buses):
            network.buses.setdefault(bus, Bus())
            if bus != hub:
                network.branches.append(Branch(hub, bus, name, lengths.get(name, 0.0), bus in live))
    for bus, customers, kw in found["loads"]:
        network.buses.setdefault(bus, Bus()).add_load(customers, kw if math.isfinite(kw) else 0.0)
    # Every circuit has a source of its own, even where the model feeds the network from others.
    wired = {end for branch in network.branches for end in (branch.start, branch.end)}
    network.sources = [source for source in network.sources if source in wired] or network.sources
    if settings.coordinates is None:
        _place(network, script, settings, Path(path).parent)
    return network


def _build(path: PathLike, script: Script, time_limit: float) -> dict[str, Any]:
    engine = Path(__file__).with_name("dss_engine.py")
    with tempfile.TemporaryDirectory(prefix="trnrp-") as folder:
        request, answer = Path(folder, "request.json"), Path(folder, "answer.json")
        request.write_text(json.dumps(script.commands))
        arguments = [sys.executable, "-P", str(engine.resolve()), str(request), str(answer)]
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
        raise InputError(f"{found['where'] or path}: OpenDSS says: {found['error']}")
    return found


def _lengths(
    lines: dict[str, list[Any]], script: Script, fallback: str | None
) -> tuple[dict[str, float], bool]:
    """Each line's length, and whether in km. A line with no unit of its own has that of its line code."""
    units = {}
    for name, (length, unit, code_unit, is_switch) in lines.items():
        if not 0 <= length < math.inf:
            raise InputError(f"{name} has the length {length}. It must be a number from 0 up.")
        if unit or not (is_switch or length <= 0.001):  # the rest are switches and jumpers, of nominal length
            written = script.line_units.get(name.lower().partition(".")[2], "")
            units[name] = _UNIT_CODES[unit] or (written if written in _KILOMETRES else _UNIT_CODES[code_unit])
    stated = Counter(filter(None, units.values()))
    if stated:  # 1 is the length of a jumper that was given none
        units = {name: unit for name, unit in units.items() if unit or lines[name][0] != 1}
    unstated = [name for name, unit in units.items() if not unit]
    if fallback is None and stated and unstated:
        fallback = stated.most_common(1)[0][0]
        assume(
            f"Lengths without a unit are taken to be in {fallback}, like most; --length-unit changes "
            f"this: {some(unstated)}."
        )
    lengths = {
        name: lines[name][0] * _KILOMETRES.get(unit or fallback or "", 1.0) for name, unit in units.items()
    }
    return lengths, bool(stated or fallback)


def _place(network: Network, script: Script, settings: ImportSettings, folder: Path) -> None:
    positions: Positions = {}
    for path, latitude_first in script.coordinates:
        try:
            listed, network.coordinate_unit = read_coordinates(path, settings.dialect)
        except InputError as error:
            assume(f"These coordinates are skipped: {error}")
            continue
        if latitude_first and network.coordinate_unit is None:
            listed, network.coordinate_unit = {name: (y, x) for name, (x, y) in listed.items()}, "degrees"
        positions |= {name.lower().split(".")[0]: at for name, at in listed.items()}
    positions |= script.positions
    for name, bus in network.buses.items():
        bus.position = positions.get(name)
    if not script.coordinates and not positions:
        beside = sorted(
            file.name
            for file in folder.iterdir()
            if "coord" in file.name.lower() or "xy" in file.name.lower()
        )
        assume(
            "The model loads no coordinates." + (f" --coordinates may take {some(beside)}." if beside else "")
        )
