"""The child process that holds OpenDSS: commands come in as JSON, and the network goes out as JSON.

OpenDSS is a native library with global state, which a bad model can hang or crash, so it runs apart. This
file is run by its path and imports nothing of trnrp.
"""

import json
import re
import sys
from pathlib import Path
from typing import Any

_DEFINED_TWICE = 266
_CULPRIT = re.compile(r'Unknown parameter "([^"]+)"|\.([\w%]+): ')
_ESSENTIAL = re.compile(r"bus|wdg|windings|xfmrcode|like|length|units|enabled|kw$|numcust|.*obj|action|state")
_CONDUCTORS = ("linegeometry.", "linespacing.", "wiredata.", "cndata.", "tsdata.")


def run_command(dss: Any, verb: str, target: str, words: list[list[str]], dropped: list[str]) -> None:
    """A property that this OpenDSS refuses is dropped and listed, unless the network's shape rests on it."""
    while True:
        properties = (f"{name}={value}" if name else value for name, value in words if value)
        try:
            dss.Text.Command(" ".join([verb, f'"{target}"' if target else "", *properties]))
            return
        except dss.DSSException as error:
            number, message = error.args
            found = _CULPRIT.search(message)
            culprit = (found[1] or found[2]).lower() if found else ""
            named = [name for name, _ in words if name and culprit.startswith(name)]
            if named and not _ESSENTIAL.match(culprit):
                words = [word for word in words if word[0] != max(named, key=len)]
                if "TCC_Curve" not in message:  # curves are never passed on, so none is ever found
                    dropped.append(message.splitlines()[0])
            elif target.startswith(_CONDUCTORS):
                dropped.append(message.splitlines()[0])
                return
            elif number != _DEFINED_TWICE or verb != "new":
                raise
            if verb == "new":
                verb, target = "edit", "vsource.source" if target.startswith("circuit.") else target


def describe(dss: Any) -> dict[str, Any]:
    element = dss.CktElement
    found: dict[str, Any] = {"branches": [], "loads": [], "sources": []}
    names = dss.Circuit.AllElementNames()
    opened = _opened_by_controls(dss, names)
    for name in names:
        kind, _, short = name.lower().partition(".")
        dss.Circuit.SetActiveElement(name)
        if kind in ("swtcontrol", "fuse", "relay", "recloser"):
            continue
        buses = [bus.split(".")[0].lower() for bus in element.BusNames()]
        phases = range(1, element.NumPhases() + 1)
        # A terminal with one phase still closed carries supply.
        closed = [
            element.Enabled()
            and (name.lower(), terminal) not in opened
            and not all(element.IsOpen(terminal, phase) for phase in phases)
            for terminal in range(1, len(buses) + 1)
        ]
        if kind == "vsource" and closed[0]:
            found["sources"].append(buses[0])
        elif kind == "load" and closed[0]:
            dss.Loads.Name(short)
            found["loads"].append([buses[0], dss.Loads.NumCust(), dss.Loads.kW()])
        elif kind not in ("vsource", "load") and len(set(buses)) > 1:
            found["branches"].append([name, buses, closed, _line(dss, short) if kind == "line" else None])
    return found


def _line(dss: Any, name: str) -> list[Any]:
    """Its length, its unit, its line code's unit, and whether it is a switch."""
    dss.Lines.Name(name)
    code_unit = 0
    if code := dss.Lines.LineCode():
        dss.LineCodes.Name(code)
        code_unit = int(dss.LineCodes.Units())
    return [dss.Lines.Length(), int(dss.Lines.Units()), code_unit, dss.Lines.IsSwitch()]


def _opened_by_controls(dss: Any, names: list[str]) -> set[tuple[str, int]]:
    """A switch control acts only when the circuit is solved, and it never is here."""

    def ask(question: str) -> str:
        dss.Text.Command(f'? "{question}"')
        return str(dss.Text.Result()).lower()

    opened = set()
    for name in names:
        if name.lower().startswith("swtcontrol."):
            dss.Circuit.SetActiveElement(name)
            if dss.CktElement.Enabled() and ask(f"{name}.action") == "open":
                opened.add((ask(f"{name}.switchedobj"), int(ask(f"{name}.switchedterm"))))
    return opened


def main(request: Path, answer: Path) -> None:
    import opendssdirect as dss

    for allow in (
        dss.Basic.AllowEditor,
        dss.Basic.AllowDOScmd,
        dss.Basic.AllowChangeDir,
        dss.Basic.AllowForms,
    ):
        allow(False)
    dropped: list[str] = []
    where = ""
    try:
        for command in json.loads(request.read_text()):
            where, verb, target, words = command
            run_command(dss, verb, target, words, dropped)
        where = ""
        result = describe(dss) | {"dropped": dropped}
    except dss.DSSException as error:
        result = {"where": where, "error": " ".join(str(error.args[-1]).split())}
    answer.write_text(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
