"""The minutes that each road takes, in units that are checked against all else that the map says.

A road's length, time, speed and straight distance depend on one another. A unit that the file does not state
is therefore the usual one only while they agree with that; otherwise it is the one that they do agree with.
"""

import numpy as np

from trnrp.importers.columns import read_lengths
from trnrp.importers.settings import ImportSettings
from trnrp.instances.assumptions import assume
from trnrp.instances.tables.headers import KILOMETRES, KILOMETRES_AN_HOUR, MINUTES, unit_named
from trnrp.instances.tables.table import Table
from trnrp.runtime.arrays import Floats
from trnrp.runtime.errors import InputError

_LENGTH_UNITS, _TIME_UNITS = ("m", "km", "ft", "mi"), ("s", "min", "h")
# Of the median road. Each range is narrower than the factor between seconds, minutes and hours.
_WINDING = 0.8, 3.0  # length over straight distance
_SHARE_OF_SPEED = 0.15, 2.0  # traffic and storms slow a road down
_KILOMETRES_AN_HOUR = 2.5, 140.0


def road_minutes(table: Table, straight: Floats, in_osmnx_units: bool, settings: ImportSettings) -> Floats:
    """`straight` is the km between each road's ends, or NaN. OSMnx's units are metres and seconds."""
    for field, scales in (("length", KILOMETRES), ("time", MINUTES), ("speed", KILOMETRES_AN_HOUR)):
        column = table.columns.get(field)
        if column and column.unit is None and (unit := unit_named(column.header)) in scales:
            table.columns[field] = column._replace(unit=unit)
    if all(table.texts("time")):  # the other two only check the times, and may hold anything
        for field, scales in (("length", KILOMETRES), ("speed", KILOMETRES_AN_HOUR)):
            try:
                table.numbers(field, scales)
            except InputError:
                table.set_aside(field)
        if table.states_unit("time", MINUTES) and "length" in table:
            table.set_aside("length")
    speeds = _floats(table.numbers("speed", KILOMETRES_AN_HOUR))
    lengths = _lengths(table, straight, "m" if in_osmnx_units else None, settings)
    if "time" in table:
        if not table.states_unit("time", MINUTES):
            unit = _time_unit(table, lengths, straight, speeds, "s" if in_osmnx_units else "min")
            table.columns["time"] = table.columns["time"]._replace(unit=unit)
        column = table.columns["time"]
        unit = "minutes" if column.unit in (None, "min") else column.unit
        assume(f'Travel is by the quickest roads, timed by "{column.header}" in {unit}.')
    times = _floats(table.numbers("time", MINUTES))
    untimed = np.isnan(times)
    if not untimed.any():
        return times
    if lengths is None:
        raise InputError(
            f'{table.place}: "{table.columns["length"].header}" has no unit. Name the column length_km or '
            "length_m, or give --length-unit."
        )
    for row in np.flatnonzero(untimed & (np.isnan(lengths) | (speeds == 0))):
        raise InputError(f"{table.where(int(row))}: a road needs a time, or a length and a speed above 0.")
    own = f"its own speed ({table.columns['speed'].unit or 'km/h'}), or else " if "speed" in table else ""
    assume(
        f"A road without a time is driven at {own}{settings.kilometres_an_hour:.4g} km/h, and times are "
        "in minutes."
    )
    times[untimed] = 60 * lengths[untimed] / np.nan_to_num(speeds[untimed], nan=settings.kilometres_an_hour)
    return times


def _floats(values: list[float | None]) -> Floats:
    return np.array(values, dtype=np.float64)


def _median_ratio(above: Floats, below: Floats) -> float | None:
    known = (above > 0) & (below > 0)
    return float(np.median(above[known] / below[known])) if known.any() else None


def _lengths(table: Table, straight: Floats, usual: str | None, settings: ImportSettings) -> Floats | None:
    """In km, or None if their unit cannot be told."""
    if "length" not in table or table.states_unit("length", KILOMETRES):
        return _floats(read_lengths(table, settings)[0])
    numbers, header = _floats(table.numbers("length")), table.columns["length"].header
    unit, winding = settings.length_unit or usual, _median_ratio(numbers, straight)
    if winding and not (unit and _WINDING[0] <= winding * KILOMETRES[unit] <= _WINDING[1]):
        # No road is shorter than straight, and most are hardly longer.
        if fitting := [name for name in _LENGTH_UNITS if 0.97 <= winding * KILOMETRES[name] <= 1.55]:
            assume(f'"{header}" in {table.place} is in {fitting[0]}, judged from the junctions\' positions.')
            return numbers * KILOMETRES[fitting[0]]
        if unit and not _WINDING[0] / 2 <= winding * KILOMETRES[unit] <= _WINDING[1] * 2:
            raise InputError(
                f'{table.place}: if "{header}" is in {unit}, a road is {winding * KILOMETRES[unit]:.3g} '
                "times as long as the line between its ends. Name the column by its unit, as in length_ft."
            )
    if unit is None:
        return None
    assume(f'"{header}" in {table.place} is taken to be in {unit}.')
    return numbers * KILOMETRES[unit]


def _time_unit(table: Table, lengths: Floats | None, straight: Floats, speeds: Floats, usual: str) -> str:
    times, header = _floats(table.numbers("time")), table.columns["time"].header
    if lengths is not None and (lengths > 0).any():
        readings = [lengths]
    elif (straight > 0).any() or lengths is not None:
        readings = [straight]
    else:
        readings = [_floats(table.numbers("length")) * KILOMETRES[unit] for unit in _LENGTH_UNITS]
    fitting, units = set(), _TIME_UNITS if len(readings) == 1 else _TIME_UNITS[:2]  # km in hours mimic m in s
    for kilometres in readings:
        share, pace = _median_ratio(kilometres, times * speeds), _median_ratio(kilometres, times)
        if pace is None:
            return usual
        low, high = _SHARE_OF_SPEED if share else _KILOMETRES_AN_HOUR
        fitting |= {unit for unit in units if low <= 60 * (share or pace) / MINUTES[unit] <= high}
    if usual in fitting:
        return usual
    if len(fitting) != 1:
        raise InputError(
            f'{table.place}: "{header}" states no unit, and in {usual} it does not fit the roads\' lengths. '
            "Name the column time_s, time_min or time_h."
        )
    unit = fitting.pop()
    assume(f'"{header}" in {table.place} is in {unit}: in {usual} it would not fit the roads\' lengths.')
    return unit
