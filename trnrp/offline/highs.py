"""Solving an LP file with HiGHS, here or in a process of its own.

HiGHS looks at neither Ctrl-C nor the clock for seconds on end, and a process can be ended at once. This file
is also that process's script, so it imports nothing of trnrp.
"""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

_SECONDS_BETWEEN_CHECKS = 0.1
_SECONDS_OF_GRACE = 0.5
# The relaxation is tight but slow to solve, and warm starts are good. So branch at once, and seek no routes.
_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Outcome(NamedTuple):
    status: str  # HiGHS's name for it, such as "kOptimal"
    bound: float
    ones: list[str]  # the variables above one half in the best solution found


OUT_OF_TIME = Outcome("kTimeLimit", 0.0, [])


def solve_file(path: str, start: Mapping[str, float], stop_at: float) -> Outcome:
    """`start` holds a first solution's whole variables, or none. `stop_at` is a time of `time.time`."""
    import highspy
    import numpy as np

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.silent()
    highs.readModel(path)
    names = highs.getLp().col_names_
    if start:
        columns = np.array([at for at, name in enumerate(names) if name in start], dtype=np.int32)
        highs.setSolution(len(columns), columns, np.array([start[names[at]] for at in columns]))
    for name, value in {**_OPTIONS, "time_limit": max(0.0, stop_at - time.time())}.items():
        highs.setOptionValue(name, value)
    highs.run()
    info = highs.getInfo()
    found = info.primal_solution_status == int(highspy.kSolutionStatusFeasible)
    ones = [names[at] for at in np.flatnonzero(np.array(highs.getSolution().col_value) > 0.5)]
    return Outcome(highs.getModelStatus().name, info.mip_dual_bound, ones if found else [])


def solve_file_apart(
    path: str, start: Mapping[str, float], stop_at: float, tick: Callable[[], None]
) -> Outcome:
    """The same in another process, which is ended if it overruns. `tick` is called while it works."""
    request = Path(path).with_suffix(".json")
    request.write_text(json.dumps([path, start, stop_at]))
    command = [sys.executable, "-P", __file__, str(request)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            while time.time() < stop_at + _SECONDS_OF_GRACE:
                try:
                    answer, complaint = process.communicate(timeout=_SECONDS_BETWEEN_CHECKS)
                except subprocess.TimeoutExpired:
                    tick()
                    continue
                if process.returncode:
                    cause = complaint.strip().rpartition("\n")[2] or f"exit status {process.returncode}"
                    return Outcome(cause, 0.0, [])
                return Outcome(*json.loads(answer.splitlines()[-1]))
            return OUT_OF_TIME
        finally:
            process.kill()


if __name__ == "__main__":
    print(json.dumps(solve_file(*json.loads(Path(sys.argv[1]).read_text()))))
