"""An OpenDSS model is a script. This reduces it to the commands that define the network.

Only commands and classes on a list get through, each rewritten in one canonical form. What solves, shows,
exports, saves, loads a library or starts a program therefore never reaches OpenDSS.
"""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from trnrp.instances.assumptions import assume
from trnrp.instances.text import read_text
from trnrp.runtime.errors import InputError

MAX_LINES = 5_000_000
MAX_NESTING = 50

# OpenDSS gives an abbreviation to the first command that it fits, so the order is its own.
_VERBS = (  # noqa: SIM905
    "new edit more m ~ select save show solve enable disable plot reset compile set dump open close redirect "
    "help quit next panel sample clear about calcvoltagebases setkvbase buildy get init export fileedit "
    "voltages currents powers losses allocateloads buscoords makebuslist reduce interpolate summary cd "
    "closedi doscmd setbusxy latlongcoords batchedit variable relcalc var remove clearall"
).split()
_CLASSES = (  # noqa: SIM905
    "circuit vsource line linecode linegeometry linespacing wiredata cndata tsdata transformer xfmrcode "
    "autotrans reactor capacitor load swtcontrol fuse relay recloser"
).split()
_SHAPES = {"yearly", "daily", "duty", "growth", "spectrum", "cvrcurve", "rcurve", "lcurve"}
_VALUE = r"""\"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?|(?:[^\s,=!/]|/(?!/))+"""
_WORD = re.compile(rf"(!|//)|(?:([^\s,=!/\"'(\[{{]+)\s*=\s*)?({_VALUE}|(?<==))")

Word = tuple[str, str]  # a property's name, empty if it goes by position, and its value as written


class Command(NamedTuple):
    where: str
    verb: str
    target: str
    words: list[Word]


@dataclass
class Script:
    commands: list[Command] = field(default_factory=list)
    coordinates: list[tuple[Path, bool]] = field(default_factory=list)  # and whether latitude comes first
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    line_units: dict[str, str] = field(default_factory=dict)  # OpenDSS forgets them when an impedance follows
    skipped: Counter[str] = field(default_factory=Counter)


def read_script(path: Path, encoding: str | None) -> Script:
    reader = _Reader(encoding, path.parent)
    reader.read(path)
    return reader.script


def split_words(line: str) -> list[Word]:
    words = []
    for comment, name, value in _WORD.findall(line):
        if comment:
            break
        if name or value:
            words.append((name.lower(), value))
    return words


def find_file(folder: Path, written: str) -> Path | None:
    """As Windows would find it; failing that, by the end of a path from the author's own machine."""
    parts = [part for part in re.split(r"[\\/]+", written) if part]
    if written.startswith("/") and (found := _descend(Path("/"), parts)):
        return found
    for start in range(len(parts)):
        if found := _descend(folder, parts[start:]) or _descend(
            folder, [*parts[start:-1], f"{parts[-1]}.dss"]
        ):
            if start:
                assume(f'The model names "{written}", which is not there; {found} is read for it.')
            return found
    return None


def _descend(place: Path, parts: list[str]) -> Path | None:
    try:
        for part in parts:
            if (place / part).exists():
                place /= part
            else:
                entries = sorted(place.iterdir())
                place = next(
                    e for e in entries if unicodedata.normalize("NFC", e.name).lower() == part.lower()
                )
        return place if place.is_file() else None
    except (OSError, ValueError, StopIteration):
        return None


def _bare(value: str) -> str:
    return value[1:].rstrip("\"')]}").strip() if value[:1] in tuple("\"'([{") else value


class _Reader:
    def __init__(self, encoding: str | None, folder: Path) -> None:
        self.script, self._encoding, self._folder = Script(), encoding, folder
        self._variables: dict[str, str] = {}
        self._open_files: list[Path] = []
        self._active, self._lines = "", 0

    def read(self, path: Path) -> None:
        if path.resolve() in self._open_files or len(self._open_files) >= MAX_NESTING:
            raise InputError(
                f"{path}: redirects to itself, or is nested over {MAX_NESTING} deep. Remove the loop."
            )
        self._open_files.append(path.resolve())
        self._folder, in_comment = path.parent, False
        lines = read_text(path, self._encoding, must_be_sure=False).split("\n")
        self._lines += len(lines) + 50  # opening a file counts too, which bounds a web of tiny redirects
        if self._lines > MAX_LINES:
            raise InputError(f"{path}: takes the model past the limit of {MAX_LINES:,} lines.")
        for number, line in enumerate(lines, start=1):
            line = line.strip().replace("\0", "").replace("\x1a", "")
            if in_comment or line.startswith("/*"):
                in_comment = "*/" not in line
            elif words := split_words(f"~ {line[1:]}" if line.startswith("~") else line):
                self._run(f"{path}, line {number}", self._substitute(words) if "@" in line else words)
        self._open_files.pop()

    def _substitute(self, words: list[Word]) -> list[Word]:
        def value_of(found: re.Match[str]) -> str:
            return self._variables.get(found[0].lower(), found[0])

        return [(name, re.sub(r"^@\w+", value_of, value)) for name, value in words]

    def _run(self, where: str, words: list[Word]) -> None:
        (name, first), rest = words[0], words[1:]
        if name:  # Line.a.length=2, or length=2 for the object at hand
            target, _, name = name.rpartition(".")
            self._define(where, "edit", target or self._active, [(name, first), *rest])
            return
        spoken = first.lower()
        verb = spoken if spoken in _VERBS else next((v for v in _VERBS if v.startswith(spoken)), spoken)
        argument = _bare(rest[0][1]) if rest else ""
        if verb in ("more", "m", "~"):
            self._define(where, "edit", self._active, rest)
        elif verb in ("new", "edit", "select", "batchedit", "open", "close", "enable", "disable"):
            self._define(where, verb, argument, rest[1:])
        elif verb in ("redirect", "compile", "buscoords", "latlongcoords"):
            self._follow(where, verb, argument, " ".join(value for _, value in rest))
        elif verb in ("clear", "clearall"):
            self.script = Script(skipped=self.script.skipped)
        elif verb == "var":
            self._variables |= {name: value for name, value in rest if name}
        elif verb in ("set", "cd"):
            self._set(where, rest if verb == "set" else [("datapath", argument)])
        elif verb == "setbusxy":
            given = {name[:1] or key: _bare(value) for key, (name, value) in zip("bxy", rest, strict=False)}
            try:
                self.script.positions[given["b"].lower()] = float(given["x"]), float(given["y"])
            except (KeyError, ValueError):
                raise InputError(f"{where}: SetBusXY needs a bus, an x and a y.") from None
        elif verb not in ("calcvoltagebases", "makebuslist"):
            self.script.skipped[verb] += 1

    def _define(self, where: str, verb: str, target: str, words: list[Word]) -> None:
        kind, dot, name = target.lower().partition(".")
        if not dot:  # the class is that of the object at hand
            kind, name = self._active.partition(".")[0], kind
        self._active = "vsource.source" if kind == "circuit" else f"{kind}.{name}"
        if kind not in _CLASSES or verb == "select":
            return
        if '"' in name or not name:
            raise InputError(f"{where}: {verb} needs an element such as Line.name, not {target!r}.")
        if kind == "line":
            for prop, value in words:
                if len(prop) > 1 and "units".startswith(prop):
                    self.script.line_units[name] = _bare(value).lower()
                elif prop == "like" and _bare(value).lower() in self.script.line_units:
                    self.script.line_units[name] = self.script.line_units[_bare(value).lower()]
        kept = [word for word in words if word[0] not in _SHAPES]
        self.script.commands.append(
            Command(where, verb, f"{kind}.{name}" if verb == "new" else self._active, kept)
        )

    def _follow(self, where: str, verb: str, written: str, whole: str) -> None:
        folder = self._folder
        path = find_file(folder, written) or find_file(folder, whole)
        if verb.endswith("coords"):
            if path is None:
                assume(f'{where}: the coordinates "{written}" are not there, and are skipped.')
            else:
                self.script.coordinates.append((path, verb == "latlongcoords"))
        elif path is None:
            raise InputError(
                f'{where}: there is no file "{written}" in {folder}. Put it there, or remove the line.'
            )
        else:
            self.read(path)
            self._folder = folder if verb == "redirect" else path.parent

    def _set(self, where: str, options: list[Word]) -> None:
        for name, value in options:
            if name == "datapath":
                folder = self._folder / _bare(value).replace("\\", "/")
                self._folder = folder if folder.is_dir() else self._folder
            elif name in ("allocationfactors", "cfactors"):  # these decide the loads' kW
                self.script.commands.append(Command(where, "set", "", [(name, value)]))
            elif name in ("object", "element"):
                self._active = _bare(value).lower()
