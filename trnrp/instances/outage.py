"""Which nodes are dark: a list of ids, a table with a status column, or what customers' meters report."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trnrp.instances.assumptions import assume, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import ID, STATUS
from trnrp.instances.tables.sheets import Dialect, Row, Sheet, is_workbook, read_sheets, split_text, tidy
from trnrp.instances.tables.table import YES_OR_NO, Column, Table, find_table
from trnrp.instances.text import parse_json, read_text
from trnrp.model.instance import Instance
from trnrp.model.tree import sum_downstream
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike

_DARK = "dark,out,off,outage,dead,down,de-energized,de-energised,deenergized,no power,power off,offline"
_LIVE = "live,on,ok,energized,energised,served,up,in service,normal,restored,powered,power on,online"
_IS_DARK = dict.fromkeys([*_DARK.split(","), "out of service"], True) | dict.fromkeys(_LIVE.split(","), False)
_TWO_ANSWERS = ({"0", "1"}, {"yes", "no"}, {"y", "n"}, {"true", "false"})
_HEADERS = {
    "id": f"{ID['id']} ids nodes buses darknodes darknode darkids darkid outages meter meterid",
    **STATUS,
}


@dataclass(frozen=True)
class Meters:
    """An outage file in which only customers' meters report: nothing is known of nodes without customers."""

    path: PathLike

    def __fspath__(self) -> str:
        return os.fspath(self.path)

    def __str__(self) -> str:
        return str(self.path)


def read_outage(path: PathLike, instance: Instance) -> list[str]:
    """The ids that the file reports dark. For `Meters`, the highest nodes whose customers are all out."""
    names = Names(instance.ids)
    reports: dict[str, bool] = {}
    for where, name, dark in read_reports(path, names):
        node = names.find(name)
        if node is None:
            raise InputError(f'{where}: "{name[:100]}" is not a node of {instance.name}.{names.hint(name)}')
        if reports.setdefault(node, dark) != dark:
            raise InputError(f'{where}: node "{node}" is reported both dark and live. Keep one report.')
    if not any(reports.values()):
        raise InputError(f"{path}: reports no dark node, so there is nothing to restore.")
    with located(path):
        return dark_nodes(instance, reports, meters=isinstance(path, Meters))


def dark_nodes(instance: Instance, reports: Mapping[str, bool], meters: bool = False) -> list[str]:
    """`reports` holds True for a node reported dark and False for one reported live."""
    tree = instance.tree
    top_of = np.full(len(instance), -1)
    for top in tree.tops(instance.index(name) for name, dark in reports.items() if dark):
        top_of[tree.subtree(top)] = top
    live = [instance.index(name) for name, dark in reports.items() if not dark]
    for node in live:
        if top_of[node] >= 0:
            raise InputError(
                f'node "{instance.ids[node]}" is reported live, but it is fed through '
                f'"{instance.ids[top_of[node]]}", which is reported dark. Correct one of them.'
            )
    if not meters:
        return [name for name, dark in reports.items() if dark]
    has_supply = (instance.customers > 0) & (top_of < 0)
    has_supply[live] = True
    supplied_below = sum_downstream(tree.order, instance.parent, has_supply.astype(np.float64))
    dark_below = sum_downstream(tree.order, instance.parent, (top_of >= 0).astype(np.float64))
    tops = [instance.ids[top] for top in tree.tops(np.flatnonzero((supplied_below == 0) & (dark_below > 0)))]
    assume(f"Each dark area starts at the highest node whose customers are all out: {some(tops)}.")
    return tops


def read_statuses(table: Table) -> list[bool | None]:
    """For each row: True if dark, False if live, None if not reported."""
    if "dark" in table:
        return table.flags("dark", YES_OR_NO | _IS_DARK)
    if "live" in table:
        return table.flags("live", {word: not yes for word, yes in YES_OR_NO.items()} | _IS_DARK)
    advice = 'Write dark or live. For yes and no, or 1 and 0, name the column "dark" or "live".'
    return table.flags("status", _IS_DARK, advice)


def speaks_of_supply(table: Table) -> bool:
    """A "status" column may instead hold "existing" or "planned"."""
    return any(text.casefold() in _IS_DARK or text.casefold() in YES_OR_NO for text in table.texts("status"))


def read_reports(path: PathLike, names: Names) -> list[tuple[str, str, bool]]:
    """Where each report is in the file, the name in it, and whether it says dark."""
    if is_workbook(path):
        sheets = read_sheets(path, Dialect())
    else:
        text = read_text(path, expected=names.ids)
        if re.match(r'\s*(\[\s*["\d\]]|\{)', text):
            return [(str(path), name, True) for name in _json_list(text, path)]
        lines = ["" if _is_comment(line, names) else line for line in text.split("\n")]
        listed = [(number, tidy(line)) for number, line in enumerate(lines, start=1) if tidy(line)]
        if all(names.find(name) for _, name in listed):  # whole lines first, since an id may hold a comma
            return [(f"{path}, row {number}", name, True) for number, name in listed]
        sheets = [split_text("\n".join(lines), str(path))]
    table = _as_table(sheets, names)
    if table is None:
        return [
            (f"{sheets[0].place}, row {row.number}", name, True)
            for row in sheets[0].rows
            for cell in filter(None, row.cells)
            for name in (cell.split() if not names.find(cell) and names.find(cell.split()[0]) else [cell])
        ]
    has_status = any(field in table for field in STATUS)
    statuses = read_statuses(table) if has_status else [True] * len(table.rows)
    rows = enumerate(zip(table.ids("id"), statuses, strict=True))
    return [(table.where(row), name, dark) for row, (name, dark) in rows if dark is not None]


def _as_table(sheets: list[Sheet], names: Names) -> Table | None:
    """None for a bare list of ids."""
    rows = sheets[0].rows
    if not rows or names.find(rows[0].cell(0)):
        if {row.cell(1).casefold() for row in rows} in _TWO_ANSWERS:
            raise InputError(
                f'{sheets[0].place}: its second column needs a header, "dark" or "live", to say what it '
                "means."
            )
        if rows and _all_statuses(rows, 1) and not names.find(rows[0].cell(1)):
            return Table(sheets[0], {"id": Column(0, "id"), "status": Column(1, "status")}, Dialect())
        return None
    table = find_table(sheets, _HEADERS, ["id"], Dialect())
    if table is None or any(field in table for field in STATUS):
        return table
    for column in table.unused:
        if _all_statuses(table.rows, column.position):
            table.columns["status"] = column
            return table
        if {row.cell(column.position).casefold() for row in table.rows} in _TWO_ANSWERS:
            raise InputError(
                f'{table.place}: the column "{column.header}" may say which nodes are dark. If so, name '
                'it "dark" or "live"; if not, remove it.'
            )
    if table.unused:
        assume(f"{table.place} has no status column, so every node in it is taken to be dark.")
    return table


def _all_statuses(rows: list[Row], position: int) -> bool:
    return all(row.cell(position).casefold() in _IS_DARK for row in rows)


def _is_comment(line: str, names: Names) -> bool:
    return bool(re.match(r"\s*#(\s|$)", line)) and not names.find(tidy(line))


def _json_list(text: str, path: PathLike) -> list[str]:
    listed = parse_json(text, path)
    if not isinstance(listed, list) or not all(type(name) in (str, int) for name in listed):
        raise InputError(f'{path}: must be a list of dark ids, such as ["a", "b"].')
    return [str(name) for name in listed]
