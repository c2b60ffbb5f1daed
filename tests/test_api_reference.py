"""Everything public is in the reference, with each parameter or attribute, its result and its errors."""

import dataclasses
import inspect
import re

import pytest

import trnrp
from tests.public_api import annotations, documented, entries
from trnrp.importers.settings import ImportSettings

ENTRIES = entries()
CLASSES = [entry for entry in ENTRIES if inspect.isclass(entry.target)]
CALLS = {
    **{entry.name: entry.target for entry in ENTRIES if entry not in CLASSES or entry.is_constructed},
    **{f"{entry.name}.{name}": getattr(entry.target, name) for entry in CLASSES for name in entry.methods},
}
RAISE_NOTHING = {
    *("Aggregation", "Crew", "GreatCircle", "Node", "Settings", "State", "StraightLine", "Units"),
    *("sample_scenarios", "to_networkx", "Instance.travel_time", "RestorationEnv.action_masks"),
    *("State.start", "State.expected_cost", "State.outcomes", "FleetState.seen_by"),
    *("Policy.next_stop", "Policy.reset", "FleetPolicy.orders", "FleetPolicy.reset"),
    *("Planner.next_stop", "Planner.plan", "FleetPlanner.orders", "FleetPlanner.plan"),
    *("Certificate.to_json", "CrewComparison.to_json", "Evaluation.to_json"),
}


def test_the_reference_has_every_name_that_can_be_imported():
    listed = [entry.name for entry in ENTRIES if entry.is_importable]
    assert sorted(listed) == sorted([*trnrp.__all__, "RestorationEnv"])


@pytest.mark.parametrize("name", CALLS)
def test_a_call_documents_its_parameters_its_result_and_its_errors(name):
    call = CALLS[name]
    signature, text = inspect.signature(call), inspect.getdoc(call)
    assert sorted(documented(call, "Args")) == sorted(set(signature.parameters) - {"self"})
    if not inspect.isclass(call):
        assert ("Returns:" in text) == (signature.return_annotation is not None)
    assert bool(documented(call, "Raises")) == (name not in RAISE_NOTHING)


@pytest.mark.parametrize("name", [name for name, call in CALLS.items() if not inspect.isclass(call)])
def test_what_a_call_returns_can_be_imported(name):
    returned = inspect.signature(CALLS[name]).return_annotation
    named = [returned] if isinstance(returned, str) else re.findall(r"trnrp[\w.]*\.(\w+)", str(returned))
    assert set(named) <= set(trnrp.__all__)


@pytest.mark.parametrize("entry", CLASSES, ids=lambda entry: entry.name)
def test_a_class_documents_attributes_that_it_has(entry):
    kind = entry.target
    assert entry.attributes or entry.is_constructed or issubclass(kind, Exception)
    assert [
        name for name in entry.attributes if name not in annotations(kind) and not hasattr(kind, name)
    ] == []
    if kind.__module__.startswith("trnrp.dispatch.") and dataclasses.is_dataclass(kind):  # each is a JSON key
        assert sorted(entry.attributes) == sorted(key.name for key in dataclasses.fields(kind) if key.repr)


def test_import_network_documents_each_setting():
    assert sorted(documented(trnrp.import_network, "Keyword Args")) == sorted(annotations(ImportSettings))
