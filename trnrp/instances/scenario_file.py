"""The scenario file: a JSON list of storms, each a list of faulty ids."""

from trnrp.instances.text import read_json
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario, scenario_of
from trnrp.model.state import State
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike


def read_scenarios(path: PathLike, instance: Instance) -> list[Scenario]:
    storms = read_json(path)
    if not isinstance(storms, list) or not storms or not all(isinstance(faults, list) for faults in storms):
        raise InputError(f'{path}: must be a list of lists of faulty ids, such as [["a", "b"], []].')
    start, scenarios = State.start(instance), []
    for number, faults in enumerate(storms, start=1):
        with located(f"{path}, scenario {number}"):
            for stray in (name for name in faults if type(name) not in (str, int)):
                raise InputError(f"{stray!r} is not a node id.")
            scenarios.append(scenario_of(start, map(str, faults)))
    return scenarios
