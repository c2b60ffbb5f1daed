"""An experiment as tidy CSV and as the paper's two kinds of table, in the terminal and in Markdown."""

import re
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from trnrp.experiment.cell import CellResult
from trnrp.experiment.rows import ExperimentRow, mean_gap, rows_of
from trnrp.instances.tables.writing import csv_text
from trnrp.report.numbers import amount, percent, percent_interval
from trnrp.report.terminal import print_table, printable, say
from trnrp.runtime.files import PathLike, write_text

_LEGEND = (
    "s is the repair time and p the fault probability. A cost is a mean over the cell's storms, and the "
    "optimum is exact. Gaps are to the optimum where it is shown, else to the cell's best policy. "
    "A gap to the optimum has the luck of the storms taken out, so a mean cost can lie below the optimum."
)


class MarkdownTable(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]


def write_reports(folder: PathLike, results: Sequence[CellResult], preset: str) -> None:
    """results.csv and tables.md."""
    rows = [row for result in results for row in rows_of(result)]
    write_text(Path(folder, "results.csv"), csv_text(ExperimentRow._fields, rows))
    write_text(
        Path(folder, "tables.md"),
        "\n\n".join([_legend(results, preset), *map(markdown, tables(results))]) + "\n",
    )


def print_tables(results: Sequence[CellResult], preset: str) -> None:
    for table in tables(results):
        say(table.title, "bold")
        print_table(table.headers, table.rows, right=range(len(table.headers)))
        say()
    say(_legend(results, preset))


def _legend(results: Sequence[CellResult], preset: str) -> str:
    if not any(policy.training for result in results for policy in result.policies.values()):
        return _LEGEND
    how = "as in the paper" if preset == "paper" else "as trnrp's tuned variants, not as in the paper"
    return f"{_LEGEND} The ADP methods were trained {how} (--preset {preset})."


def markdown(table: MarkdownTable) -> str:
    lines = [[_escaped(text) for text in row] for row in (table.headers, *table.rows)]
    lines.insert(1, ["--:"] * len(table.headers))
    return "\n".join([f"## {_escaped(table.title)}", "", *(f"| {' | '.join(line)} |" for line in lines)])


def tables(results: Sequence[CellResult]) -> Iterator[MarkdownTable]:
    """For each network, its costs and gaps, and then its training times and states."""
    for (shape, nodes, rewired), group in groupby(
        results, lambda result: (result.cell.shape, result.cell.nodes, result.cell.rewired)
    ):
        cells = list(group)
        network = f"{nodes} nodes, {shape}, {rewired} rewired, depth {cells[0].depth}"
        yield _costs(network, cells)
        if methods := [name for name, policy in cells[0].policies.items() if policy.training]:
            yield _training(network, cells, methods)


def _costs(network: str, results: list[CellResult]) -> MarkdownTable:
    names, rows = list(results[0].policies), []
    for _, group in groupby(results, lambda result: result.cell.repair_time):
        cells = list(group)
        for result in cells:
            optimum = "" if result.optimum is None else amount(result.optimum)
            rows.append([*_place(result), optimum, *(amount(row.cost) for row in rows_of(result))])
        gaps = [mean_gap(cells, name) for name in names]
        rows.append(["", "mean gap", "", *(percent(gap.value) for gap in gaps)])
        ends = [percent_interval(gap).split(" to ") for gap in gaps]
        rows.append(["", "95% from", "", *(pair[0] for pair in ends)])
        rows.append(["", "to", "", *(pair[-1] for pair in ends)])
    table = [["s", "p", "optimum", *names], *rows]
    if all(result.optimum is None for result in results):
        table = [row[:2] + row[3:] for row in table]
    return MarkdownTable(f"Costs and gaps: {network}", table[0], table[1:])


def _training(network: str, results: list[CellResult], methods: list[str]) -> MarkdownTable:
    rows = []
    for result in results:
        records = [policy.training for policy in result.policies.values() if policy.training]
        seconds = [f"{record.seconds:,.1f}" for record in records]
        rows.append([*_place(result), *seconds, *(f"{record.states:,}" for record in records)])
    headers = ["s", "p", *(f"{name} {column}" for column in ("seconds", "states") for name in methods)]
    return MarkdownTable(f"Training time and states: {network}", headers, rows)


def _place(result: CellResult) -> list[str]:
    return [f"{result.cell.repair_time:g}", f"{result.cell.fault_probability:g}"]


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&])", r"\\\1", printable(text))
