"""Text that is not Unicode. Such a file does not say which code page it is in, so a guess is always told."""

import re
from collections.abc import Collection

from trnrp.instances.assumptions import assume
from trnrp.runtime.errors import InputError
from trnrp.runtime.files import PathLike

_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 949, 950)] + ["gb18030"]
_SYMBOLS = "°ºªµ²§€£©®±·×–—…«»№\xa0\u2018\u2019“”„"
_WESTERN = ["äöüßé", "àâçèéêëîïôùûœ", "áéíñóúü", "àáâãçéêíóôõú", "àèéìòù", "åäöæøé"]
_CENTRAL = ["ąćęłńóśźż", "áäčďéěíľňóôřšťúůýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"]
_OWN_SCRIPTS = [  # a code page, its letters and its vowels
    ("cp1251", "[а-яёіїєґ]", "[аеёиоуыэюяіїє]"),  # noqa: RUF001
    ("cp1253", "[ά-ώ]", "[αεηιουωάέήίόύώ]"),
]
_SAMPLE_BYTES = 2_000_000


def decode_legacy(path: PathLike, data: bytes, expected: Collection[str], must_be_sure: bool) -> str:
    text = data.decode("utf-8-sig", "surrogateescape")
    strays = [
        bytes([ord(byte) & 255]).decode("cp1252", "replace") for byte in re.findall("[\udc80-\udcff]", text)
    ]
    sound = len(re.findall("[^\0-\x7f\udc80-\udcff]", text))
    if sound >= len(strays) and _spelt_with("".join(strays), "".join(_WESTERN)):
        page, mended = "UTF-8 with stray cp1252 bytes", iter(strays)
        text = re.sub("[\udc80-\udcff]", lambda _: next(mended), text)
    else:
        sample = data[:_SAMPLE_BYTES]
        words = list(dict.fromkeys(re.findall(rb"[A-Za-z]{0,20}[\x80-\xff][\x40-\xff]*", sample)))
        page = (
            _by_expected_words(sample, expected) or _by_alphabet(words) or _detect(path, words, must_be_sure)
        )
        text = data.decode(page, "replace")
    shown = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", text)
    assume(
        f'{path} is not UTF-8, and was read as {page}, which gives "{shown[0] if shown else ""}". '
        "If that is misspelt, save the file as UTF-8, or import it with --encoding."
    )
    return text


def _by_expected_words(sample: bytes, expected: Collection[str]) -> str | None:
    foreign = [word for word in expected if not word.isascii()][:2000]
    readings = {page: sample[:100_000].decode(page, "replace") for page in _PAGES} if foreign else {}
    hits = {page: sum(word in reading for word in foreign) for page, reading in readings.items()}
    return max(hits, key=hits.__getitem__) if any(hits.values()) else None


def _by_alphabet(words: list[bytes]) -> str | None:
    """A few names are too little for a statistical detector, but they seldom fit two languages' letters."""

    def reading(page: str) -> str:
        return b" ".join(words).decode(page, "replace")

    if not any(re.search(rb"[\x80-\xff]{5}|^[\x80-\xff]{3,}$", word) for word in words):
        latin = [
            ("cp1252", _WESTERN),
            ("cp1250", _CENTRAL),
            ("cp1254", ["çğıİöşüâ"]),
            ("cp1252", ["".join(_WESTERN)]),
        ]
        for page, alphabets in latin:
            if any(_spelt_with(reading(page), alphabet) for alphabet in alphabets):
                return page
    for page, letters, vowels in _OWN_SCRIPTS:
        found = re.findall(r"[^\0-\x7f\xa0№«»]+", reading(page))
        text = "".join(found).lower()
        in_sane_case = all(word.islower() or word.istitle() or word.isupper() for word in found)
        if (
            in_sane_case
            and re.fullmatch(f"{letters}{{5,}}", text)
            and 3 * len(re.findall(vowels, text)) > len(text)
        ):
            return page
    if re.search("[ぁ-ヶ]{2}", reading("cp932")) and not re.search("[\uff61-\uff9f\ufffd]", reading("cp932")):
        return "cp932"
    return None


def _spelt_with(text: str, alphabet: str) -> bool:
    return {letter for letter in text if not letter.isascii()} <= set(alphabet + alphabet.upper() + _SYMBOLS)


def _detect(path: PathLike, words: list[bytes], must_be_sure: bool) -> str:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(b" ".join(words), cp_isolation=_PAGES, threshold=1.0))
    if not must_be_sure or len(matches) == 1 or (matches and matches[0].coherence > 0):
        return matches[0].encoding if matches else "cp1252"
    readings = [f'"{words[0][:30].decode(m.encoding, "ignore")}" in {m.encoding}' for m in matches[:4]]
    raise InputError(
        f"{path}: is not UTF-8, and its code page is unclear{': ' if readings else ''}{', '.join(readings)}. "
        "Save it as UTF-8, or give `trnrp import` its --encoding."
    )
