"""One line of an OpenDSS script as words, split where OpenDSS's own parser splits it."""

import re
from collections.abc import Mapping

from trnrp.runtime.errors import InputError

Word = tuple[str, str]  # a property's name, empty if it goes by position, and its value as written

QUOTES = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}

_QUOTED = r"""\"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?"""
_PLAIN = r"(?:[^ \t,=!/]+|/(?!/))*+"
# After a name and a quoted value, only a comma that follows at once counts as its separator.
_WORD = re.compile(
    rf"((?>{_QUOTED}|{_PLAIN}))[ \t]*(?:(=)[ \t]*(?:({_QUOTED})|({_PLAIN})[ \t]*))?[,=]?[ \t]*"
)
_USUAL_LINE = re.compile(r"(?:[\w.%@+~-]++(?:=[\w.%@+-]++)?+(?:,?[ \t]++|,|$))++")
_VARIABLE = re.compile(r"@[^^]+(?=\^)|@[^.]+")


def split_words(line: str) -> tuple[list[Word], str]:
    """The words, and what OpenDSS leaves unread, comments apart: it stops at the first empty value."""
    if _USUAL_LINE.fullmatch(line):  # most lines, and several times quicker
        parts = (word.rpartition("=") for word in line.replace(",", " ").split())
        return [(name.lower(), value) for name, _, value in parts], ""
    words: list[Word] = []
    for found in _WORD.finditer(line):
        first, equals, quoted, plain = found.groups()
        value = (quoted or plain) if equals else first
        if not value or (value[0] in QUOTES and not bare(value)):
            rest = re.split("!|//", line[found.end() :], maxsplit=1)[0]
            return words, rest.strip(" \t,")
        if value[0] in QUOTES and not value[1:].endswith(QUOTES[value[0]]):
            value += QUOTES[value[0]]
        words.append((bare(first).lower() if equals else "", value))
    return words, ""


def bare(value: str) -> str:
    """Without its quotes or brackets."""
    return value[1:].removesuffix(QUOTES[value[0]]) if value[:1] in QUOTES else value


def quote(text: str) -> str:
    """In the first kind of quotes that the text does not end early."""
    for opening, closing in QUOTES.items():
        if closing not in text:
            return f"{opening}{text}{closing}"
    raise InputError(f"{text!r} holds every kind of quote and bracket, so OpenDSS cannot be given it.")


def expand(value: str, variables: Mapping[str, str]) -> str:
    """The bare value, with the variable that it may start with replaced."""
    text = bare(value)
    if (found := _VARIABLE.match(text)) and found[0].lower() in variables:
        return variables[found[0].lower()] + text[found.end() :]
    return text
