"""Files that a browser sends.

Only formats that can name no other file and hold no script are read: instance files, tables and lists. An
OpenDSS model is a script that names files, and GIS formats can name files and addresses, so those are for
`trnrp import`. An upload is read under a name of ours, in a private folder that holds nothing else.
"""

import base64
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from trnrp.console.bodies import Upload
from trnrp.importers.convert import import_network
from trnrp.importers.formats import TABLE, format_of
from trnrp.instances.assumptions import assume, collecting_assumptions
from trnrp.instances.file import read_instance_file
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError

SUFFIXES = (".json", ".csv", ".tsv", ".tab", ".txt", ".xlsx")
_OUR_NAME = "upload"
_CONVERT = "Convert a feeder model or GIS data with `trnrp import`, and upload the file that it writes."


@contextmanager
def saved(upload: Upload) -> Iterator[Path]:
    """The upload as a file. Errors and assumptions speak of it by the user's name for it."""
    name = _base_name(upload)
    suffix = next((suffix for suffix in SUFFIXES if name.lower().endswith(suffix)), None)
    if suffix is None:
        raise InputError(f"{name}: the console reads only {', '.join(SUFFIXES)} files. {_CONVERT}")
    try:
        data = base64.b64decode(upload.base64, validate=True)
    except ValueError:
        raise InputError(f"{name}: its content is not base64.") from None
    with tempfile.TemporaryDirectory(prefix="trnrp-") as folder:
        path = Path(folder, _OUR_NAME + suffix)
        path.write_bytes(data)
        try:
            with collecting_assumptions() as assumptions:
                yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    for sentence in assumptions:
        assume(sentence.replace(str(path), name))


def uploaded_network(upload: Upload, fault_probability: float | None, repair_time: float | None) -> Instance:
    """An instance file, or a node table, to which the two values give what it lacks."""
    with saved(upload) as path:
        if path.suffix == ".json":
            refuse_table_values(fault_probability, repair_time)
            instance = read_instance_file(path)
        else:
            if (kind := format_of(path)) != TABLE:  # an import goes by the content, whatever the name
                raise InputError(f"{path}: is {kind}, which the console does not read. {_CONVERT}")
            imported = import_network(path, fault_probability=fault_probability, repair_time=repair_time)
            instance = imported.instance
            for sentence in imported.assumptions:
                assume(sentence)
    stem = _base_name(upload).rpartition(".")[0]
    return replace(instance, name=stem) if stem and instance.name == _OUR_NAME else instance


def refuse_table_values(fault_probability: float | None, repair_time: float | None) -> None:
    if (fault_probability, repair_time) != (None, None):
        raise InputError("this network has its own fault probabilities and repair times. Leave both empty.")


def _base_name(upload: Upload) -> str:
    return re.split(r"[\\/]", upload.name)[-1]
