"""The report page's parts, and their assembly into one file that needs no network.

Users' text enters the markup only through `escape`, and the script only as JSON that it treats as text.
"""

import base64
import hashlib
import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import Any, NamedTuple

from trnrp import __version__
from trnrp.model.instance import Instance
from trnrp.model.scenario import Scenario
from trnrp.report import palette
from trnrp.report.curves import Curve
from trnrp.report.layout import Layout, layout_of
from trnrp.report.replay import Track
from trnrp.report.terminal import printable
from trnrp.report.wording import weight_heading, with_unit
from trnrp.runtime.files import PathLike, write_text
from trnrp.study.figures import Figure

MAP_SCRIPTS = ("dom.js", "glyphs.js", "viewport.js", "labels.js", "crews.js", "map.js")
_SCRIPTS = (*MAP_SCRIPTS, "chart.js", "timeline.js", "replay.js", "fleet_replay.js", "page.js")

Cell = str | tuple[str, str]
"""Text, or a figure and its small print."""


class HtmlTable(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""


class ReplayedStorm(NamedTuple):
    name: str
    faults: Scenario
    tracks: Mapping[str, Track]  # by policy


class CrewCharts(NamedTuple):
    charts: Mapping[str, Mapping[str, Mapping[int, Figure]]]  # by heading, policy and number of crews
    caption: str


@dataclass(frozen=True, kw_only=True)
class Article:
    """All that the page says about one instance."""

    instance: Instance
    facts: str
    verdict: Sequence[str]  # a headline, then the detail
    alarm: bool = False
    tiles: Sequence[tuple[str, str]] = ()
    tables: Sequence[HtmlTable] = ()
    by_crews: CrewCharts | None = None
    curves: Sequence[Curve] = ()
    curves_caption: str = ""
    storms: Sequence[ReplayedStorm] = ()
    replay_caption: str = ""
    appendix: Sequence[HtmlTable] = ()  # after the replay
    recorded: int | None = None  # for a live outage, how many of the replay's steps really happened


def write_page(kind: str, articles: Sequence[Article], path: PathLike) -> None:
    web = files("trnrp.report.web")
    script = "\n".join(['"use strict";', *(web.joinpath(name).read_text("utf-8") for name in _SCRIPTS)])
    subject = articles[0].instance.name if len(articles) == 1 else f"{len(articles)} instances"
    page = Template(web.joinpath("page.html").read_text("utf-8")).substitute(
        title=escape(f"{kind}: {subject}"),
        kind=escape(kind),
        version=__version__,
        style=web.joinpath("page.css").read_text("utf-8"),
        sections="\n".join(map(_article, articles)),
        script=script,
        script_hash=f"sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}",
    )
    write_text(path, page)


def escape(text: str) -> str:
    return html.escape(printable(text))


def map_data(instance: Instance, layout: Layout) -> dict[str, Any]:
    """The network as map.js takes it."""
    return {
        "ids": [printable(name) for name in instance.ids],
        "parent": instance.parent.tolist(),
        "order": instance.tree.order.tolist(),
        "customers": instance.customers.tolist(),
        "x": layout.points[:, 0].round(6).tolist(),
        "y": layout.points[:, 1].round(6).tolist(),
        "weight": weight_heading(instance.units),
        "colours": {
            "served": palette.SERVED,
            "dark": palette.DARK,
            "fault": palette.FAULT,
            "route": palette.ROUTE,
        },
    }


def _article(article: Article) -> str:
    verdict = "".join(f"<p>{escape(line)}</p>" for line in article.verdict)
    tiles = "".join(
        f'<div class="card"><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>'
        for name, value in article.tiles
    )
    # With no "<" left in it, the data cannot close its element.
    data = json.dumps(_data(article), allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    parts = [
        f'<article><h1>{escape(article.instance.name)}</h1><p class="facts">{escape(article.facts)}</p>',
        f'<section class="card verdict{" alarm" * article.alarm}">{verdict}</section>',
        f'<dl class="tiles">{tiles}</dl>' if tiles else "",
        *(_table(table) for table in article.tables if table.rows),
        f'<div><script type="application/json">{data}</script></div>',
        *(_table(table) for table in article.appendix if table.rows),
        "</article>",
    ]
    return "\n".join(parts)


def _table(table: HtmlTable) -> str:
    head = "".join(f'<th scope="col">{escape(header)}</th>' for header in table.headers)
    body = "\n".join(
        f'<tr><th scope="row">{_cell(first)}</th>{"".join(f"<td>{_cell(cell)}</td>" for cell in rest)}</tr>'
        for first, *rest in table.rows
    )
    return (
        f'<section class="card"><h2>{escape(table.title)}</h2><div class="scroll"><table>'
        f"<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
        f'<p class="note">{escape(table.note)}</p></section>'
    )


def _cell(cell: Cell) -> str:
    return escape(cell) if isinstance(cell, str) else f"{escape(cell[0])} <small>{escape(cell[1])}</small>"


def _data(article: Article) -> dict[str, Any]:
    instance, units = article.instance, article.instance.units
    layout, weight = layout_of(instance), weight_heading(units)
    names = [*(curve.name for curve in article.curves), *(name for s in article.storms for name in s.tracks)]
    names[:0] = next(iter(article.by_crews.charts.values())) if article.by_crews else ()
    styles = {name: palette.series_style(at)._asdict() for at, name in enumerate(dict.fromkeys(names))}
    banded = next((curve for curve in article.curves if curve.storms > 1), None)  # more bands would blur
    live = article.recorded is not None
    return {
        "labels": {
            "time": with_unit("Time", units.time),
            "curveTime": with_unit("Time from now" if live else "Time", units.time),
            "dark": f"{weight} dark",
            "restored": f"{weight} restored",
            "cost": with_unit("Cost so far", units.cost),
            "costUnit": units.cost or "",
            "step": "Step" if live else "Stop",
        },
        "network": map_data(instance, layout),
        "byCrews": article.by_crews and _crew_charts(article.by_crews, styles),
        "curves": [
            _curve(curve, curve is banded) | {"style": styles[curve.name]} for curve in article.curves
        ],
        "curvesCaption": article.curves_caption
        + (f" The band holds the middle 80% of storms under {banded.name}." if banded else ""),
        "storms": [
            {
                "name": storm.name,
                "faults": sorted(storm.faults),
                "tracks": [
                    {"name": name, "style": styles[name], **_track(track)}
                    for name, track in storm.tracks.items()
                ],
            }
            for storm in article.storms
        ],
        "replayCaption": article.replay_caption + " The map is a schematic, not to scale." * layout.schematic,
        "recorded": article.recorded or 0,
    }


def _curve(curve: Curve, banded: bool) -> dict[str, Any]:
    shares = {"y": curve.mean} | ({"low": curve.low, "high": curve.high} if banded else {})
    rounded = {key: values.round(2).tolist() for key, values in shares.items()}
    return {"name": curve.name, "x": curve.times.tolist(), **rounded}


def _track(track: Track) -> dict[str, Any]:
    crews = [crew._replace(name=printable(crew.name))._asdict() for crew in track.crews or ()]
    return {"frames": [frame._asdict() for frame in track.frames], "crews": crews or None}


def _crew_charts(by_crews: CrewCharts, styles: Mapping[str, Any]) -> dict[str, Any]:
    def line(name: str, by_count: Mapping[int, Figure]) -> dict[str, Any]:
        figures = by_count.values()
        low, high = zip(*(figure.ci95 or (figure.value,) * 2 for figure in figures), strict=True)
        values = {"y": [figure.value for figure in figures], "low": [max(0, v) for v in low], "high": high}
        return {"name": name, "style": styles[name], "x": list(by_count), **values}

    charts = [
        {"label": label, "series": [line(*policy) for policy in figures.items()]}
        for label, figures in by_crews.charts.items()
    ]
    return {"charts": charts, "caption": by_crews.caption}
