"""What the columns of any table of nodes, sections or features say: lengths, positions, values and states."""

from trnrp.importers.network import Bus
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume, some
from trnrp.instances.tables.headers import KILOMETRES, KILOWATTS, MINUTES
from trnrp.instances.tables.table import YES_OR_NO, Table, plain_word
from trnrp.runtime.errors import InputError

VALUES = ("customers", "kw", "fault_probability", "repair_time", "priority")
NOT_BUILT = ("proposed", "planned", "under construction", "abandoned", "retired", "removed")

_CLOSED = "closed,close,c,nc,n/c,n.c,normally closed,on,in service,active,existing,energized,energised"
_OPEN = "open,opened,o,no,n/o,n.o,normally open,off,out of service,inactive,de-energized,de-energised"
_IS_CLOSED = dict.fromkeys(_CLOSED.split(","), True) | dict.fromkeys([*_OPEN.split(","), *NOT_BUILT], False)
_ONE_IS_CLOSED = {word: yes for word, yes in YES_OR_NO.items() if len(word) > 1 or word.isdigit()}
_PORTUGUESE = {"f": True, "fechado": True, "fechada": True, "a": False, "aberto": False, "aberta": False}


def read_lengths(table: Table, settings: ImportSettings) -> tuple[list[float | None], bool]:
    """The lengths, and whether they are in km. If not, their unit is unknown."""
    if table.states_unit("length", KILOMETRES):
        units = table.units("length", KILOMETRES)
        lengths = table.numbers("length", KILOMETRES)
        bare = [
            row for row, (length, unit) in enumerate(zip(lengths, units, strict=True)) if length and not unit
        ]
        if bare and settings.length_unit is None:
            raise table.error(
                bare[0], "length", "has no unit, as other rows do. Add it, or give --length-unit."
            )
        if settings.length_unit and not bare:
            assume(f"{table.place} states the unit of its lengths, so --length-unit is not used for it.")
        for row in bare:
            lengths[row] = (lengths[row] or 0.0) * KILOMETRES[str(settings.length_unit)]
        return lengths, True
    scale = KILOMETRES.get(settings.length_unit or "")
    return [length and length * (scale or 1.0) for length in table.numbers("length")], scale is not None


def read_positions(table: Table) -> tuple[list[tuple[float, float] | None], str | None]:
    """Each row's position, and the unit where the table states one."""
    across, up = ("longitude", "latitude") if "longitude" in table or "latitude" in table else ("x", "y")
    for has, lacks in ((across, up), (up, across)):
        if has in table and lacks not in table:
            raise InputError(f'{table.place}: has the column "{table.columns[has].header}", but no {lacks}.')
    if across == "longitude" and "x" in table:
        assume(f"{table.place}: longitude and latitude are used, and not x and y.")
    # Beside a coordinate there may be the name of a map grid instead of a unit.
    units = {table.columns[field].unit for field in (across, up) if field in table} & {*KILOMETRES, "degrees"}
    if across == "x" and "x" in table and not units and "length" not in table:
        units = set(table.units("x", {**KILOMETRES, "degrees": 1.0}, in_header=False)) - {None}
    if len(units) > 1:
        raise InputError(f"{table.place}: {across} and {up} are in different units. Use one for both.")
    positions: list[tuple[float, float] | None] = []
    for row, (x, y) in enumerate(zip(table.numbers(across), table.numbers(up), strict=True)):
        if (x is None) != (y is None):
            raise table.error(
                row, across if x is None else up, "is empty. Give both coordinates, or neither."
            )
        positions.append(None if x is None or y is None else (x, y))
    return positions, "degrees" if across == "longitude" else next(iter(units), None)


def read_values(table: Table, settings: ImportSettings, needs_kw: bool = True) -> list[Bus]:
    """Each row's customers, kW, fault probability, repair time and priority.

    A column such as "Load" may hold names or kVA. It is then set aside, unless it is to give the weights:
    by --weight kw or, with `needs_kw`, for want of customers.
    """
    try:
        kilowatts = table.numbers("kw", KILOWATTS)
    except InputError:
        if settings.weight == "kw" or (needs_kw and settings.weight is None and "customers" not in table):
            raise
        table.set_aside("kw")
        kilowatts = table.numbers("kw")
    if table.unit("repair_time", MINUTES) not in (None, "min"):
        assume(f'"{table.columns["repair_time"].header}" is converted to minutes.')
    columns = zip(
        table.numbers("customers"),
        kilowatts,
        table.numbers("fault_probability"),
        table.numbers("repair_time", MINUTES),
        _priorities(table, settings),
        strict=True,
    )
    return [
        Bus(None, count, kw, chance, time, priority=priority) for count, kw, chance, time, priority in columns
    ]


def _priorities(table: Table, settings: ImportSettings) -> list[float | None]:
    if "priority" in table:
        header, texts = table.columns["priority"].header, [text for text in table.texts("priority") if text]
        if settings.columns.get("priority") or any(not text[0].isalpha() for text in texts):
            assume(
                f'In the cost, each customer counts as many times as "{header}" says, and once where it is '
                "empty. If it is a rank, with 1 first, set it aside with --column priority=."
            )
        else:
            if texts:
                assume(
                    f'"{header}" holds words, such as "{texts[0]}", so it is not used. Write 10 for tenfold.'
                )
            table.set_aside("priority")
    return table.numbers("priority")


def read_closed(table: Table, settings: ImportSettings, may_mislead: bool = False) -> list[bool]:
    """For each row, whether supply passes. With `may_mislead`, a "status" may be about something else."""
    if "switch_state" not in table:
        states: list[bool | None] = [None] * len(table.rows)
    elif settings.open_values:
        wanted = {*map(plain_word, map(str, settings.open_values)), "open", *NOT_BUILT}
        states = [plain_word(text) not in wanted for text in table.ids("switch_state", required=False)]
    else:
        states = _states(table, may_mislead)
    columns = zip(states, table.flags("closed"), table.flags("open"), strict=True)
    return [state is not False and closed is not False and not opened for state, closed, opened in columns]


def _states(table: Table, may_mislead: bool) -> list[bool | None]:
    header = table.columns["switch_state"].header
    written = set(map(plain_word, set(table.texts("switch_state")))) - {""}
    words = _IS_CLOSED | dict.fromkeys(("unknown", "not available") if may_mislead else (), True)
    is_one_code = may_mislead and written == {"0"}
    if written and written <= set(_ONE_IS_CLOSED) and written != {"no"} and not is_one_code:
        words = _ONE_IS_CLOSED
        assume(f'In "{header}", 1 or yes is closed, and 0 or no is open. --open-value names what means open.')
    elif written <= set(_PORTUGUESE) and (written != {"a"} or plain_word(header) == "p n ope"):
        words = _PORTUGUESE
    elif may_mislead and written.isdisjoint(words):
        assume(
            f'"{header}" holds {some(sorted(written), 3)}, not open or closed. If one means open, give '
            "--open-value."
        )
        table.set_aside("switch_state")
    advice = (
        'Write open or closed, or name the column "closed" or "open". --open-value names what means open, '
        "and --column switch_state= sets the column aside."
    )
    return table.flags("switch_state", words, advice)
