"""Finding the id that a name in another file or column means."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property

from trnrp.instances.assumptions import assume
from trnrp.runtime.errors import did_you_mean


class Names:
    """Ids, found exactly or, where only one fits, despite letter case and a spreadsheet's 7 for 007."""

    def __init__(self, ids: Iterable[str]) -> None:
        self.ids = dict.fromkeys(ids)
        self._told = False

    def find(self, name: str) -> str | None:
        if name in self.ids:
            return name
        found = self._by_loose_form.get(_loose(name))
        if found is not None and not self._told:
            self._told = True
            assume(f'Ids are matched despite letter case and zeros: "{name}" is taken to mean "{found}".')
        return found

    def hint(self, name: str, but: str | None = None) -> str:
        return did_you_mean(name[:100], (known for known in self.ids if known != but))

    @cached_property
    def _by_loose_form(self) -> dict[str, str | None]:
        forms: dict[str, str | None] = {}
        for name in self.ids:
            form = _loose(name)
            forms[form] = None if form in forms else name
        return forms


def _loose(name: str) -> str:
    if whole := re.fullmatch(r"([0-9]+)(?:[.,]0+)?", name):
        return whole[1].lstrip("0") or "0"
    return unicodedata.normalize("NFKC", name).casefold()
