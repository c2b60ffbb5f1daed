"""Cost, SAIDI and the time to restore 90%, drawn against the number of crews."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from trnrp.model.state import State
from trnrp.report.canvas import label, line_style, picture
from trnrp.report.palette import series_style
from trnrp.report.wording import brief, counted, outage_facts, with_unit
from trnrp.runtime.files import PathLike
from trnrp.study.crew_counts import CrewComparison
from trnrp.study.figures import Figure

_MOST_TICKS, _LEGEND_COLUMNS = 10, 5


def plot_comparison(comparison: CrewComparison, path: PathLike) -> None:
    instance, storms = comparison.first.instance, len(comparison.first.scenarios)
    units, counts, series = instance.units, list(comparison.evaluations), comparison.by_policy()
    sampled = f"Mean of {counted(storms, 'storms')}, with 95% intervals"
    basis = {0: "Exact", 1: "One storm"}.get(storms, sampled)
    titles = {
        "cost": with_unit("Cost by priority" if instance.has_priorities else "Cost", units.cost),
        "saidi": with_unit("SAIDI", units.time),
        "time_to_90_percent": with_unit("Time to restore 90%", units.time),
    }
    with picture(path, instance.name, f"{outage_facts(State.start(instance))}. {basis}", 11, 4) as figure:
        for axes, (key, title) in zip(figure.subplots(1, len(titles)), titles.items(), strict=True):
            lines = [
                _draw(axes, {count: getattr(policy, key) for count, policy in by_count.items()}, number)
                for number, by_count in enumerate(series.values())
            ]
            axes.set_title(label(title, 40), pad=10)
            axes.set(xlabel="Crews", ylim=(0, None))
            axes.yaxis.set_major_formatter(lambda value, _: brief(value))
            if len(counts) <= _MOST_TICKS and counts[-1] - counts[0] <= 2 * _MOST_TICKS:
                axes.set_xticks(counts)
            else:
                axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6))
        figure.legend(lines, map(label, series), loc="outside lower center", ncols=_LEGEND_COLUMNS)


def _draw(axes: Axes, figures: Mapping[int, Figure], number: int) -> Line2D:
    style, counts = series_style(number), list(figures)
    ends = [figure.ci95 or (figure.value, figure.value) for figure in figures.values()]
    axes.vlines(counts, [low for low, _ in ends], [high for _, high in ends], color=style.colour, linewidth=1)
    values = [figure.value for figure in figures.values()]
    return axes.plot(counts, values, marker=style.marker, markersize=4.5, **line_style(number))[0]
