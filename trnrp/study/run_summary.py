"""What is kept of a storm once it has been played."""

from collections.abc import Iterator
from typing import NamedTuple

from trnrp.model.fleet_state import Orders
from trnrp.runtime.arrays import Floats, Ints

LAST_TENTH = 0.1 * (1 + 1e-12)  # so that rounding cannot hide that exactly 90% are back


class OrderLog(NamedTuple):
    """Who was sent to each stop of a fleet's route, and when."""

    crew: Ints
    sent_at: Floats
    orders_per_round: Ints  # several rounds can fall on one instant, and a round can be empty


class RunSummary(NamedTuple):
    """What is kept of a run: light enough to send from a worker, and enough to replay it."""

    route: list[int]  # for a fleet, the stops of all crews in the order in which they were sent
    cost: float
    customer_time: float  # the cost if every customer had priority 1
    time_to_90_percent: float
    finished_at: Floats  # rising, with every time at which customers gained service
    dark_after: Floats  # customers, from each of those times on
    orders: OrderLog | None = None

    def rounds(self) -> Iterator[Orders]:
        """A fleet's orders, as its policy gave them."""
        assert self.orders is not None
        sent = zip(self.orders.crew.tolist(), self.route, strict=True)
        for count in self.orders.orders_per_round.tolist():
            yield dict(next(sent) for _ in range(count))
