"""Users' files as text, whatever they were saved with."""

import json
from typing import Any

from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike, read_bytes


def read_text(path: PathLike) -> str:
    data = read_bytes(path)
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not Unicode text. Save it as UTF-8.") from None


def read_json(path: PathLike) -> Any:
    text = read_text(path)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}.") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be read.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f'the key "{key}" appears twice in one object. Keep one.')
        found[key] = value
    return found
