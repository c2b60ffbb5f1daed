"""MATPOWER case files: buses with their demand in MW, and branches that are in or out of service."""

import math
from contextlib import suppress
from pathlib import Path

from trnrp.importers.matpower.case import NUMBERS, Case
from trnrp.importers.network import Branch, Bus, Network
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.tables.headers import KILOMETRES
from trnrp.instances.text import read_text
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

MAX_CASE_BYTES = 30_000_000
_MOST_KILOAMPERES = 20  # at a network's highest voltage, for each source; real substations carry a tenth


def read_matpower(path: PathLike, settings: ImportSettings) -> Network:
    """Nodes go by bus number, and reference buses are the sources."""
    if Path(path).is_file() and Path(path).stat().st_size > MAX_CASE_BYTES:
        raise InputError(f"{path}: is past the limit of {MAX_CASE_BYTES // 10**6} MB for a MATPOWER case.")
    source = read_text(path, settings.encoding, must_be_sure=False)
    try:
        return _network(Case(source.replace("\x1a", "").replace("\0", "")), settings)
    except InputError as error:
        raise InputError(f"{path}{',' if str(error).startswith('line ') else ':'} {error}") from None


def _network(case: Case, settings: ImportSettings) -> Network:
    ids, types = _bus_numbers(case, "bus", "BUS_I"), case.column("bus", "BUS_TYPE").tolist()
    if not ids:
        raise InputError("has no buses.")
    network = Network({})
    for name, megawatts in zip(ids, case.column("bus", "PD").tolist(), strict=True):
        if name in network.buses:
            raise InputError(f"lists bus {name} twice. Give each bus its own number.")
        network.buses[name] = Bus(kw=round(1000 * megawatts, 9), loads=int(megawatts != 0))
    network.sources = _sources(
        case, [name for name, kind in zip(ids, types, strict=True) if kind == NUMBERS["REF"]]
    )
    _check_megawatts(case, len(network.sources))

    isolated = {name for name, kind in zip(ids, types, strict=True) if kind == NUMBERS["NONE"]}
    has_travel = settings.coordinates or settings.travel_matrix or settings.roads
    if settings.fault_rate is not None and not (settings.coordinates or settings.length_unit):
        raise InputError(
            "has no line lengths, which --fault-rate needs. Give --coordinates, or --fault-probability."
        )
    length = None
    if not settings.coordinates and (settings.length_unit or not has_travel):
        length, network.lengths_in_km = (
            KILOMETRES.get(settings.length_unit or "", 1.0),
            bool(settings.length_unit),
        )
        assume(
            "A MATPOWER case has no lengths or coordinates, so each branch is given the length "
            f"{f'1 {settings.length_unit}' if settings.length_unit else 1}"
            f"{'' if has_travel else ', and takes the same time to travel'}. --coordinates changes this."
        )
    starts, ends = _bus_numbers(case, "branch", "F_BUS"), _bus_numbers(case, "branch", "T_BUS")
    for row, (start, end, status) in enumerate(
        zip(starts, ends, case.column("branch", "BR_STATUS"), strict=True)
    ):
        name = f"branch {row + 1} ({start}–{end})"
        for bus in (start, end):
            if bus not in network.buses:
                raise InputError(f"{name} ends at bus {bus}, which is not in the bus table.")
        closed = bool(status) and isolated.isdisjoint((start, end))
        network.branches.append(Branch(start, end, name, length, closed))
    return network


def _bus_numbers(case: Case, table: str, column: str) -> list[str]:
    numbers = case.column(table, column).tolist()
    for row, number in enumerate(numbers, start=1):
        if not number.is_integer():
            raise InputError(
                f"{column} is {number:g} in row {row} of the {table} table. Give a whole number."
            )
    return [str(int(number)) for number in numbers]


def _sources(case: Case, references: list[str]) -> list[str]:
    """As in MATPOWER, a reference bus whose generators are all off supplies nothing."""
    if len(references) < 2 or "gen" not in case:
        return references
    generators = zip(_bus_numbers(case, "gen", "GEN_BUS"), case.column("gen", "GEN_STATUS"), strict=True)
    running: dict[str, bool] = {}
    for bus, status in generators:
        running[bus] = running.get(bus, False) or status > 0
    if off := [bus for bus in references if not running.get(bus, True)]:
        assume(f"A reference bus whose generators are out of service is no source: {some(off)}.")
    return [bus for bus in references if bus not in off]


def _check_megawatts(case: Case, sources: int) -> None:
    """Many distribution cases list kW, and a copy may have lost the code that converts them."""
    kilovolts = 0.0
    with suppress(InputError):
        kilovolts = float(case.column("bus", "BASE_KV").max())
    total = float(case.column("bus", "PD").sum())
    is_distribution = 0 < kilovolts < 50 and kilovolts != 1  # 0 and 1 are placeholders
    if is_distribution and total > math.sqrt(3) * kilovolts * _MOST_KILOAMPERES * max(sources, 1):
        raise InputError(
            f"its loads come to {total:,.0f} MW, which no network at {kilovolts:g} kV carries. If they are "
            "in kW, end the file with: mpc.bus(:, [3 4]) = mpc.bus(:, [3 4]) / 1e3;"
        )
