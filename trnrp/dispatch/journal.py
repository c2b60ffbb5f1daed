"""The journal file: JSON Lines, version 1. docs/dispatch.md describes it.

The first line is written whole or not at all. Entries are only ever appended, under a lock, and are on disk
before they are confirmed. So a kill can leave at most one unfinished last line, which was never confirmed
and is ignored, and a reader needs no lock.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from io import RawIOBase
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import filelock
import msgspec

from trnrp.dispatch.belief import Report
from trnrp.instances.file import from_document, to_document
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import MAX_FILE_BYTES, PathLike, atomic_writer, check_writable, read_bytes

FORMAT, VERSION = "trnrp-journal", 1
LOCK_SECONDS = 30


class PolicyRecord(msgspec.Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The policy that a journal was started with."""

    name: str
    seed: Annotated[int, msgspec.Meta(ge=0)]
    archive: bytes | None = None  # a copy of the saved policy
    code: bool = False  # the user's own class, which the journal names and never loads


class _Label(msgspec.Struct):
    format: str
    version: int


class _Header(_Label, forbid_unknown_fields=True):
    written: str
    policy: PolicyRecord
    instance: Any


class _Entry(msgspec.Struct, forbid_unknown_fields=True):
    number: int
    written: str
    report: Report | None = None
    undo: bool = False


class Contents(NamedTuple):
    reports: list[tuple[int, Report]]  # those not undone, each with its line number
    entries: int
    size: int  # in bytes, up to the end of the last whole entry
    unfinished: bool  # whether a cut line follows


class Journal:
    def __init__(self, path: PathLike, instance: Instance | None = None) -> None:
        """`instance` spares reading it back, where the caller has just written it."""
        self.path = path
        self._file = Path(path).resolve()
        self._first_line = read_bytes(path).partition(b"\n")[0]
        with located(path):
            header = _read_header(self._first_line)
            self.instance = instance or from_document(header.instance)
        self.policy = header.policy

    @staticmethod
    def create(path: PathLike, instance: Instance, policy: PolicyRecord) -> "Journal":
        line = msgspec.json.encode(_Header(FORMAT, VERSION, _now(), policy, to_document(instance)))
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
        """The entries as they are now, another writer's included."""
        data = read_bytes(self._file)
        size = len(self._first_line)
        if not data.startswith(self._first_line):
            raise InputError(f"{self.path}: was replaced by another file while open. Open it again.")
        lines = data[size:].split(b"\n")
        reports: list[tuple[int, Report]] = []
        entries = 0
        size += len(lines[0])
        for number, line in enumerate(lines[1:], start=2):
            if not line.strip():
                size += (1 + len(line)) * (number < len(lines))
                continue
            try:
                entry = msgspec.json.decode(line, type=_Entry)
            except (msgspec.DecodeError, UnicodeDecodeError) as error:
                if number == len(lines):
                    return Contents(reports, entries, size, unfinished=True)
                raise self._damaged(number, f"is not an entry ({error})") from None
            entries += 1
            if entry.number != entries:
                raise self._damaged(number, f"holds entry {entry.number}, where entry {entries} should be")
            if entry.report is not None and not entry.undo:
                reports.append((number, entry.report))
            elif entry.report is None and entry.undo and reports:
                reports.pop()
            else:
                raise self._damaged(number, "is neither a report nor the undoing of one")
            size += 1 + len(line)
        return Contents(reports, entries, size, unfinished=False)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold this from reading the entries, against which a report is checked, to appending it."""
        with _locked(self._file):
            yield

    def append(self, contents: Contents, report: Report | None) -> None:
        """Add a report after `contents`, or with None, take back the last one."""
        entry = {"number": contents.entries + 1, "written": _now()}
        line = msgspec.json.encode(entry | ({"undo": True} if report is None else {"report": report}))
        try:
            with open(self._file, "r+b", buffering=0) as file:
                file.truncate(contents.size + 1 if _line_ends_at(file, contents.size) else contents.size)
                start = file.seek(0, os.SEEK_END)
                unwritten = (b"" if start > contents.size else b"\n") + line + b"\n"
                try:
                    while unwritten:
                        unwritten = unwritten[file.write(unwritten) :]
                    os.fsync(file.fileno())
                except OSError:
                    file.truncate(start)
                    raise
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}. Nothing changed.") from None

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
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        label = None
    if label is None or label.format != FORMAT:
        raise InputError("is not a dispatch journal, or is cut short. `trnrp dispatch start` makes one.")
    if label.version > VERSION:
        raise InputError(
            f"has format version {label.version}, and this trnrp reads up to {VERSION}. Upgrade trnrp."
        )
    try:
        return msgspec.json.decode(line, type=_Header)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"its first line is damaged ({error}). Restore the journal from a copy.") from None


@contextmanager
def _locked(file: Path) -> Iterator[None]:
    lock = filelock.FileLock(file.with_name(f".{file.name}.lock"), timeout=LOCK_SECONDS)
    try:
        lock.acquire()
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


def _line_ends_at(file: RawIOBase, position: int) -> bool:
    """False after a kill just before the newline, or an editor that drops the last one."""
    file.seek(position)
    return file.read(1) == b"\n"


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
