"""Whatever a user may give where an instance is asked for."""

from pathlib import Path

from trnrp.instances.examples import EXAMPLES
from trnrp.instances.file import read_instance_file
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike


def load_instance(source: PathLike, outages: PathLike | None = None) -> Instance:
    """An instance file or the name of a built-in example. `outages` replaces its own outage."""
    instance = _read(source)
    if outages is None:
        return instance
    from trnrp.instances.outage import read_outage

    return instance.with_outage(read_outage(outages, instance))


def _read(source: PathLike) -> Instance:
    if not Path(source).exists():
        if str(source) in EXAMPLES:
            return EXAMPLES[str(source)]()
        raise InputError(f"{source}: there is no such file. The built-in examples are {', '.join(EXAMPLES)}.")
    return read_instance_file(source)
