"""The coordinates that an OpenDSS script gives its buses."""

import math
from contextlib import suppress
from pathlib import Path

from trnrp.importers.coordinates import Positions, read_coordinates
from trnrp.importers.network import Network
from trnrp.importers.opendss.script import BusPosition, Script
from trnrp.importers.opendss.words import bare, split_words
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, collecting_assumptions, some
from trnrp.instances.text import read_text
from trnrp.runtime.errors import InputError
from trnrp.runtime.words import counted


def place_from_script(network: Network, script: Script, settings: ImportSettings, folder: Path) -> None:
    positions: Positions = {}
    for given in script.coordinates:
        if isinstance(given, BusPosition):
            positions[given.bus] = given.position
            continue
        listed, unit = _read(given.path, settings)
        if given.latitude_first and unit is None:
            listed, unit = {name: (y, x) for name, (x, y) in listed.items()}, "degrees"
        network.coordinate_unit = unit or network.coordinate_unit
        positions |= {name.lower().split(".")[0]: at for name, at in listed.items()}
    for name, bus in network.buses.items():
        bus.position = positions.get(name)
    if not script.coordinates:
        names = sorted(file.name for file in folder.iterdir())
        beside = [name for name in names if "coord" in name.lower() or "xy" in name.lower()]
        assume(
            "The model loads no coordinates." + (f" --coordinates may take {some(beside)}." if beside else "")
        )


def _read(path: Path, settings: ImportSettings) -> tuple[Positions, str | None]:
    """As OpenDSS reads it, where a bad row spoils no other; or as a table, if that places as many buses."""
    positions: Positions = {}
    skipped, is_plain = [], True
    for number, line in enumerate(
        read_text(path, settings.encoding, must_be_sure=False).split("\n"), start=1
    ):
        words, unread = split_words(line.strip())
        try:
            bus, x, y = (bare(value) for _, value in words[:3])
            position = float(x), float(y)
        except ValueError:
            position = math.nan, math.nan
        if all(map(math.isfinite, position)):
            positions[bus] = position
            is_plain &= len(words) == 3
        elif words or unread:
            skipped.append(number)
    if skipped or not is_plain:
        table = None
        with suppress(InputError), collecting_assumptions() as assumptions:
            table = read_coordinates(path, settings.dialect)
        if table and len(table[0]) >= len(positions):
            for sentence in assumptions:
                assume(sentence)
            return table
    if skipped:
        assume(
            f"{path}: skipped, for want of a bus and two numbers: {counted(len(skipped), 'rows')}, first row "
            f"{skipped[0]}."
        )
    return positions, None
