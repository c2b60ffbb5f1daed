"""The crews of a storm. They are an argument of a command, and no part of the instance."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from trnrp.model.instance import Instance
from trnrp.model.travel import MAX_VALUE
from trnrp.runtime.errors import InputError, located

MAX_CREWS = 1000


@dataclass(frozen=True)
class Crew:
    """One crew of a fleet.

    Args:
        name: Its label, which no other crew has.
        start: A node's id, or None for the depot. Starting at a dark node does not inspect it.
        ready_at: The time from which it can be sent.
    """

    name: str
    start: str | None = None
    ready_at: float = 0.0


Crews = int | Sequence[Crew]
"""A number stands for that many crews, named from 1 up and ready at the depot."""


def checked_crews(crews: Crews, instance: Instance) -> tuple[Crew, ...]:
    if isinstance(crews, Integral):
        check_crew_count(int(crews))
        return tuple(Crew(str(number + 1)) for number in range(int(crews)))
    if not isinstance(crews, Sequence) or not all(isinstance(crew, Crew) for crew in crews):
        raise InputError(f"the crews are {crews!r}. Give their number, or a list of trnrp.Crew.")
    check_crew_count(len(crews))
    names: set[str] = set()
    for crew in crews:
        if not isinstance(crew.name, str) or not crew.name:
            raise InputError(f"a crew has the name {crew.name!r}. Names must be text, and not empty.")
        if crew.name in names:
            raise InputError(f'two crews have the name "{crew.name}". Give each its own.')
        names.add(crew.name)
        if not 0 <= crew.ready_at <= MAX_VALUE:
            raise InputError(
                f'crew "{crew.name}" is ready at {crew.ready_at}. It must be a time from 0 to {MAX_VALUE:g}.'
            )
        if crew.start is not None:
            with located(f'the start of crew "{crew.name}"'):
                instance.index(crew.start)
    return tuple(crews)


def check_crew_count(count: int) -> None:
    if not 1 <= count <= MAX_CREWS:
        raise InputError(f"there are {count:,} crews. There must be from 1 to {MAX_CREWS:,}.")
