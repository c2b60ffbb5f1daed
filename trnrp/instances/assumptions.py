"""What a reader had to assume. Each assumption is collected for a report, or else issued as a warning."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("assumptions", default=None)


class Assumption(UserWarning):
    """A file left something open, and the message says how it was settled."""


def assume(sentence: str) -> None:
    collected = _collected.get()
    if collected is None:
        shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in sentence)
        warnings.warn(shown, Assumption, stacklevel=2)
    elif sentence not in collected:
        collected.append(sentence)


@contextmanager
def collecting_assumptions() -> Iterator[list[str]]:
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names in quotes, and how many more there are."""
    shown = ", ".join(f'"{name}"' for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
