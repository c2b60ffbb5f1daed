"""Route one repair crew through a dark feeder, and certify how far any policy is from optimal.

The names here are the public API; the modules below are not. Each is imported on first use, which keeps the
command line quick to start.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from trnrp.adp.aggregation import Aggregation
    from trnrp.adp.settings import Schedule, Settings
    from trnrp.adp.stopping import Converged, NoImprovement
    from trnrp.adp.storage import load_training
    from trnrp.adp.trainer import train
    from trnrp.certification.certify import certify
    from trnrp.certification.online_audit import audit_rule
    from trnrp.dispatch.session import Dispatch
    from trnrp.exact.solver import solve
    from trnrp.experiment.folder import read_experiment
    from trnrp.fleet.optimum import solve_fleet
    from trnrp.fleet.planner import FleetPlanner
    from trnrp.heuristics.planner import Planner
    from trnrp.importers.convert import import_network
    from trnrp.importers.load import load_instance
    from trnrp.instances.file import save_instance
    from trnrp.instances.generator import generate
    from trnrp.instances.graph import from_networkx, to_networkx
    from trnrp.model.crew import Crew
    from trnrp.model.fleet_simulator import simulate_fleet
    from trnrp.model.fleet_state import FleetState
    from trnrp.model.instance import Instance, Node, Units
    from trnrp.model.policy import FleetPolicy, Policy
    from trnrp.model.scenario import sample_scenarios
    from trnrp.model.simulator import simulate
    from trnrp.model.state import State
    from trnrp.model.travel import GreatCircle, StraightLine, TravelMatrix
    from trnrp.offline.solver import solve_offline
    from trnrp.policies.named import make_policy
    from trnrp.runtime.errors import InputError, LimitError
    from trnrp.study.environment import RestorationEnv as RestorationEnv
    from trnrp.study.evaluate import evaluate

__version__ = "0.1.0"

# RestorationEnv is public too. It needs an extra, and so would break `from trnrp import *`.
__all__ = [
    "Aggregation",
    "Converged",
    "Crew",
    "Dispatch",
    "FleetPlanner",
    "FleetPolicy",
    "FleetState",
    "GreatCircle",
    "InputError",
    "Instance",
    "LimitError",
    "NoImprovement",
    "Node",
    "Planner",
    "Policy",
    "Schedule",
    "Settings",
    "State",
    "StraightLine",
    "TravelMatrix",
    "Units",
    "audit_rule",
    "certify",
    "evaluate",
    "from_networkx",
    "generate",
    "import_network",
    "load_instance",
    "load_training",
    "make_policy",
    "read_experiment",
    "sample_scenarios",
    "save_instance",
    "simulate",
    "simulate_fleet",
    "solve",
    "solve_fleet",
    "solve_offline",
    "to_networkx",
    "train",
]

_HOMES = {
    "adp.aggregation": ["Aggregation"],
    "adp.settings": ["Schedule", "Settings"],
    "adp.stopping": ["Converged", "NoImprovement"],
    "adp.storage": ["load_training"],
    "adp.trainer": ["train"],
    "dispatch.session": ["Dispatch"],
    "exact.solver": ["solve"],
    "heuristics.planner": ["Planner"],
    "instances.file": ["save_instance"],
    "instances.generator": ["generate"],
    "instances.graph": ["from_networkx", "to_networkx"],
    "importers.convert": ["import_network"],
    "importers.load": ["load_instance"],
    "model.instance": ["Instance", "Node", "Units"],
    "fleet.optimum": ["solve_fleet"],
    "fleet.planner": ["FleetPlanner"],
    "model.crew": ["Crew"],
    "model.fleet_simulator": ["simulate_fleet"],
    "model.fleet_state": ["FleetState"],
    "model.policy": ["FleetPolicy", "Policy"],
    "model.scenario": ["sample_scenarios"],
    "model.simulator": ["simulate"],
    "model.state": ["State"],
    "model.travel": ["GreatCircle", "StraightLine", "TravelMatrix"],
    "offline.solver": ["solve_offline"],
    "policies.named": ["make_policy"],
    "runtime.errors": ["InputError", "LimitError"],
    "certification.certify": ["certify"],
    "study.environment": ["RestorationEnv"],
    "study.evaluate": ["evaluate"],
    "experiment.folder": ["read_experiment"],
    "certification.online_audit": ["audit_rule"],
}

if not TYPE_CHECKING:  # a type checker should still catch a misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"trnrp.{module}"), name)
        raise AttributeError(f"module 'trnrp' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
