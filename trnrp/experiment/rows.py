"""An experiment's figures: one tidy row for each cell and policy, and means over cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trnrp.experiment.cell import CellResult
from trnrp.runtime.arrays import Floats
from trnrp.study.figures import Figure, excess_figure, mean_figure


class ExperimentRow(NamedTuple):
    """One policy in one cell of an experiment. Costs and gaps are estimates from the cell's storms.

    Attributes:
        shape: The region: "square", "rectangle" or "circle".
        nodes: The number of nodes.
        rewired: How many nodes were to be moved to their grandparents.
        depth: The lines on the longest path from the source.
        repair_time: The repair time of every node.
        fault_probability: The fault probability of every node.
        policy: The policy's label.
        cost: Its mean cost.
        cost_low: The lower end of the cost's 95% interval.
        cost_high: The upper end.
        gap_percent: How much more it costs than `gap_to`.
        gap_low: The lower end of the gap's 95% interval.
        gap_high: The upper end.
        gap_to: "optimum" where that was solved, and else the name of the cell's best policy.
        optimum: The exact optimum, or None.
        training_seconds: The processor time of a table's training. This and the next three are None for other
            policies.
        episodes: How many storms the table was trained on.
        states: How many states it holds.
        stop_reason: Why its training ended.
    """

    shape: str
    nodes: int
    rewired: int
    depth: int
    repair_time: float
    fault_probability: float
    policy: str
    cost: float
    cost_low: float
    cost_high: float
    gap_percent: float
    gap_low: float
    gap_high: float
    gap_to: str
    optimum: float | None
    training_seconds: float | None
    episodes: int | None
    states: int | None
    stop_reason: str | None


def rows_of(result: CellResult) -> list[ExperimentRow]:
    cell, rows = result.cell, []
    place = cell.shape, cell.nodes, cell.rewired, result.depth, cell.repair_time, cell.fault_probability
    for name, policy in result.policies.items():
        cost, gap = _spelt_out(mean_figure(np.array(policy.costs))), _spelt_out(mean_gap([result], name))
        record = policy.training
        training = (
            (record.seconds, record.episodes, record.states, record.stop_reason)
            if record
            else (None, None, None, None)
        )
        rows.append(ExperimentRow(*place, name, *cost, *gap, reference_of(result), result.optimum, *training))
    return rows


def reference_of(result: CellResult) -> str:
    if result.optimum is not None:
        return "optimum"
    return min(result.policies, key=lambda name: math.fsum(result.policies[name].costs))


def mean_gap(results: Sequence[CellResult], policy: str, references: Sequence[str] | None = None) -> Figure:
    """The mean over cells of a policy's gap in percent: to each cell's own reference, or to those given.

    Storm k of every cell comes from the same random numbers, so the cells are averaged storm by storm.
    """
    references = references or [reference_of(result) for result in results]
    pairs = zip(results, references, strict=True)
    gaps = np.mean([_storm_gaps(result, policy, reference) for result, reference in pairs], axis=0)
    if set(references) != {"optimum"}:
        return mean_figure(gaps)
    # A mistake too rare to show in the sample is taken to cost as much as storms differ.
    spreads = [100 * np.std(result.policies[policy].costs) / (result.optimum or 1.0) for result in results]
    return excess_figure(gaps, unseen=float(np.mean(spreads)))


def _storm_gaps(result: CellResult, policy: str, reference: str) -> Floats:
    """A number for each storm, whose mean is the gap and whose spread is that of the gap's estimate."""
    if reference == "optimum":
        regrets: Floats = np.array(result.policies[policy].regrets)
        return 100 * regrets / (result.optimum or 1.0)
    costs, others = (np.array(result.policies[name].costs) for name in (policy, reference))
    scale = float(others.mean()) or 1.0
    gap = float((costs - others).mean()) / scale
    gaps: Floats = 100 * (gap + (costs - others - gap * others) / scale)  # the delta method
    return gaps


def _spelt_out(figure: Figure) -> tuple[float, float, float]:
    return figure.value, *(figure.ci95 or (figure.value, figure.value))
