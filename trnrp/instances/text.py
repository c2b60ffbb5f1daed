"""Users' files as text, whatever they were saved with."""

import json
import re
import unicodedata
from typing import Any

from trnrp.instances.assumptions import assume
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike, read_bytes

_CODE_PAGES = [*(f"cp{page}" for page in range(1250, 1259)), "cp874", "cp932", "cp949", "cp950", "gb18030"]
_WESTERN = set("àáâãäåæçèéêëíîïñòóôõöøùúûüßœÀÁÂÄÅÆÇÈÉÊÍÑÓÔÖØÚÜ°ºªµ²§€£©®±·×–—…\xa0\u2018\u2019“”„")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text with plain line ends and composed accents. A guessed code page is told as an assumption."""
    data = read_bytes(path)
    marked = json.detect_encoding(data)
    try:
        text = data.decode(encoding if encoding and marked == "utf-8" else marked)
    except LookupError:
        raise InputError(f'"{encoding}" is not an encoding. Try utf-8, cp1252, cp1251 or gbk.') from None
    except UnicodeError:
        if encoding or not marked.startswith("utf-8") or b"\0\0" in data:
            raise InputError(f"{path}: is not {encoding or 'readable'} text. Save it as UTF-8.") from None
        text = _decode_legacy(path, data)
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def read_json(path: PathLike) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, path: PathLike) -> Any:
    if not text.strip():
        raise InputError(f"{path}: is empty.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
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
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f'the key "{key}" appears twice in one object. Keep one.')
        found[key] = value
    return found


def _decode_legacy(path: PathLike, data: bytes) -> str:
    text = data.decode("utf-8-sig", "surrogateescape")
    sound = len(re.findall("[^\0-\x7f\udc80-\udcff]", text))
    if sound >= len(_STRAY_BYTE.findall(text)):  # UTF-8, into which another program has written
        page = "UTF-8 with stray cp1252 bytes"
        text = _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 255]).decode("cp1252", "replace"), text)
    else:
        page = _guess_code_page(path, data)
        text = data.decode(page, "replace")
    sample = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", text)
    assume(
        f'{path} is not UTF-8, and was read as {page}, which gives "{sample[0] if sample else ""}". '
        "If that is misspelt, save the file as UTF-8, or import it with --encoding."
    )
    return text


def _guess_code_page(path: PathLike, data: bytes) -> str:
    # A few accents among plain letters are too little for a detector, and nearly always Western European.
    runs = re.findall(r"[^\0-\x7f]+", data.decode("cp1252", "replace"))
    if all(len(run) <= 2 and _WESTERN.issuperset(run) for run in runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = dict.fromkeys(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]*", data[:2_000_000]))
    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES, threshold=1.0).best()
    if best is None:
        raise InputError(f"{path}: is not text in UTF-8 or a Windows code page. Save it as UTF-8.")
    return best.encoding
