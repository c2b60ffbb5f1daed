"""The table of crews: a name, a start and a time from which each is ready."""

from pathlib import Path

from trnrp.instances.assumptions import assume, some
from trnrp.instances.names import Names
from trnrp.instances.tables.headers import MINUTES, unit_named
from trnrp.instances.tables.sheets import Dialect, read_sheets
from trnrp.instances.tables.table import Table, find_table
from trnrp.model.crew import Crew, check_crew_count, checked_crews
from trnrp.model.instance import Instance
from trnrp.runtime.errors import InputError, located
from trnrp.runtime.files import PathLike

_HEADERS = {
    "crew": "crew crewname crewid crewno crewnumber name team teamname truck unit id",
    "start": "start startnode startsat startat startlocation startingpoint location node from base at",
    "time": "readyat ready readytime readyfrom readyin availableat availablefrom available delay starttime",
}


def load_crews(source: int | PathLike, instance: Instance) -> tuple[Crew, ...]:
    """That many crews at the depot, or those of a table."""
    if isinstance(source, int):
        return checked_crews(source, instance)
    if not Path(source).exists():
        raise InputError(f"{source}: is neither a number of crews nor a file.")
    table = find_table(read_sheets(source, Dialect()), _HEADERS, ["crew"], Dialect())
    if table is None:
        raise InputError(
            f'{source}: has no crews under a header row. Its columns are "crew" and, if wanted, "start" and '
            '"ready at".'
        )
    with located(source):
        check_crew_count(len(table.rows))
    # A column that was meant as the start or the time would otherwise be lost without a word.
    if table.unused and not ("start" in table and "time" in table):
        assume(f"{table.place}: these columns are not used: {some([each.header for each in table.unused])}.")
    rows = zip(table.ids("crew"), _starts(table, instance), _ready_times(table, instance), strict=True)
    with located(source):
        return checked_crews([Crew(*row) for row in rows], instance)


def _starts(table: Table, instance: Instance) -> list[str | None]:
    names, starts = Names(instance.ids), list[str | None]()
    for row, name in enumerate(table.ids("start", required=False)):
        starts.append(names.find(name))
        if starts[-1] is None and name.casefold() not in ("", "depot"):
            raise table.error(row, "start", f'is "{name}", which is not a node or "depot".{names.hint(name)}')
    return starts


def _ready_times(table: Table, instance: Instance) -> list[float]:
    """In the instance's unit of time."""
    own = MINUTES.get(unit_named(instance.units.time or "") or "")
    if own is None and "time" in table and table.columns["time"].unit:
        raise InputError(
            f'{table.place}: "{table.columns["time"].header}" names a unit, and the instance has no unit of '
            'time to convert it to. Give the times in the instance\'s own unit, under the header "ready at".'
        )
    scales = own and {unit: minutes / own for unit, minutes in MINUTES.items()}
    return [time or 0.0 for time in table.numbers("time", scales or None)]
