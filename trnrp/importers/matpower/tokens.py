"""MATLAB source as statements made of tokens, without its comments."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from trnrp.runtime.errors import InputError

_TOKEN = re.compile(
    r"""(?P<space>[ \t\xa0]*)(?:
      (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?(?!\w))
    | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    | (?P<continued>\.\.\..*)
    | (?P<comment>[%\#].*)
    | (?P<text>(?<![\w)\]}.'])'(?:[^']|'')*'|"[^"]*")
    | (?P<mark>\.[*/^']|[=~<>!]=|\S)
    )""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # number, name, text or mark
    text: str
    spaced: bool  # in brackets, [1 -2] has two cells and [1 - 2] has one
    line: int


def split_statements(source: str) -> Iterator[list[Token]]:
    """Inside brackets, the end of a line comes as a semicolon."""
    statement: list[Token] = []
    opened: list[Token] = []
    comment_depth = 0
    for number, line in enumerate(source.split("\n"), start=1):
        if comment_depth or line.strip() == "%{":
            comment_depth += {"%{": 1, "%}": -1}.get(line.strip(), 0)
            continue
        kind = ""
        for found in _TOKEN.finditer(f" {line}".rstrip()):
            if (kind := str(found.lastgroup)) in ("comment", "continued"):
                break
            token = Token(kind, found[kind], bool(found["space"]), number)
            if kind == "mark":
                if token.text in ("(", "[", "{"):
                    opened.append(token)
                elif token.text in (")", "]", "}"):
                    if not opened:
                        raise InputError(f'line {number}: "{token.text}" closes nothing. Remove it.')
                    opened.pop()
                elif token.text in (";", ",") and not opened:
                    yield from filter(None, [statement])
                    statement = []
                    continue
            statement.append(token)
        if kind == "continued":
            continue
        if opened:
            statement.append(Token("mark", ";", True, number))
        elif statement:
            yield statement
            statement = []
    if opened:
        raise InputError(
            f'line {opened[0].line}: "{opened[0].text}" is never closed. The file may be cut short.'
        )
    yield from filter(None, [statement])
