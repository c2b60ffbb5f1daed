"""An OpenDSS model is a script. This gathers, from all its files, the commands that can shape the network.

Only the files are handled here, since OpenDSS would not find them as Windows does. What a command means is
left to OpenDSS. One that is not on the list, such as Show, Export, Save or DOScmd, never reaches it.
"""

import os
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from trnrp.importers.opendss.words import Word, bare, expand, quote, split_words
from trnrp.instances.assumptions import assume
from trnrp.instances.text import read_text
from trnrp.runtime.errors import InputError

MAX_LINES = 5_000_000
MAX_NESTING = 50

# OpenDSS gives an abbreviation to the first command that it fits, so the order is its own.
VERBS = (  # noqa: SIM905
    "new edit more m ~ select save show solve enable disable plot reset compile set dump open close "
    "redirect help quit next panel sample clear about calcvoltagebases setkvbase buildy get init export "
    "fileedit voltages currents powers seqvoltages seqcurrents seqpowers losses phaselosses cktlosses "
    "allocateloads formedit totals capacity classes userclasses zsc zsc10 zscrefresh ysc puvoltages "
    "varvalues varnames buscoords makebuslist makeposseq reduce interpolate alignfile top rotate vdiff "
    "summary distribute di_plot comparecases yearlycurves cd visualize closedi doscmd estimate reconductor "
    "addbusmarker uuids setloadandgenkv cvrtloadshapes nodediff rephase setbusxy updatestorage obfuscate "
    "latlongcoords batchedit pstcalc variable reprocessbuses clearbusmarkers relcalc var cleanup "
    "finishtimestep nodelist connect disconnect remove calcincmatrix calcincmatrix_o refine_buslevels "
    "calclaplacian exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords "
    "clearall comhelp newactor wait solveall abort clone"
).split()
_ON_AN_OBJECT = ("new", "edit", "batchedit", "select", "open", "close", "enable", "disable")
_ON_THE_CIRCUIT = ("reset", "remove", "allocateloads")
_FILE_PROPERTY = re.compile(r"(?:csv|sng|dbl|pqc)[a-z]*")
_FILE_AS_ARRAY = re.compile(r"\W\s*(?:sng|dbl)?file\s*=", re.IGNORECASE)


class Command(NamedTuple):
    where: str
    verb: str
    target: str
    words: list[Word]


class CoordinateFile(NamedTuple):
    path: Path
    latitude_first: bool


class BusPosition(NamedTuple):
    bus: str
    position: tuple[float, float]


@dataclass
class Script:
    commands: list[Command] = field(default_factory=list)
    coordinates: list[CoordinateFile | BusPosition] = field(default_factory=list)  # the last counts
    skipped: set[str] = field(default_factory=set)
    cut_short: list[str] = field(default_factory=list)  # where OpenDSS leaves the end of a line unread


def read_script(path: Path, encoding: str | None) -> Script:
    reader = _Reader(encoding, path.parent)
    reader.read(path)
    return reader.script


def find_file(folder: Path, written: str, *, tell: bool = True) -> Path | None:
    """As Windows would find it; failing that, by the end of a path from the author's own machine."""
    parts = _parts(written)
    if written.startswith("/") and (found := _descend(Path("/"), parts)) and found.is_file():
        return found
    for start in range(len(parts)):
        for name in (parts[-1], f"{parts[-1]}.dss"):
            if (found := _descend(folder, [*parts[start:-1], name])) and found.is_file():
                if start and tell:
                    assume(f'The model names "{written}", which is not there; {found} is read for it.')
                return found
    return None


def _parts(written: str) -> list[str]:
    return [part for part in re.split(r"[\\/]+", written) if part]


def _descend(place: Path, parts: list[str]) -> Path | None:
    try:
        for part in parts:
            if (place / part).exists():
                place /= part
            else:
                names = os.listdir(place)
                place /= min(n for n in names if unicodedata.normalize("NFC", n).lower() == part.lower())
    except (OSError, ValueError):
        return None
    return place


class _Reader:
    def __init__(self, encoding: str | None, folder: Path) -> None:
        self.script, self._encoding, self._folder = Script(), encoding, folder
        self._variables: dict[str, str] = {}  # OpenDSS has them too; here they name commands and files
        self._open_files: list[Path] = []
        self._data_files: dict[tuple[Path, str], Path | None] = {}
        self._lines = 0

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
            line = line.replace("\0", "").replace("\x1a", "").replace("\xa0", " ").strip()
            if in_comment or line.startswith("/*"):
                in_comment = "*/" not in line
                continue
            words, unread = split_words(f"~ {line[1:]}" if line.startswith("~") else line)
            if words:
                where = f"{path}, line {number}"
                if unread:
                    self.script.cut_short.append(where)
                self._run(where, self._locate_data(words) if "file" in line.lower() else words)
        self._open_files.pop()

    def _expand(self, value: str) -> str:
        return expand(value, self._variables).strip()

    def _run(self, where: str, words: list[Word]) -> None:
        (name, first), rest = words[0], words[1:]
        add = self.script.commands.append
        if name:  # Line.a.length=2, or length=2 for the object at hand
            target, _, name = self._expand(name).rpartition(".")
            add(Command(where, "edit" if target else "more", target, [(name.lower(), first), *rest]))
            return
        spoken = self._expand(first).lower()
        verb = spoken if spoken in VERBS else next((v for v in VERBS if v.startswith(spoken)), spoken)
        argument = self._expand(rest[0][1]) if rest else ""
        if verb in ("more", "m", "~"):
            add(Command(where, "more", "", rest))
        elif verb in _ON_AN_OBJECT:
            if not argument and verb != "select":
                raise InputError(f"{where}: {verb} needs an element, such as Line.name.")
            add(Command(where, verb, argument, rest[1:]))
        elif verb in _ON_THE_CIRCUIT:
            add(Command(where, verb, "", rest))
        elif verb in ("set", "solve", "solveall"):
            self._set(where, rest)
            if verb != "set":
                add(Command(where, "solve", "", []))
                self.script.skipped.add("solve")
        elif verb == "var":
            for variable, value in rest:
                if variable.startswith("@"):
                    self._variables[variable] = self._expand(value)
                    add(Command(where, "var", "", [(variable, value)]))
        elif verb in ("redirect", "compile", "buscoords", "latlongcoords"):
            self._follow(where, verb, argument, " ".join(value for _, value in rest))
        elif verb in ("clear", "clearall"):
            # OpenDSS forgets its variables too, and then fails on a script that still uses them.
            kept = [command for command in self.script.commands if command.verb == "var"]
            self.script = Script(kept, skipped=self.script.skipped)
        elif verb == "cd":
            self._change_folder(argument)
        elif verb == "setbusxy":
            self._place_bus(where, rest)
        elif verb not in ("calcvoltagebases", "makebuslist"):
            self.script.skipped.add(verb)

    def _set(self, where: str, options: list[Word]) -> None:
        for name, value in options:
            if len(name) > 1 and "datapath".startswith(name):
                self._change_folder(self._expand(value))
        if options:
            self.script.commands.append(Command(where, "set", "", options))

    def _change_folder(self, written: str) -> None:
        folder = _descend(Path("/") if written.startswith("/") else self._folder, _parts(written))
        self._folder = folder if folder and folder.is_dir() else self._folder

    def _place_bus(self, where: str, words: list[Word]) -> None:
        given = {
            name[:1] or key: self._expand(value) for key, (name, value) in zip("bxy", words, strict=False)
        }
        try:
            position = float(given["x"]), float(given["y"])
            self.script.coordinates.append(BusPosition(given["b"].lower(), position))
        except (KeyError, ValueError):
            raise InputError(f"{where}: SetBusXY needs a bus, an x and a y.") from None

    def _follow(self, where: str, verb: str, written: str, whole: str) -> None:
        folder = self._folder
        path = find_file(folder, written) or find_file(folder, whole)
        if verb.endswith("coords"):
            if path is None:
                assume(f'{where}: the coordinates "{written}" are not there, and are skipped.')
            else:
                self.script.coordinates.append(CoordinateFile(path, verb == "latlongcoords"))
        elif path is None:
            raise InputError(
                f'{where}: there is no file "{written}" in {folder}. Put it there, or remove the line.'
            )
        else:
            self.read(path)
            self._folder = folder if verb == "redirect" else path.parent

    def _locate_data(self, words: list[Word]) -> list[Word]:
        """Give each file of numbers its full path, since OpenDSS runs in another folder."""
        located = []
        for name, value in words:
            if _FILE_PROPERTY.fullmatch(name):
                value = self._full_path(value)
            elif _FILE_AS_ARRAY.match(value) and (inner := split_words(bare(value).strip())[0]):
                inner[0] = inner[0][0], self._full_path(inner[0][1])
                value = quote(" ".join(f"{key}={text}" if key else text for key, text in inner))
            located.append((name, value))
        return located

    def _full_path(self, value: str) -> str:
        key = self._folder, self._expand(value)
        if key not in self._data_files:
            self._data_files[key] = find_file(*key, tell=False)
        path = self._data_files[key]
        return quote(str(path.resolve())) if path else value
