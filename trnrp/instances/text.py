"""Users' files as text, whatever they were saved with."""

import json
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

from trnrp.instances.code_pages import decode_legacy
from trnrp.instances.foreign import refuse_foreign
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike, read_bytes


def read_text(
    path: PathLike, encoding: str | None = None, *, expected: Collection[str] = (), must_be_sure: bool = True
) -> str:
    """The text with plain line ends and composed accents. A guessed code page is told as an assumption.

    Words that are `expected` in the file settle its code page. Without `must_be_sure`, the likeliest will do.
    """
    data = read_bytes(path)
    refuse_foreign(path, data)
    marked = json.detect_encoding(data)
    try:
        text = data.decode(encoding if encoding and marked == "utf-8" else marked)
    except LookupError:
        raise InputError(f'"{encoding}" is not an encoding. Try utf-8, cp1252, cp1251 or gbk.') from None
    except UnicodeError:
        if encoding or not marked.startswith("utf-8") or b"\0\0" in data:
            raise InputError(f"{path}: is not {encoding or 'readable'} text. Save it as UTF-8.") from None
        text = decode_legacy(path, data, expected, must_be_sure)
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def read_json(path: PathLike) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: PathLike, reduce: Callable[[dict[str, Any]], Any] | None = None) -> Any:
    """`reduce` replaces each object as soon as it is read, which saves memory."""
    if not text.strip():
        raise InputError(f"{path}: is empty.")
    try:
        return json.loads(
            text,
            object_pairs_hook=_without_repeats
            if reduce is None
            else lambda pairs: reduce(_without_repeats(pairs)),
        )
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {_explain(error)}.") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be read.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _explain(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos : error.pos + 3]
    if rest.startswith(("//", "/*", "#")):
        return "it has a comment, which JSON does not allow. Remove it"
    if rest == "```":
        return "it has a Markdown code fence. Remove the lines with ```"
    if rest.startswith(("]", "}")) and error.doc[: error.pos].rstrip().endswith(","):
        return f"a comma comes just before the closing {rest[0]}. Remove it"
    return error.msg.removesuffix(" at")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f'the key "{key}" appears twice in one object. Keep one.')
    return found
