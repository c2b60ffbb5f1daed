"""The child process that holds OpenDSS: commands come in as JSON, and the circuit goes out as JSON.

OpenDSS is a native library with global state, which a bad model can hang or crash, so it runs apart. It gets
every definition as written, less the few properties that write a file or load a library. Each property is
sent under its full name, so that neither an abbreviation nor a position can stand for one of those.
"""

import gc
import json
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from trnrp.importers.opendss.circuit import SERIES, describe, each
from trnrp.importers.opendss.words import Word, bare, quote
from trnrp.runtime.errors import InputError

_PROTECTION = ("fuse", "relay", "recloser")
_REGULATION = (  # noqa: SIM905
    "regcontrol capcontrol invcontrol expcontrol gendispatcher storagecontroller upfccontrol espvlcontrol"
).split()
_METERING = ("monitor", "energymeter", "sensor")
_NEED_A_POWER_FLOW = ("remove", "allocateloads")
_SHAPES = ("loadshape", "tshape", "priceshape")
# An error in one of these stops the import, unless it is in a property that does not shape the network.
_SHAPING = {*SERIES, *_PROTECTION, "vsource", "load", "linecode", "xfmrcode", "swtcontrol"}
_CLASSES = {*_SHAPING, *_REGULATION, *_METERING, *_SHAPES} | set(
    "linegeometry linespacing wiredata cndata tsdata xycurve growthshape tcc_curve spectrum isource vccs "  # noqa: SIM905
    "dynamicexp generator storage pvsystem indmach012 vsconverter".split()
)
_OPTIONS = (  # noqa: SIM905
    "type class element object terminal allowduplicates allocationfactors cfactors controlmode mode loadmult "
    "zonelock numallociterations maxiterations maxcontroliter"
).split()
_is_unsafe = cache(re.compile(r".+model|.*dll|.*data|.*trace|memorymapping|action").fullmatch)
_ESSENTIAL = re.compile(r"bus|wdg|windings|xfmrcode|like|length|units|enabled|kw$|numcust|.*obj|action|state")
_CULPRIT = re.compile(r"\.([\w%-]+): ")
_DEFINED_TWICE = 266
_CONTROLS_OFF = -1


def _resolver(names: Sequence[str]) -> Callable[[list[Word], int], list[Word]]:
    """Gives words their full names, as OpenDSS would; "?" starts a name that it does not know."""
    names = [name.lower() for name in names]
    numbers = {name[:end]: n for n, name in reversed(list(enumerate(names))) for end in range(1, len(name))}
    numbers |= {name: number for number, name in enumerate(names)}

    def resolve(words: list[Word], number: int) -> list[Word]:
        named = []
        for name, value in words:
            number = numbers.get(name, len(names)) if name else number + 1
            named.append((names[number] if number < len(names) else f"?{name or bare(value)}", value))
        return named

    return resolve


class _Engine:
    def __init__(self, dss: Any, reads_shapes: bool, needs_flow: bool) -> None:
        self.dss, self.dropped = dss, list[str]()
        self.written_units: dict[int, str] = {}  # by line; OpenDSS forgets a unit when an impedance follows
        self._reads_shapes = reads_shapes
        self._classes = _CLASSES if needs_flow else _CLASSES.difference(_REGULATION, _METERING)
        self._scratch = dss.NewContext()  # answers questions without touching the model's active object
        self._scratch.Text.Command("new circuit.scratch")
        self._scratch.Text.Command("new linecode.units")
        self._line_numbers: dict[str, int] = {}
        self._broken_shapes: set[str] = set()
        self._last_class, self._skipping, self._switches_changed = "", False, False
        self._properties = cache(self._list_properties)
        executive = dss.Executive
        self._options = _resolver([executive.Option(n + 1) for n in range(executive.NumOptions())])

    def run(self, verb: str, target: str, words: list[Word]) -> None:
        if verb == "more":
            if not self._skipping:
                self._define(verb, self.dss.ActiveClass.ActiveClassName().lower(), "", words)
        elif target:
            self._on_object(verb, target, words)
        elif verb == "set":
            self._set(words)
        elif verb == "solve":
            self.operate_switches()
        elif verb == "var":
            self._send(verb, "", [(quote(name), value) for name, value in words])
        elif verb == "reset":
            with suppress(self.dss.DSSException):
                self._send(verb, "", words[:1] and [("", words[0][1])])
        elif verb in _NEED_A_POWER_FLOW:
            with self._disabled(_PROTECTION), self._passing_over(verb != "remove"):  # no fuse may blow
                with suppress(self.dss.DSSException):
                    self.dss.Solution.SolveSnap()
                self._send(verb, "", [(name and quote(name), value) for name, value in words])

    def operate_switches(self) -> None:
        """What a solution would do to the switch controls, without its power flow."""
        dss = self.dss
        if self._switches_changed and dss.Solution.ControlMode() != _CONTROLS_OFF:
            with self._disabled([*_PROTECTION, *_REGULATION]):
                dss.Solution.SampleControlDevices()
                dss.CtrlQueue.DoAllQueue()
            self._switches_changed = False

    def unit_code(self, word: str) -> int:
        self._scratch.Text.Command("edit linecode.units units=none")
        with suppress(self.dss.DSSException):
            self._scratch.Text.Command(f"edit linecode.units units={quote(word)}")
        return int(self._scratch.LineCodes.Units())

    def _send(self, verb: str, target: str, words: list[Word]) -> None:
        properties = [f"{name}={value}" if name else value for name, value in words]
        self.dss.Text.Command(" ".join([verb, quote(target) if target else "", *properties]))

    def _list_properties(self, kind: str) -> Callable[[list[Word], int], list[Word]]:
        with suppress(self.dss.DSSException):  # a control without its element is made all the same
            self._scratch.Text.Command(f"new {kind}.scratch")
        next(each(self._scratch, kind))
        return _resolver(self._scratch.Element.AllPropertyNames())

    def _on_object(self, verb: str, target: str, words: list[Word]) -> None:
        kind, dot, name = target.partition(".")
        kind, name = (kind.lower(), name) if dot else (self._last_class, target)
        if kind == "circuit":
            if verb == "new":
                self._last_class, self._skipping = "vsource", False
                self._define(verb, "vsource", f"circuit.{name}", words)
            return
        self._last_class, self._skipping = kind, kind not in self._classes
        if self._skipping:
            if kind not in _CLASSES:
                self.dropped.append(f'there is no class "{kind}", as in "{target}"')
        elif not name:
            raise InputError(f'{verb} needs an element such as Line.name, not "{target}".')
        elif verb in ("new", "edit", "batchedit"):
            self._define(verb, kind, f"{kind}.{name}", words)
        else:
            self._switches_changed |= kind == "swtcontrol"
            with self._passing_over(kind not in _SHAPING):
                self._send(verb, f"{kind}.{name}", [("", value) for _, value in words])

    def _set(self, words: list[Word]) -> None:
        for name, value in self._options(words, -1):
            if name in _OPTIONS:
                if name in ("type", "class") or (name in ("element", "object") and "." in value):
                    self._last_class = bare(value).partition(".")[0].lower()
                    self._skipping = self._last_class not in self._classes
                with self._passing_over():  # every mode resets the controls, but some write files too
                    self._send("set", "", [(name, "snapshot" if name == "mode" else value)])

    def _define(self, verb: str, kind: str, target: str, words: list[Word]) -> None:
        """A property that this OpenDSS refuses is dropped and listed, unless the network rests on it."""
        if kind not in _CLASSES:
            return
        # A circuit's properties are those of its source, and follow the source's bus.
        words = self._screen(kind, self._properties(kind)(words, 0 if target.startswith("circuit.") else -1))
        self._switches_changed |= kind == "swtcontrol"
        if kind == "line" and verb == "batchedit":
            self._note_batch_units(target, words)
        while True:
            try:
                self._send(verb, target, words)
                break
            except self.dss.DSSException as error:
                number, message = error.args
                culprit = found[1].lower() if (found := _CULPRIT.search(message)) else ""
                if kind == "loadshape" and number != _DEFINED_TWICE:
                    self._broken_shapes.add(self.dss.ActiveClass.Name().lower())
                if any(name == culprit for name, _ in words) and not _ESSENTIAL.match(culprit):
                    words = [word for word in words if word[0] != culprit]
                    self.dropped.append(_brief(message))
                elif number != _DEFINED_TWICE or verb != "new":
                    if kind in _SHAPING:
                        raise
                    self.dropped.append(_brief(message))
                    return
                if verb == "new":
                    verb, target = "edit", "vsource.source" if target.startswith("circuit.") else target
        if kind == "line" and verb != "batchedit":
            self._note_units(target, words)

    def _screen(self, kind: str, words: list[Word]) -> list[Word]:
        if kind in _SHAPES and not (kind == "loadshape" and self._reads_shapes):
            return []  # a year of readings is slow to load, and gives a load its kW only under UseActual
        kept = []
        for name, value in words:
            if name[0] == "?":
                problem = f'"{name[1:]}" is no property of a {kind}'
                if kind in _SHAPING and _ESSENTIAL.match(name[1:]):
                    raise InputError(f"{problem}. Correct it, or remove it.")
                self.dropped.append(problem)
            elif name in ("yearly", "daily", "duty") and bare(value).lower() in self._broken_shapes:
                continue
            elif name == "action" and kind == "fuse":  # which corrupts the memory of DSS C-API 0.14
                kept.append(("state", f"[{'open ' * 3 if self._value(value)[:1] == 'o' else 'closed ' * 3}]"))
            elif not _is_unsafe(name) or (name == "action" and _is_harmless_action(kind, value)):
                kept.append((name, value))
        return kept

    def _note_units(self, target: str, words: list[Word]) -> None:
        if not (words := [word for word in words if word[0] in ("units", "like")]):
            return
        lines, units = self.dss.Lines, self.written_units
        name = lines.Name()
        if target and target.lower() != f"line.{name}":
            return  # OpenDSS passes over the editing of a line that does not exist
        number = self._line_numbers[name] = lines.Idx()
        for prop, value in words:
            if prop == "units":
                units[number] = self._value(value)
            elif prop == "like" and (model := self._line_numbers.get(self._value(value))) in units:
                units[number] = units[model]

    def _note_batch_units(self, target: str, words: list[Word]) -> None:
        """Only OpenDSS knows which lines the pattern fits, so it is asked to change their unit, twice."""
        if units := [value for name, value in words if name == "units"]:
            before = [int(self.dss.Lines.Units()) for _ in each(self.dss, "line")]
            for unit in ("km", "m"):
                self._send("batchedit", target, [("units", unit)])
                for number in each(self.dss, "line"):
                    if int(self.dss.Lines.Units()) != before[number - 1]:
                        self.written_units[number] = self._value(units[-1])

    def _value(self, value: str) -> str:
        if (text := bare(value).strip()).startswith("@"):
            self.dss.Text.Command(f"var {quote(text)}")
            text = bare(self.dss.Text.Result())
        return text.lower()

    @contextmanager
    def _passing_over(self, errors: bool = True) -> Iterator[None]:
        try:
            yield
        except self.dss.DSSException as error:
            if not errors:
                raise
            self.dropped.append(_brief(error.args[-1]))

    @contextmanager
    def _disabled(self, kinds: Sequence[str]) -> Iterator[None]:
        element, were_enabled = self.dss.CktElement, []
        for kind in kinds:
            for _ in each(self.dss, kind):
                were_enabled.append(element.Enabled())
                element.Enabled(False)
        yield
        states = iter(were_enabled)
        for kind in kinds:
            for _ in each(self.dss, kind):
                element.Enabled(next(states))


def _brief(message: str) -> str:
    return " ".join(re.sub(r"^Error \d+ Reported.*", "", message).split())[:200]


def _is_harmless_action(kind: str, value: str) -> bool:
    """The other actions, those of shapes, monitors and meters, save files."""
    return kind in (*_PROTECTION, "swtcontrol") or (kind == "loadshape" and bare(value)[:1] in "nN")


def _uses_actual_values(commands: list[Any]) -> bool:
    return any(
        name and "useactual".startswith(name) and bare(value)[:1] not in "nNfF"
        for *_, words in commands
        for name, value in words
    )


def build(dss: Any, commands: list[Any]) -> dict[str, Any]:
    """What `describe` finds once this OpenDSS has run the commands, or else an error and where it arose."""
    basic = dss.Basic
    for allow in (basic.AllowEditor, basic.AllowDOScmd, basic.AllowChangeDir, basic.AllowForms):
        allow(False)
    needs_flow = any(verb in _NEED_A_POWER_FLOW for _, verb, _, _ in commands)
    engine, where = _Engine(dss, _uses_actual_values(commands), needs_flow), ""
    try:
        for command in commands:
            where, verb, target, words = command
            engine.run(verb, target, words)
        where = ""
        engine.operate_switches()
        codes = {word: engine.unit_code(word) for word in set(engine.written_units.values())}
        return describe(dss, engine.written_units) | {"dropped": engine.dropped, "unit_codes": codes}
    except dss.DSSException as error:
        return {"where": where, "error": f"OpenDSS says: {' '.join(str(error.args[-1]).split())}"}
    except InputError as error:
        return {"where": where, "error": str(error)}


def main(request: str, answer: str) -> None:
    sys.modules["pandas"] = None  # type: ignore[assignment]  # optional there, and slow to load
    gc.disable()  # nothing here makes cycles, and a large model makes many objects
    import opendssdirect

    Path(answer).write_text(json.dumps(build(opendssdirect, json.loads(Path(request).read_text()))))
