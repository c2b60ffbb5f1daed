"""Pyomo's components and its writers of model files, in a fifth of the time that `pyomo.environ` takes.

That loads every solver's plug-in. And if scipy has been imported, as numba sees to, Pyomo imports scipy.stats
at once, where otherwise it waits until it needs it. So scipy is kept out of sight while Pyomo looks.
"""

import importlib
import sys
from typing import Any


def _import_core() -> Any:
    scipy = None if "pyomo" in sys.modules else sys.modules.pop("scipy", None)
    try:
        importlib.import_module("pyomo.common.dependencies")
    finally:
        if scipy is not None:
            sys.modules["scipy"] = scipy
    core = importlib.import_module("pyomo.core")
    if "pyomo.environ" not in sys.modules:
        importlib.import_module("pyomo.repn.plugins").load()
    return core


pyo = _import_core()
