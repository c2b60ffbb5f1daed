"""The workbook that `pandapower.to_excel` writes: a sheet for each table, with the index first."""

from typing import Any

from trnrp.importers.network import Network
from trnrp.importers.pandapower.reader import network_of
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume
from trnrp.instances.tables.numbers import StoredNumber
from trnrp.instances.tables.sheets import Sheet
from trnrp.runtime.files import PathLike


def is_pandapower_workbook(book: list[Sheet]) -> bool:
    return {"bus", "dtypes", "parameters"} <= {sheet.name for sheet in book}


def read_pandapower_workbook(path: PathLike, book: list[Sheet], settings: ImportSettings) -> Network:
    assume("The workbook is read as a pandapower network, with its switches, transformers and loads.")
    net = {sheet.name: _table(sheet) for sheet in book}
    buses = net["bus"]
    if "name" in buses["columns"] and settings.sources:
        column = buses["columns"].index("name")
        wanted = set(map(str, settings.sources)).difference(str(row[column]) for row in buses["data"])
        if wanted and wanted <= set(map(str, buses["index"])):  # the user goes by the index
            buses["columns"][column] = "label"
    return network_of(net, path)


def _table(sheet: Sheet) -> dict[str, Any]:
    header, *rows = sheet.rows
    columns = range(1, len(header.cells))
    return {
        "columns": header.cells[1:],
        "index": [_value(row.cell(0)) for row in rows],
        "data": [[_value(row.cell(column)) for column in columns] for row in rows],
    }


def _value(cell: str) -> Any:
    if isinstance(cell, StoredNumber):
        return int(cell) if cell.isdigit() else float(cell.rstrip("%"))
    return {"": None, "True": True, "False": False}.get(cell, cell)
