"""An experiment on disk: a JSON file for each finished cell, with the protocol it was run under."""

from pathlib import Path

import msgspec

from trnrp.experiment.cell import CellResult
from trnrp.experiment.grid import Protocol
from trnrp.experiment.rows import ExperimentRow, rows_of
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike, atomic_writer, check_writable, read_bytes

FORMAT = "trnrp-experiment-cell"
VERSION = 1


class _Stamp(msgspec.Struct):
    format: str
    version: int


class _CellFile(_Stamp):
    protocol: Protocol
    result: CellResult


def read_experiment(folder: PathLike) -> list[ExperimentRow]:
    """Read the results of `trnrp experiment`.

    Args:
        folder: Its --out.

    Returns:
        A row for each finished cell and policy, as in results.csv.

    Raises:
        InputError: The folder holds no experiment, or a damaged one.
    """
    results = read_cells(folder)
    if not results:
        raise InputError(f"{folder}: holds no finished cell. Make some with `trnrp experiment --out FOLDER`.")
    return [row for result in results for row in rows_of(result)]


def read_cells(folder: PathLike, protocol: Protocol | None = None) -> list[CellResult]:
    """The finished cells, in order. All must have been run under one protocol: this one, if it is given."""
    results = {}
    for path in sorted(Path(folder, "cells").glob("[!.]*.json")):
        data = read_bytes(path)
        with located(path):
            saved = _parse(data)
            protocol = protocol or saved.protocol
            _check_same(saved.protocol, protocol)
        results[saved.result.cell] = saved.result
    return [results[cell] for cell in sorted(results)]


def prepare_folder(folder: PathLike) -> None:
    cells = Path(folder, "cells")
    if not cells.is_dir():
        for name in ("results.csv", "tables.md"):
            if Path(folder, name).exists():
                raise InputError(
                    f"{folder}: is not an experiment, and its {name} would be lost. Name another."
                )
    try:
        cells.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}.") from None
    check_writable(cells / "cell.json")


def save_cell(folder: PathLike, protocol: Protocol, result: CellResult) -> None:
    with atomic_writer(Path(folder, "cells", f"{result.cell.name}.json")) as file:
        file.write(msgspec.json.encode(_CellFile(FORMAT, VERSION, protocol, result)))


def _parse(data: bytes) -> _CellFile:
    damaged = InputError("is not a cell of an experiment, or is damaged. Delete it, and run again.")
    try:
        stamp = msgspec.json.decode(data, type=_Stamp)
        if stamp.format == FORMAT and stamp.version > VERSION:
            raise InputError(
                f"has format version {stamp.version}, and this trnrp reads up to {VERSION}. Upgrade trnrp."
            )
        saved = msgspec.json.decode(data, type=_CellFile)
    except (msgspec.DecodeError, UnicodeDecodeError):
        raise damaged from None
    result, storms = saved.result, saved.protocol.scenarios
    regrets = 0 if result.optimum is None else storms
    if stamp.format != FORMAT or tuple(result.policies) != saved.protocol.policies_at(result.cell.nodes):
        raise damaged
    if any((len(own.costs), len(own.regrets or ())) != (storms, regrets) for own in result.policies.values()):
        raise damaged
    return saved


def _check_same(saved: Protocol, wanted: Protocol) -> None:
    for name, value in vars(saved).items():
        if value != getattr(wanted, name):
            was, now = (_shown(setting) for setting in (value, getattr(wanted, name)))
            raise InputError(
                f"was run with {name.replace('_', ' ')} {was}, not {now}. Cells of different settings cannot "
                "be compared: use the same settings, or another folder."
            )


def _shown(setting: object) -> str:
    if setting is None:
        return "at the default"
    return " ".join(setting) if isinstance(setting, tuple) else str(setting)
