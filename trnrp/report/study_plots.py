"""Plots of results: restoration curves, learning curves and the gaps of an experiment."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, SymLogNorm
from matplotlib.ticker import PercentFormatter

from trnrp.adp.stopping import CurvePoint
from trnrp.experiment.rows import ExperimentRow
from trnrp.model.instance import Instance
from trnrp.model.state import State
from trnrp.report.canvas import label, line_style, picture
from trnrp.report.curves import evaluation_curves
from trnrp.report.palette import INK, MUTED, ROUTE, series_style
from trnrp.report.wording import brief, cost_amount, counted, outage_facts, weight_heading, with_unit
from trnrp.runtime.files import PathLike
from trnrp.study.results import Evaluation

_SMALL_TO_LARGE = LinearSegmentedColormap.from_list("gap", ["#f5f9fc", "#a9d3ee", ROUTE, "#08306b"])


def plot_curves(evaluation: Evaluation, path: PathLike) -> None:
    instance, curves = evaluation.instance, evaluation_curves(evaluation)
    storms = counted(len(evaluation.scenarios), "storms")
    subtitle = f"{outage_facts(State.start(instance))}. Mean of {storms}"
    if evaluation.crews is not None:
        subtitle += f" with {counted(len(evaluation.crews), 'crews')}"
    cost = "priority-weighted cost" if instance.has_priorities else "cost"
    with picture(path, instance.name, subtitle, 8.5, 4.4) as figure:
        axes, lines = figure.subplots(), []
        for number, curve in enumerate(curves):
            lines += axes.plot(curve.times, curve.mean, clip_on=False, **line_style(number))
        first = curves[0]
        band = axes.fill_between(first.times, first.low, first.high, color=ROUTE, alpha=0.11, lw=0)
        axes.set_title(f"{label(weight_heading(instance.units))} restored", pad=10)
        axes.set(
            xlabel=label(with_unit("Time", instance.units.time)), xlim=(0, curves[0].times[-1]), ylim=(0, 100)
        )
        axes.xaxis.set_major_formatter(lambda value, _: brief(value))
        axes.yaxis.set_major_formatter(PercentFormatter())
        names = [
            f"{label(p.name)}: {cost} {label(cost_amount(p.cost.value, instance.units), 50)}"
            for p in evaluation.policies
        ]
        names.append(f"middle 80% of storms under {label(first.name)}")
        axes.legend([*lines, band], names, loc="lower right", frameon=True)


def plot_learning(
    instance: Instance,
    curves: Mapping[str, Sequence[CurvePoint]],
    optimum: float | None,
    excesses: Mapping[str, float],
    path: PathLike,
) -> None:
    """`excesses` holds each finished policy's estimated cost above the optimum, where that is known."""
    caveat = "Too large for the optimum" if optimum is None else "A sample's mean can fall below the optimum"
    with picture(path, instance.name, f"{outage_facts(State.start(instance))}. {caveat}", 8.5, 4.4) as figure:
        axes, lines, names = figure.subplots(), [], []
        for number, (name, curve) in enumerate(curves.items()):
            marks: dict[str, Any] = {
                "marker": series_style(number).marker,
                "markersize": 4 * (len(curve) <= 60),
            }
            episodes, costs = [point.episodes for point in curve], [point.cost for point in curve]
            lines += axes.plot(episodes, costs, **line_style(number), **marks)
            gap = (
                f": about {excesses[name] / optimum:.2%} above the optimum on fresh storms" if optimum else ""
            )
            names.append(label(name) + gap)
        if optimum is not None:
            lines.append(axes.axhline(optimum, color=INK, linewidth=1, zorder=1.8))
            names.append(f"optimum: {brief(optimum)}, exact")
        axes.set_title(
            label(with_unit("Mean cost on the validation storms", instance.units.cost), 85), pad=10
        )
        axes.set_xlabel("Episodes of training")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axes.legend(lines, names, loc="best", frameon=True)


def plot_experiment(rows: Sequence[ExperimentRow], path: PathLike) -> None:
    """A heat map of policies by fault probability, for each size of network and each repair time."""
    bands: dict[tuple[str, int], list[ExperimentRow]] = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.shape, row.nodes)):
        bands[row.shape, row.nodes].append(row)
    repair_times = sorted({row.repair_time for row in rows})
    probabilities = sorted({row.fault_probability for row in rows})
    heights = [len({row.policy for row in band}) for band in bands.values()]
    width = max(6.5, 1.5 + len(repair_times) * (0.62 * len(probabilities) + 0.2))
    height = 0.27 * sum(heights) + 0.75 * len(bands) + 0.3
    norm = SymLogNorm(1.0, vmin=0, vmax=max(10.0, *(row.gap_percent for row in rows)))
    subtitle = "Estimated gap in percent, averaged over rewirings. Darker is worse"
    with picture(path, "Gaps over the experiment's grid", subtitle, width, height) as figure:
        grid = figure.subplots(
            len(bands), len(repair_times), squeeze=False, height_ratios=heights, gridspec_kw={"hspace": 0.06}
        )
        for ((shape, nodes), band), panels in zip(bands.items(), grid, strict=True):
            policies = list(dict.fromkeys(row.policy for row in band))
            solved = {row.optimum is not None for row in band}
            reference = (
                "mixed references"
                if len(solved) > 1
                else "the optimum"
                if True in solved
                else "the best policy"
            )
            for repair_time, axes in zip(repair_times, panels, strict=True):
                _draw_gaps(
                    axes, [r for r in band if r.repair_time == repair_time], policies, probabilities, norm
                )
                axes.set_title(
                    f"repair time {repair_time:g}", size=9, weight="normal", color=MUTED, loc="center", pad=4
                )
            panels[0].set_yticks(range(len(policies)), [label(name, 20) for name in policies], color=INK)
            panels[0].set_ylabel(f"{nodes} nodes, {shape}\nto {reference}", color=INK, weight="bold", size=9)
        for axes in grid[-1]:
            axes.set_xlabel("Fault probability")
        figure.align_ylabels()


def _draw_gaps(
    axes: Axes,
    rows: Sequence[ExperimentRow],
    policies: list[str],
    probabilities: list[float],
    norm: SymLogNorm,
) -> None:
    found = defaultdict(list)
    for row in rows:
        found[policies.index(row.policy), probabilities.index(row.fault_probability)].append(row.gap_percent)
    gaps = np.full((len(policies), len(probabilities)), np.nan)
    for (down, across), values in found.items():
        gap = gaps[down, across] = fmean(values)
        ink = "white" if norm(gap) > 0.52 else INK
        axes.text(
            across,
            down,
            f"{abs(gap):.{(gap < 9.995) + (gap < 99.95)}f}",
            ha="center",
            va="center_baseline",
            size=8.5,
            color=ink,
        )
    edges = (np.arange(count + 1) - 0.5 for count in gaps.shape[::-1])
    axes.grid(False)
    axes.pcolormesh(*edges, gaps, cmap=_SMALL_TO_LARGE, norm=norm, edgecolors="white", linewidth=1)
    axes.invert_yaxis()
    axes.set_xticks(range(len(probabilities)), [f"{p:g}" for p in probabilities], size=8.5)
    axes.set_yticks([])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
