"""How a certificate uses the cores, which must change none of its figures."""

import subprocess
import sys
import threading
from dataclasses import replace

import pytest

from trnrp.certification.certify import certify
from trnrp.heuristics.baselines import Greedy
from trnrp.instances.generator import generate
from trnrp.runtime.errors import InputError
from trnrp.study import parallel


def with_a_rare_fault(instance):
    rare = int(instance.tree.order[-1])
    nodes = [replace(n, fault_probability=1e-4) if at == rare else n for at, n in enumerate(instance.nodes)]
    return replace(instance, nodes=nodes)


@pytest.mark.parametrize("against", ["optimum", "bound"])
def test_training_beside_the_other_work_gives_the_same_certificate_and_starts_no_process(
    against, monkeypatch
):
    monkeypatch.setattr(parallel, "_interrupts_held", None)  # under which every process starts
    namesake = Greedy()
    namesake.name = "snrr"
    instance, policies = with_a_rare_fault(generate(5, 0.5, 1)), ["sa3", namesake, "planner", "snrr", "nn"]
    trained_in = set()

    def progress(stage, share):
        if stage == "preparing snrr":
            trained_in.add(threading.current_thread())

    settings = {"scenarios": 20, "against": against, "audit": against == "optimum"}
    two = certify(instance, policies, jobs=2, progress=progress, **settings)
    assert trained_in
    assert threading.current_thread() not in trained_in
    one = certify(instance, policies, jobs=1, **settings)
    assert [policy.name for policy in two.policies] == ["sa3", "snrr (2)", "planner", "snrr", "nn"]
    assert two.to_json() == one.to_json()
    assert two.evaluation.to_json(routes=True) == one.evaluation.to_json(routes=True)


def test_an_outage_that_no_table_takes_is_refused_before_any_storm():
    stages = []
    with pytest.raises(InputError, match="a table takes from 1"):
        certify(
            generate(3, 1, 0).with_outage([]), ["nn", "sa3"], jobs=2, progress=lambda *r: stages.append(r)
        )
    assert {stage for stage, _ in stages} == {"preparing nn"}


def test_the_mip_loads_little_of_pyomo_and_leaves_the_rest_and_scipy_usable():
    script = """
import sys, scipy
import trnrp.offline.mip
assert sys.modules["scipy"] is scipy and not {"scipy.stats", "pyomo.environ"} & set(sys.modules)
import pyomo.environ
from pyomo.common.dependencies import scipy as seen_by_pyomo
assert seen_by_pyomo.sparse.csr_array((1, 1)).nnz == 0 and "lp" in pyomo.opt.WriterFactory
"""
    subprocess.run([sys.executable, "-c", script], check=True)
