"""The circuit that OpenDSS has built, asked of it element by element, as data that JSON can carry."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

WOUND = ("transformer", "autotrans")
SERIES = ("line", *WOUND, "reactor", "capacitor", "fault", "upfc", "gicline", "gicsource", "gictransformer")
_INTERFACES = {"line": "Lines", "linecode": "LineCodes", "load": "Loads", "loadshape": "LoadShape"}


class Terminal(NamedTuple):
    bus: str
    nodes: list[int]  # one for each conductor; 0 where it is earthed or open
    closed: bool  # on at least one phase


class Line(NamedTuple):
    length: float
    unit: int  # OpenDSS's code; 0 is none
    written_unit: str  # the last that the script gave it
    code_unit: int  # that of its line code
    is_switch: bool


class Element(NamedTuple):
    """Something that joins buses."""

    name: str
    terminals: list[Terminal]
    phases: int
    mixes_phases: bool  # any live conductor of one winding makes all those of the others live
    line: Line | None


class Load(NamedTuple):
    terminal: Terminal
    customers: int
    kw: float


class Circuit(NamedTuple):
    sources: list[Terminal]
    elements: list[Element]
    loads: list[Load]

    @classmethod
    def from_json(cls, found: Mapping[str, Any]) -> "Circuit":
        return cls(
            [Terminal(*source) for source in found["sources"]],
            [
                Element(name, [Terminal(*end) for end in ends], phases, mixes, line and Line(*line))
                for name, ends, phases, mixes, line in found["elements"]
            ],
            [Load(Terminal(*end), customers, kw) for end, customers, kw in found["loads"]],
        )


def each(dss: Any, kind: str) -> Iterator[int]:
    """Makes each object of a class the active one, disabled ones and namesakes too, and counts from 1."""
    own_cursor = getattr(dss, _INTERFACES[kind]).Idx if kind in _INTERFACES else None
    dss.Circuit.SetActiveClass(kind)
    number, more = 0, dss.ActiveClass.First()
    while more:
        number += 1
        if own_cursor:
            own_cursor(number)
        yield number
        more = dss.ActiveClass.Next()


def describe(dss: Any, written_units: Mapping[int, str]) -> dict[str, Any]:
    """The fields of a `Circuit`, and the load shapes that hold actual kW."""
    code_units = {dss.LineCodes.Name(): int(dss.LineCodes.Units()) for _ in each(dss, "linecode")}
    lines, elements = dss.Lines, []
    for kind in SERIES:
        for number in each(dss, kind):
            terminals = _terminals(dss)
            if len({terminal.bus for terminal in terminals}) < 2:
                continue
            phases, line = dss.CktElement.NumPhases(), None
            if kind == "line":
                code_unit = code_units.get(lines.LineCode(), 0)
                written = written_units.get(number, "")
                line = Line(lines.Length(), int(lines.Units()), written, code_unit, lines.IsSwitch())
            mixes = kind in WOUND and (phases == 1 or "delta" in dss.Properties.Value("conns"))
            elements.append(Element(dss.CktElement.Name(), terminals, phases, mixes, line))
    defined = {name: number for number, name in enumerate(dss.Circuit.AllElementNames())}
    elements.sort(key=lambda element: defined[element.name])
    sources = [_terminals(dss)[0] for _ in each(dss, "vsource")]
    actual = {dss.LoadShape.Name() for _ in each(dss, "loadshape") if dss.LoadShape.UseActual()}
    loads, shaped = [], []
    for _ in each(dss, "load"):
        if (terminal := _terminals(dss)[0]).closed:
            loads.append(Load(terminal, dss.Loads.NumCust(), dss.Loads.kW()))
            if actual and actual & {dss.Loads.Yearly(), dss.Loads.Daily(), dss.Loads.Duty()}:
                shaped.append(dss.Loads.Name())
    return Circuit([source for source in sources if source.closed], elements, loads)._asdict() | {
        "shaped": shaped
    }


def _terminals(dss: Any) -> list[Terminal]:
    element = dss.CktElement
    phases, conductors, enabled = element.NumPhases(), element.NumConductors(), element.Enabled()
    usual = [*range(1, phases + 1), *[0] * (conductors - phases)]
    terminals = []
    for number, written in enumerate(element.BusNames(), start=1):
        bus, *listed = written.lower().split(".")
        nodes = [int(node) if node.isdecimal() else 0 for node in listed[:conductors]] + usual[len(listed) :]
        closed = enabled
        if element.IsOpen(number, 0):
            is_open = [element.IsOpen(number, conductor + 1) for conductor in range(conductors)]
            nodes = [0 if opened else node for node, opened in zip(nodes, is_open, strict=True)]
            closed = enabled and not all(is_open[:phases])
        terminals.append(Terminal(bus, nodes, closed))
    return terminals
