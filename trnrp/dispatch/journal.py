"""The journal file: JSON Lines, versions 1 and 2. docs/formats.md describes it.

The first line is written whole or not at all. After it, bytes are only ever appended, under a lock, and are
on disk before they are confirmed. So a kill can leave at most one unfinished last line, which was never
confirmed and is ignored, and a reader needs no lock.
"""

import codecs
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import filelock
import msgspec

from trnrp.dispatch.clock import Clock
from trnrp.dispatch.entries import Entry
from trnrp.instances.file import from_document, to_document
from trnrp.model.crew import Crew, checked_crews
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import (
    MAX_FILE_BYTES,
    PathLike,
    atomic_writer,
    check_writable,
    read_bytes,
    sync_to_disk,
)

FORMAT, VERSION = "trnrp-journal", 2
LOCK_SECONDS = 30
ONE_CREW = (Crew("1"),)
_CUT = b" #unfinished"  # the next writer ends an unfinished line with this, and so keeps it
_UNREADABLE = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)
_ENTRY = msgspec.json.Decoder(Entry)


class PolicyRecord(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The policy that a journal was started with."""

    name: str
    seed: Annotated[int, msgspec.Meta(ge=0)]
    archive: bytes | None = None  # a copy of the saved policy
    code: bool = False  # the user's own class, which the journal names and never loads


class _Label(msgspec.Struct):
    format: str
    version: int


class _Header(_Label, forbid_unknown_fields=True, omit_defaults=True, kw_only=True):
    written: str
    policy: PolicyRecord
    crews: tuple[Crew, ...] | None = None
    clock: Clock | None = None
    instance: Any


class Contents(NamedTuple):
    entries: tuple[Entry, ...] = ()
    lines: tuple[int, ...] = ()  # the line number of each
    unfinished: int | None = None  # the number of a last line that is no entry


class Journal:
    """Not safe for two threads at once."""

    def __init__(self, path: PathLike, instance: Instance | None = None) -> None:
        """`instance` spares reading it back, where the caller has just written it."""
        self.path = path
        self._file = Path(path).resolve()
        self._first_line = _as_utf8(read_bytes(path)).partition(b"\n")[0].rstrip()
        with located(path):
            header = _read_header(self._first_line)
            self.instance = instance or from_document(header.instance)
            self.crews = ONE_CREW if header.crews is None else checked_crews(header.crews, self.instance)
        self.policy, self.clock = header.policy, header.clock
        self._stamp: tuple[int, ...] | None = None
        self._contents = Contents()
        self._whole_lines, self._in_whole_lines = b"", Contents()

    @staticmethod
    def create(
        path: PathLike,
        instance: Instance,
        policy: PolicyRecord,
        crews: tuple[Crew, ...],
        clock: Clock | None,
        written: str,
    ) -> "Journal":
        listed = None if crews == ONE_CREW else crews
        version = 1 if listed is None and clock is None and policy.name != "scout" else 2
        parts = {"policy": policy, "crews": listed, "clock": clock, "instance": to_document(instance)}
        line = msgspec.json.encode(_Header(FORMAT, version, written=written, **parts))  # type: ignore[arg-type]
        if len(line) > 0.9 * MAX_FILE_BYTES:
            raise InputError(
                f"{path}: the instance and the policy would take {len(line) >> 20:,} MB, and a journal is "
                f"limited to {MAX_FILE_BYTES >> 20} MB. Use a policy by name, or travel without a matrix."
            )
        check_new(path)
        with _locked(Path(path).resolve()):
            check_new(path)
            with atomic_writer(path) as file:
                file.write(line + b"\n")
        return Journal(path, instance)

    def read(self) -> Contents:
        """The entries as they are now, another writer's included. Only new lines are parsed."""
        stamp = _stamp_of(self._file)
        if stamp is not None and stamp == self._stamp:
            return self._contents
        data = _as_utf8(read_bytes(self._file))
        if not data.startswith(self._first_line):
            raise InputError(f"{self.path}: was replaced by another file while open. Open it again.")
        whole, newline, last = data[len(self._first_line) :].rpartition(b"\n")
        whole += newline
        if not whole.startswith(self._whole_lines):
            self._whole_lines, self._in_whole_lines = b"", Contents()
        new = whole[len(self._whole_lines) :].split(b"\n")[:-1]
        self._in_whole_lines = self._parsed(self._in_whole_lines, new, self._whole_lines.count(b"\n") + 1)
        self._whole_lines, number = whole, whole.count(b"\n") + 1
        if last.strip() and not _is_json(last):
            self._contents = self._in_whole_lines._replace(unfinished=number)
        else:
            self._contents = self._parsed(self._in_whole_lines, [last], number)
        self._stamp = stamp
        return self._contents

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold this from reading the entries, against which a new one is checked, to appending it."""
        with _locked(self._file):
            self._stamp = None  # a shared folder may answer with an old size and date
            yield

    def append(self, entry: Entry) -> None:
        """Add an entry to those of the last `read`, in the encoding that the file has."""
        try:
            with open(self._file, "r+b", buffering=0) as file:
                codec = _codec_of(file.read(4))
                newline = "\n".encode(codec)
                start = file.seek(-len(newline), os.SEEK_END) + len(newline)
                padding = b"?" * (-start % len(newline))  # a kill can cut a letter of UTF-16 in two
                ended = file.read() == newline and not padding
                cut = _CUT if self._contents.unfinished or padding else b""
                text = (b"" if ended else cut + b"\n") + entry.encode() + b"\n"
                unwritten = padding + text.decode().encode(codec)
                if start + len(unwritten) > MAX_FILE_BYTES:
                    raise InputError(f"{self.path}: has reached its limit of {MAX_FILE_BYTES >> 20} MB.")
                try:
                    while unwritten:
                        unwritten = unwritten[file.write(unwritten) :]
                    sync_to_disk(file)
                except OSError:
                    file.truncate(start)
                    raise
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}. Nothing changed.") from None

    def _parsed(self, before: Contents, new_lines: list[bytes], first_number: int) -> Contents:
        entries, lines = list(before.entries), list(before.lines)
        for number, line in enumerate(new_lines, start=first_number):
            if not line.strip() or line.rstrip().endswith(_CUT):
                continue
            entry = self._entry(line, number)
            if entry.number != len(entries) + 1:
                problem = f"holds entry {entry.number}, where entry {len(entries) + 1} should be"
                raise self._damaged(number, problem)
            if not entry.is_well_formed:
                raise self._damaged(number, "is neither a report nor the undoing of one")
            entries.append(entry)
            lines.append(number)
        return Contents(tuple(entries), tuple(lines))

    def _entry(self, line: bytes, number: int) -> Entry:
        try:
            entry = _ENTRY.decode(line)
        except _UNREADABLE as error:
            if "unknown field" in str(error) and _is_json(line):
                raise self._too_new(number, str(error)) from None
            if (version := _version_needed(line)) > VERSION:
                raise self._too_new(number, f"it needs format version {version}") from None
            raise self._damaged(number, f"is not an entry ({error})") from None
        if entry.needs_version > VERSION:
            raise self._too_new(number, f"it needs format version {entry.needs_version}")
        return entry

    def _too_new(self, line: int, sign: str) -> InputError:
        return InputError(
            f"{self.path}, line {line}: is not an entry that this trnrp knows ({sign}). Unless it was "
            "mistyped, a newer release wrote it: upgrade trnrp."
        )

    def _damaged(self, line: int, problem: str) -> InputError:
        return InputError(
            f"{self.path}, line {line}: {problem}. Restore the journal from a copy, or cut it off before "
            "that line and record the later entries again."
        )


def check_new(path: PathLike) -> None:
    check_writable(path)
    if os.path.lexists(path):
        raise InputError(
            f"{path}: already exists, and start never overwrites a file. Name a new one, or carry on with "
            "`trnrp dispatch next`."
        )


def _read_header(line: bytes) -> _Header:
    try:
        label = msgspec.json.decode(line, type=_Label)
    except _UNREADABLE:
        label = None
    if label is None or label.format != FORMAT:
        raise InputError("is not a dispatch journal, or is cut short. `trnrp dispatch start` makes one.")
    if label.version > VERSION:
        raise InputError(
            f"has format version {label.version}, and this trnrp reads up to {VERSION}. Upgrade trnrp."
        )
    try:
        return msgspec.json.decode(line, type=_Header)
    except _UNREADABLE as error:
        raise InputError(f"its first line is damaged ({error}). Restore the journal from a copy.") from None


def _is_json(line: bytes) -> bool:
    try:
        return isinstance(msgspec.json.decode(line), dict)
    except _UNREADABLE:
        return False


def _version_needed(line: bytes) -> int:
    version = msgspec.json.decode(line).get("needs_version") if _is_json(line) else None
    return version if isinstance(version, int) else 1


def _codec_of(first_bytes: bytes) -> str:
    """The encoding in which an editor left the file, under a name that writes no byte-order mark."""
    codec = json.detect_encoding(first_bytes).removesuffix("-sig")
    if codec in ("utf-16", "utf-32"):
        return codec + ("-le" if first_bytes.startswith(codecs.BOM_UTF16_LE) else "-be")
    return codec


def _as_utf8(data: bytes) -> bytes:
    if (codec := _codec_of(data[:4])) != "utf-8":
        data = data.decode(codec, errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def _stamp_of(file: Path) -> tuple[int, ...] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@contextmanager
def _locked(file: Path) -> Iterator[None]:
    lock = filelock.FileLock(file.with_name(f".{file.name}.lock"), timeout=LOCK_SECONDS)
    try:
        lock.acquire(poll_interval=0.005)
    except filelock.Timeout:
        raise InputError(
            f"{file}: another writer has held it for {LOCK_SECONDS} s. Nothing changed; try again."
        ) from None
    except OSError as error:
        raise InputError(f"{file}: cannot be locked for writing: {error.strerror}.") from None
    try:
        yield
    finally:
        lock.release()
