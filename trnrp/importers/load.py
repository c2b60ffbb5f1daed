"""Whatever a user may give where an instance is asked for."""

import os
from pathlib import Path

from trnrp.importers.formats import PANDAPOWER, TABLE, format_of
from trnrp.instances.assumptions import assume
from trnrp.instances.examples import EXAMPLES
from trnrp.instances.file import read_instance_file
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

_TABLES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")


def load_instance(source: PathLike, outages: PathLike | None = None, *, meters: bool = False) -> Instance:
    """Read an instance. What has to be assumed of a table is issued as warnings.

    Args:
        source: An instance file, a complete node table or the name of a built-in example.
        outages: An outage file, which replaces the instance's own outage.
        meters: Whether only customers' meters report in that file.

    Returns:
        The instance.

    Raises:
        InputError: A file is missing or not valid.
    """
    instance = _read(source)
    if outages is None:
        return instance
    from trnrp.instances.outage import Meters, read_outage

    return instance.with_outage(read_outage(Meters(outages) if meters else outages, instance))


def _read(source: PathLike) -> Instance:
    path = Path(source)
    if str(source) in EXAMPLES and not path.is_file():
        return EXAMPLES[str(source)]()
    if not os.path.exists(path):
        raise InputError(f"{source}: there is no such file. The built-in examples are {', '.join(EXAMPLES)}.")
    kind = format_of(source)
    if kind not in (TABLE, PANDAPOWER):
        raise InputError(
            f"{source}: is a {'folder' if path.is_dir() else 'network'}, not yet an instance. Convert it: "
            f"trnrp import {source} --fault-probability P --repair-time MINUTES --out feeder.json"
        )
    if path.suffix.lower() not in _TABLES:
        return read_instance_file(source)
    from trnrp.importers.convert import import_network

    imported = import_network(source)
    for sentence in imported.assumptions:
        assume(sentence)
    return imported.instance
