"""The attributes that the manual makes public, each list with a real object that must have them."""

import trnrp
from tests.support import DATA


def of_the_model(instance):
    start = trnrp.State.start(instance)
    run = trnrp.simulate(trnrp.make_policy("ps", instance), start, start.known_faults)
    yield (
        "Instance",
        instance,
        "nodes ids name depot travel outage units parent fault_probability repair_time",
    )
    yield "Instance", instance, "customers customers_downstream"
    yield "Node", instance.nodes[0], "id parent x y fault_probability repair_time customers"
    yield "Units", instance.units, "time weight distance"
    yield (
        "State",
        start,
        "instance location known_faults hidden visited served stops dark customers_dark done",
    )
    yield "Policy", trnrp.Planner(), "markov name"
    yield "Run", run, "route cost visits"
    yield "Visit", run.visits[0], "stop faulty finished_at state"
    yield (
        "Imported",
        trnrp.import_network("nodes.csv", fault_probability=0.5, repair_time=1),
        ("instance assumptions loads kw unconnected cut pieces gaps"),
    )


def of_the_solvers(instance):
    training = trnrp.train(instance, "sa3", episodes=10)
    yield "Solution", trnrp.solve(instance), "expected_cost first_stop policy"
    yield "Training", training, "policy episodes states stop_reason curve"
    yield "CurvePoint", training.curve[0], "episodes states cost value change"
    yield (
        "OfflineResult",
        trnrp.solve_offline(instance, frozenset()),
        "cost route lower_bound proven timed_out",
    )


def of_the_studies(instance):
    evaluation = trnrp.evaluate(instance, ["ps"], scenarios=2, jobs=1)
    certificate = trnrp.certify(instance, ["ps"], scenarios=2, jobs=1)
    audit = trnrp.audit_rule(trnrp.generate(8, 0.9, 0), lambda state, stop: stop in state.known_faults)
    [row, *_] = trnrp.read_experiment(DATA / "formats" / "v1" / "experiment")
    yield "Evaluation", evaluation, "policies best scenarios to_json"
    yield "Performance", evaluation.best, "name cost gap_percent saidi caidi time_to_90_percent"
    yield "Figure", evaluation.best.cost, "value ci95"
    yield "Certificate", certificate, "passed optimum hindsight_bound policies pruning checks notes to_json"
    yield "Verdict", certificate.policies[0], "name cost gap_percent gap_to"
    yield "Check", certificate.checks[0], "claim passed detail"
    yield "RuleAudit", audit, "rule setting loss_percent removed_percent witness"
    yield "Witness", audit.witness, "state forbidden_stop extra_cost"
    yield "ExperimentRow", row, "shape nodes rewired repair_time fault_probability depth policy optimum"
    yield "ExperimentRow", row, "cost cost_low cost_high gap_percent gap_low gap_high gap_to"
    yield "ExperimentRow", row, "training_seconds episodes states stop_reason"


def of_dispatch(instance):
    dispatch = trnrp.Dispatch.start(instance, "one-crew.jsonl", policy="optimal")
    receipt = dispatch.record("1", still_dark=["2", "3"])
    advice, status = dispatch.next(), dispatch.status(scenarios=20)
    yield "Dispatch", dispatch, "instance"
    yield "Receipt", receipt, "entry time cost_so_far customers_dark notes"
    yield "Advice", advice, "next_stop customers_dark policy notes known_fault fault_probability travel_time"
    yield "Advice", advice, "repair_time customers_restored likely_route runners_up"
    yield "RunnerUp", advice.runners_up[0], "stop known_fault travel_time extra_cost ci95"
    yield "Status", status, "next_stop customers_dark policy notes time cost_so_far stops crew_at scenarios"
    yield "Status", status, "simulated_under areas"
    yield "Area", status.areas[0], "top nodes customers median p90"


def of_fleets(instance):
    start = trnrp.FleetState.start(instance, [trnrp.Crew("North"), trnrp.Crew("South", "2", 1.0)])
    solution = trnrp.solve_fleet(instance, 2)
    run = trnrp.simulate_fleet(trnrp.FleetPlanner(), start, start.outage.known_faults)
    evaluation = trnrp.evaluate(instance, ["scout"], crews=2, scenarios=2, jobs=1)
    certificate = trnrp.certify(instance, ["scout"], crews=2, scenarios=2, jobs=1)
    yield "Instance", instance, "inspection_time weight"
    yield "Node", instance.nodes[0], "priority"
    yield "State", start.outage, "weight_dark"
    yield "Crew", trnrp.Crew("North"), "name start ready_at"
    yield "FleetState", start, "instance outage crews time done free stops claimed under_repair"
    yield "CrewState", start.crews[0], "name place task time_left"
    yield "FleetPolicy", solution.policy, "deterministic name"
    yield "FleetSolution", solution, "expected_cost first_stops policy"
    routes = trnrp.solve_fleet_offline(instance, 2, frozenset())
    yield "FleetOfflineResult", routes, "cost routes lower_bound proven timed_out"
    yield "FleetRun", run, "cost visits routes restored_at"
    yield "FleetVisit", run.visits[0], "crew stop faulty sent_at arrived_at finished_at"
    yield "Evaluation", evaluation, "crews"
    comparison = trnrp.compare_crews(instance, [1, 2], ["scout"], scenarios=2, jobs=1)
    yield "CrewComparison", comparison, "evaluations to_json"
    yield "Certificate", certificate, "lower_bound"


def of_a_fleets_dispatch(instance):
    dispatch = trnrp.Dispatch.start(instance, "two-crews.jsonl", policy="scout", crews=2)
    advice, receipt, snapshot = dispatch.next(), dispatch.send("1", "1"), dispatch.snapshot()
    status = dispatch.status(scenarios=20)
    yield "Dispatch", dispatch, "revision"
    yield "Advice", advice, "orders waiting warnings revision"
    yield "Order", advice.orders[0], "crew stop patrol text reason known_fault likely_route runners_up"
    yield "Receipt", receipt, "number customers_restored_now customers_lost repeated revision warnings"
    yield "Snapshot", snapshot, "situation log advice status"
    yield "LogEntry", dispatch.log()[0], "number kind crew text time status"
    yield "Status", status, "as_of crews orders warnings revision"
    yield "CrewView", status.crews[0], "name task at stop due"
    yield "Area", status.areas[0], "median_at median_text p90_at p90_text"


def public_attributes():
    """(kind of object, an object, its attributes). Needs nodes.csv, and writes to the working folder."""
    instance = trnrp.generate(6, 0.9, 0, seed=2)
    for part in (of_the_model, of_the_solvers, of_the_studies, of_dispatch, of_fleets, of_a_fleets_dispatch):
        yield from part(instance)
