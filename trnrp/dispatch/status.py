"""What `status` says: the storm so far, and when each dark area should be back."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from trnrp.dispatch.clock import Clock, span
from trnrp.dispatch.scene import Scene
from trnrp.dispatch.situation import CrewView, DarkArea

if TYPE_CHECKING:
    from trnrp.dispatch.forecast import Forecast
    from trnrp.dispatch.orders import Order
    from trnrp.dispatch.snapshot import Snapshot


@dataclass(frozen=True)
class Area:
    """All that is dark below one known fault. It has no times while no crew is on shift."""

    top: str
    nodes: int
    customers: float
    median: float | None = None  # from now until its last customer has service
    p90: float | None = None
    median_at: str | None = None  # the same by the clock, rounded up, in ISO 8601
    p90_at: str | None = None
    median_text: str | None = None  # "by 16:40"
    p90_text: str | None = None


@dataclass(frozen=True)
class Status:
    next_stop: str | None
    customers_dark: float
    time: float  # since the start
    cost_so_far: float
    stops: int
    crew_at: str | None  # of the first crew; None at the depot
    policy: str
    notes: tuple[str, ...]
    areas: tuple[Area, ...]  # the most customers first
    scenarios: int  # storms simulated
    simulated_under: str | None  # `policy`, unless that was too slow
    as_of: str | None  # None without a clock
    as_of_text: str | None
    crews: tuple[CrewView, ...]
    orders: tuple["Order", ...]
    warnings: tuple[str, ...]
    revision: int
    _snapshot: "Snapshot" = field(repr=False, compare=False)
    _forecast: "Forecast | None" = field(repr=False, compare=False)


def timed_area(area: DarkArea, times: tuple[float, float] | None, scene: Scene, clock: Clock | None) -> Area:
    if times is None:
        return Area(area.top, area.nodes, area.customers)
    if clock is None:
        median_text, p90_text = (f"in {span(time, scene.instance.units)}" for time in times)
        return Area(area.top, area.nodes, area.customers, *times, None, None, median_text, p90_text)
    median, p90 = (clock.promised(scene.time + time) for time in times)
    texts = f"by {clock.text(median, scene.time)}", f"by {clock.text(p90, scene.time)}"
    return Area(area.top, area.nodes, area.customers, *times, clock.iso(median), clock.iso(p90), *texts)
