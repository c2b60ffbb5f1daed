"""Route repair crews through a dark feeder, and certify how far any policy is from optimal.

The names here are the public API; the modules below are not. Each is imported on first use, which keeps the
command line quick to start.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from trnrp.adp.aggregation import Aggregation
    from trnrp.adp.learner import Training
    from trnrp.adp.settings import Schedule, Settings
    from trnrp.adp.stopping import Converged, NoImprovement
    from trnrp.adp.storage import load_training
    from trnrp.adp.trainer import train
    from trnrp.certification.certificate import Certificate, RuleAudit
    from trnrp.certification.certify import certify
    from trnrp.certification.online_audit import audit_rule
    from trnrp.dispatch.advice import Advice
    from trnrp.dispatch.desk import Receipt, StaleError
    from trnrp.dispatch.log import LogEntry
    from trnrp.dispatch.session import Dispatch
    from trnrp.dispatch.status import Status
    from trnrp.exact.solver import Solution, solve
    from trnrp.experiment.folder import read_experiment
    from trnrp.experiment.rows import ExperimentRow
    from trnrp.fleet.offline.result import FleetOfflineResult
    from trnrp.fleet.offline.solver import solve_fleet_offline
    from trnrp.fleet.optimum import FleetSolution, solve_fleet
    from trnrp.fleet.planner import FleetPlanner
    from trnrp.heuristics.planner import Planner
    from trnrp.importers.convert import Imported, import_network
    from trnrp.importers.load import load_instance
    from trnrp.instances.file import save_instance
    from trnrp.instances.generator import generate
    from trnrp.instances.graph import from_networkx, to_networkx
    from trnrp.model.crew import Crew
    from trnrp.model.fleet_simulator import FleetRun, simulate_fleet
    from trnrp.model.fleet_state import FleetState
    from trnrp.model.instance import Instance, Node, Units
    from trnrp.model.policy import FleetPolicy, Policy
    from trnrp.model.scenario import sample_scenarios
    from trnrp.model.simulator import Run, simulate
    from trnrp.model.state import State
    from trnrp.model.travel import GreatCircle, StraightLine, TravelMatrix
    from trnrp.offline.routes import OfflineResult
    from trnrp.offline.solver import solve_offline
    from trnrp.policies.named import make_policy
    from trnrp.runtime.errors import InputError, LimitError
    from trnrp.study.crew_counts import CrewComparison, compare_crews
    from trnrp.study.environment import RestorationEnv as RestorationEnv
    from trnrp.study.evaluate import evaluate
    from trnrp.study.figures import Figure
    from trnrp.study.results import Evaluation

__version__ = "0.1.0"

# RestorationEnv is public too. It needs an extra, and so would break `from trnrp import *`.
__all__ = [
    "Advice",
    "Aggregation",
    "Certificate",
    "Converged",
    "Crew",
    "CrewComparison",
    "Dispatch",
    "Evaluation",
    "ExperimentRow",
    "Figure",
    "FleetOfflineResult",
    "FleetPlanner",
    "FleetPolicy",
    "FleetRun",
    "FleetSolution",
    "FleetState",
    "GreatCircle",
    "Imported",
    "InputError",
    "Instance",
    "LimitError",
    "LogEntry",
    "NoImprovement",
    "Node",
    "OfflineResult",
    "Planner",
    "Policy",
    "Receipt",
    "RuleAudit",
    "Run",
    "Schedule",
    "Settings",
    "Solution",
    "StaleError",
    "State",
    "Status",
    "StraightLine",
    "Training",
    "TravelMatrix",
    "Units",
    "audit_rule",
    "certify",
    "compare_crews",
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
    "solve_fleet_offline",
    "solve_offline",
    "to_networkx",
    "train",
]

_HOMES = {
    "adp.aggregation": ["Aggregation"],
    "adp.learner": ["Training"],
    "adp.settings": ["Schedule", "Settings"],
    "adp.stopping": ["Converged", "NoImprovement"],
    "adp.storage": ["load_training"],
    "adp.trainer": ["train"],
    "certification.certificate": ["Certificate", "RuleAudit"],
    "certification.certify": ["certify"],
    "certification.online_audit": ["audit_rule"],
    "dispatch.advice": ["Advice"],
    "dispatch.desk": ["Receipt", "StaleError"],
    "dispatch.log": ["LogEntry"],
    "dispatch.session": ["Dispatch"],
    "dispatch.status": ["Status"],
    "exact.solver": ["Solution", "solve"],
    "experiment.folder": ["read_experiment"],
    "experiment.rows": ["ExperimentRow"],
    "fleet.offline.result": ["FleetOfflineResult"],
    "fleet.offline.solver": ["solve_fleet_offline"],
    "fleet.optimum": ["FleetSolution", "solve_fleet"],
    "fleet.planner": ["FleetPlanner"],
    "heuristics.planner": ["Planner"],
    "importers.convert": ["Imported", "import_network"],
    "importers.load": ["load_instance"],
    "instances.file": ["save_instance"],
    "instances.generator": ["generate"],
    "instances.graph": ["from_networkx", "to_networkx"],
    "model.crew": ["Crew"],
    "model.fleet_simulator": ["FleetRun", "simulate_fleet"],
    "model.fleet_state": ["FleetState"],
    "model.instance": ["Instance", "Node", "Units"],
    "model.policy": ["FleetPolicy", "Policy"],
    "model.scenario": ["sample_scenarios"],
    "model.simulator": ["Run", "simulate"],
    "model.state": ["State"],
    "model.travel": ["GreatCircle", "StraightLine", "TravelMatrix"],
    "offline.routes": ["OfflineResult"],
    "offline.solver": ["solve_offline"],
    "policies.named": ["make_policy"],
    "runtime.errors": ["InputError", "LimitError"],
    "study.crew_counts": ["CrewComparison", "compare_crews"],
    "study.environment": ["RestorationEnv"],
    "study.evaluate": ["evaluate"],
    "study.figures": ["Figure"],
    "study.results": ["Evaluation"],
}

if not TYPE_CHECKING:  # a type checker should still catch a misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"trnrp.{module}"), name)
        raise AttributeError(f"module 'trnrp' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
