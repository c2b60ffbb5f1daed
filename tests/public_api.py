"""What is public in Python: all that docs/api.md lists, and the attributes that those docstrings list."""

import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any, NamedTuple

_PAGE = Path(__file__).parent.parent / "docs" / "api.md"
_ENTRY = re.compile(r"^::: (\S+)$(?:\n +options: \{members: \[(.*)\]\})?", re.MULTILINE)
_BASES = ("Dispatch", "FleetPolicy", "FleetState", "Policy")  # subclassed, or made by a method


class Entry(NamedTuple):
    name: str
    is_importable: bool  # from `trnrp` itself
    target: Any
    methods: list[str]

    @property
    def is_constructed(self):
        """Whether users call it. A result's docstring has no Args, so its constructor is free to change."""
        return self.name not in _BASES and bool(documented(self.target, "Args"))

    @property
    def attributes(self):
        """A dataclass keeps its arguments as attributes."""
        if not inspect.isclass(self.target):
            return []
        fields = [name for name in documented(self.target, "Args") if name in annotations(self.target)]
        return [*fields, *documented(self.target, "Attributes")]


def entries():
    return [
        Entry(
            path.split(".")[-1], path.count(".") == 1, pkgutil.resolve_name(path), re.findall(r"\w+", methods)
        )
        for path, methods in _ENTRY.findall(_PAGE.read_text())
    ]


def documented(target, section):
    """The names in one section of its docstring."""
    found = re.search(rf"^{section}:\n((?:    .*\n?)+)", inspect.getdoc(target) or "", re.MULTILINE)
    return re.findall(r"^    \**([\w.]+)(?: \(.*?\))?: \S", found[1], re.MULTILINE) if found else []


def annotations(kind):
    return inspect.get_annotations(kind)
