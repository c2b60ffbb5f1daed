"""An argument parser that drops no value. argparse itself keeps only the last of a repeated flag."""

import argparse
from collections.abc import Iterable
from typing import Any, NoReturn

_USES = "uses of "


class Parser(argparse.ArgumentParser):
    """Lists of ids, known by "ID,ID" in their metavar, repeat. Other values are given once, or are appended.

    The result's `given` maps the destination of each such value to its flag, which tells it from a default.
    Subparsers and groups inherit all this.
    """

    def __init__(self, **settings: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **settings})
        for name in (None, "store"):
            self.register("action", name, _Store)

    def parse_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        parsed = super().parse_args(args, namespace)
        first: dict[str, tuple[str, Any]] = {}
        for key in [key for key in vars(parsed) if key.startswith(_USES)]:
            action, uses = vars(parsed).pop(key)
            for flag, value in uses:
                _, earlier = first.setdefault(action.dest, (flag, value))
                if value is not earlier and value != earlier and not action.repeats:
                    self.error(f"{flag} is given twice, as {earlier} and as {value}. It takes one value")
        parsed.given = {dest: flag for dest, (flag, _) in first.items()}
        return parsed

    def error(self, message: str) -> NoReturn:
        from trnrp.report.terminal import printable

        super().error(printable(message))


class _Store(argparse.Action):
    @property
    def repeats(self) -> bool:
        return "ID,ID" in (self.metavar or "")

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        # Under a key of its own, since a subparser's results overwrite those of its parent.
        _, uses = vars(namespace).setdefault(f"{_USES}{id(self)}", (self, []))
        uses.append((option_string or self.dest, values))
        setattr(namespace, self.dest, [value for _, value in uses] if self.repeats else values)
