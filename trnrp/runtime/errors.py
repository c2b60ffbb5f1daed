"""The error that users see as one message, without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input, or input past a limit. The message names the cause and the way out."""


class LimitError(InputError):
    """The work does not fit the time or memory allowed. A second argument says what to do instead."""

    def __str__(self) -> str:
        return " ".join(self.args)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file name, row or node in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing when no choice is close."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[close[0]]}"?' if close else ""
