"""Printing for people. Users' text stays text: no markup is read, and no control character gets through."""

import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import IO, TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from trnrp.runtime.limits import Deadline, StageProgress

if TYPE_CHECKING:
    from rich.progress import Progress

COMPILING = "compiling for this machine, which later runs skip"

_SECONDS_BETWEEN_LOG_LINES = 10
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f"  # controls, which could move the cursor or recolour the screen
    r"\u2028-\u202e\u2066-\u2069"  # line separators, and what reverses the text that follows
    r"\ud800-\udfff\ufffe\uffff]"  # no characters at all, which XML refuses
)

_shown_bars: list["Progress"] = []


def printable(text: str) -> str:
    """The text, with whatever is unsafe in a terminal or a picture written as an escape."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def say(line: str = "", style: str = "") -> None:
    """One line of results, on standard output."""
    _console(sys.stdout).print(Text(printable(line), style), soft_wrap=True)


def warn(line: str) -> None:
    _console(sys.stderr).print(Text(printable(line), "yellow"), soft_wrap=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    """`right` lists the columns that hold numbers."""
    table = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, header in enumerate(headers):
        table.add_column(
            Text(printable(header)), justify="right" if column in right else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    _console(sys.stdout).print(table)


@contextmanager
def progress_bars() -> Iterator[StageProgress]:
    """Bars on standard error in a terminal; elsewhere a line now and then, for work that takes long."""
    if not sys.stderr.isatty():
        yield _log_lines()
        return
    with _bars() as bars:
        tasks: dict[str, Any] = {}

        def show(stage: str, share: float) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(printable(stage), total=1.0)
            bars.update(tasks[stage], completed=share, visible=share < 1)

        yield show


@contextmanager
def compiling_bar() -> Iterator[None]:
    """For a terminal. It joins the bars that are showing, if any are."""
    showing = _shown_bars[-1:]
    with nullcontext(showing[0]) if showing else _bars() as bars:
        task = bars.add_task(COMPILING, total=None)
        try:
            yield
        finally:
            bars.remove_task(task)


@contextmanager
def _bars() -> Iterator["Progress"]:
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    # HiGHS captures the standard streams while it solves; a duplicate descriptor keeps drawing.
    with os.fdopen(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding) as stream:
        columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
        options: dict[str, Any] = {"transient": True, "redirect_stdout": False, "redirect_stderr": False}
        with Progress(*columns, TimeElapsedColumn(), console=_console(stream), **options) as bars:
            _shown_bars.append(bars)
            try:
                yield bars
            finally:
                _shown_bars.remove(bars)


def _log_lines() -> StageProgress:
    quiet = Deadline(_SECONDS_BETWEEN_LOG_LINES)

    def show(stage: str, share: float) -> None:
        nonlocal quiet
        if quiet.passed:
            print(f"{printable(stage)}: {share:.0%}", file=sys.stderr, flush=True)
            quiet = Deadline(_SECONDS_BETWEEN_LOG_LINES)

    return show


def _console(stream: IO[str]) -> Console:
    width = None if stream.isatty() else 200
    return Console(file=stream, markup=False, emoji=False, highlight=False, width=width)
