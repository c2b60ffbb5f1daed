"""Seeded OpenDSS scripts: a small radial feeder, written in the many ways that OpenDSS allows."""

import random

KM = {"km": 1, "m": 1e-3, "meter": 1e-3, "kft": 0.3048, "ft": 0.0003048, "mi": 1.609344, "Miles": 1.609344}
# With no coupling between phases, a dead conductor is at exactly 0 V.
IMPEDANCE = "r1=1e-3 x1=1e-3 r0=1e-3 x0=1e-3 c1=0 c0=0"
PATTERNS = ("^S", "[1-4]$", r"\D\d$", ".*")


class ScriptWriter:
    """`files` are the script's files by name; `km` is the length of the element that ends at each bus."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.lines = ["Clear", "New Circuit.Seeded bus1=B0 basekv=12.47", "New Generator.g bus1=b0 kw=1"]
        self.lines += [f"New Linecode.c{n} nphases={n} units=kft {IMPEDANCE}" for n in (1, 2, 3)]
        self.phases, self.km, self.switchable, self.files = {0: [1, 2, 3]}, {}, [], {}
        for bus in range(1, self.random.randint(6, 14)):
            self.add_branch(bus)
            self.add_loads(bus)
            self.lines.append(f"New Reactor.leak{bus} bus1=b{bus} r=1e5 x=1")  # so that no dark bus floats
        self.lines += ["Set voltagebases=[12.47]", "CalcVoltageBases"]
        for _ in range(self.random.randint(0, 6)):
            self.operate()
        self.lines.append("Solve")
        self.split_into_files()

    def chance(self, probability):
        return self.random.random() < probability

    def pick(self, *choices):
        return self.random.choice(choices)

    def variable(self, value):
        if not self.chance(0.15):
            return value
        self.lines.append(f"var @V{len(self.lines)}={value}")
        return f"@v{len(self.lines) - 1}"

    def define(self, element, properties):
        words = []
        for word in properties:
            name, equals, value = word.partition("=")
            if equals and self.chance(0.2):
                name = {"length": "Len", "units": "un", "numcust": "NumC", "phases": "ph"}.get(
                    name, name.upper()
                )
            words.append(f"{name}{self.pick('=', '=', ' = ')}{value}" if equals else word)
        cut = self.random.randint(len(words) // 2 + 1, len(words) + 2)
        target = self.pick(element, element.upper(), f"object={element}", f'"{element}"')
        self.lines.append(
            f"{self.pick('New', 'new', 'n')} {target} {self.pick(' ', ', ', chr(9)).join(words[:cut])}"
        )
        if words[cut:]:
            verb = self.pick("~", "more", "M", f"Edit {element}")
            self.lines.append(f"{verb} {' '.join(words[cut:])}{self.pick('', ' ! length=9', '// units=mi')}")

    def add_branch(self, bus):
        parent = self.random.randrange(max(0, bus - 3), bus)
        # Now and then a lateral is on a phase that its parent lacks.
        offered = self.phases[parent] if self.chance(0.9) else [1, 2, 3]
        phases = offered if self.chance(0.7) else [self.random.choice(offered)]
        self.phases[bus], self.km[f"b{bus}"] = phases, 0.0
        nodes = "".join(f".{phase}" for phase in phases)
        ends = [self.variable(f"B{parent}") + nodes, self.variable(f"b{bus}") + nodes]
        kind = self.pick("line", "line", "line", "line", "switch", "regulators", "reactor")
        if kind == "regulators":
            for phase in phases:
                buses = f"[{self.variable(f'b{parent}')}.{phase} {self.variable(f'b{bus}')}.{phase}]"
                ratings = ["kvs=[7.2 7.2]", "kvas=(5000, 5000)"]
                self.define(f"Transformer.t{bus}_{phase}", ["phases=1", f"buses={buses}", *ratings])
            return
        if self.chance(0.3):
            ends.reverse()
        words = [
            *(ends if self.chance(0.2) else [f"bus1={ends[0]}", f"bus2={ends[1]}"]),
            f"phases={len(phases)}",
        ]
        if kind == "reactor":
            self.define(f"Reactor.r{bus}", [*words, "r=0.01", "x=0.01"])
            self.switchable.append(f"Reactor.r{bus}")
            return
        if kind == "switch":
            words += ["switch=y", *IMPEDANCE.split()]
        else:
            unit, length = self.random.choice(list(KM)), self.random.randint(2, 90)
            written = self.pick(self.variable(length), f"({length * 2} 2 /)")
            extent = [f"length={written}", f"units={self.variable(unit)}"]
            code = f"linecode=c{len(phases)}"
            style = self.random.randrange(4)
            words += [
                extent + IMPEDANCE.split(),
                IMPEDANCE.split() + extent,
                [code, *extent],
                [code, extent[0]],
            ][style]
            self.km[f"b{bus}"] = length * KM["kft" if style == 3 else unit]
        self.define(f"Line.l{bus}", words)
        self.switchable.append(f"Line.l{bus}")

    def add_loads(self, bus):
        for name in self.random.sample(["house", "Shop"], self.random.randint(0, 2)):
            at = f"bus1={self.variable(f'b{bus}')}.{self.random.choice(self.phases[bus])}"
            count = [f"numcust={self.variable(self.random.randint(0, 30))}"] * self.chance(0.8)
            self.define(f"Load.{name}{bus}", ["phases=1", at, "kv=7.2", f"kw={bus}", *count])

    def operate(self):
        element, terminal = self.random.choice(self.switchable or ["Generator.g"]), self.pick(1, 2)
        if element == "Generator.g":
            return
        control = f"New SwtControl.k{len(self.lines)} switchedobj={element} switchedterm={terminal}"
        opening = self.pick(
            f"Open {element} {terminal}",
            f"op {element} term={terminal} cond=1",
            f"Disable {element}",
            f"{element}.enabled=no",
            f"{control} {self.pick('action=open', 'state=open', 'normal=open', 'action=o lock=yes')}",
            f"New Fuse.f{len(self.lines)} {element} {terminal} ratedcurrent=1e6 state=[open open open]",
            f"New Recloser.r{len(self.lines)} {element} {terminal} phasetrip=1e6 groundtrip=1e6 state=open",
            f"BatchEdit Load.{self.pick(*PATTERNS)} numcust={self.random.randint(1, 9)}",
            f"BatchEdit Load.house{self.pick(1, 2, 3)} enabled=false",
            f"/*\nDisable {element}\n*/",
        )
        closing = self.pick(
            f"Close {element} {terminal}", f"Enable {element}", "Reset controls", "Set mode=snap"
        )
        self.lines += [opening, *["Solve"] * self.chance(0.4), *[closing] * self.chance(0.6)]

    def split_into_files(self):
        first, last = sorted(self.random.sample(range(3, len(self.lines)), 2))
        self.files["part.dss"] = "\n".join(self.lines[first:last])
        self.files["m.dss"] = "\n".join([*self.lines[:first], "Redirect part.dss", *self.lines[last:]])
