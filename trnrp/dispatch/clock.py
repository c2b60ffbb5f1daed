"""Clock times and durations, as people say them and as the model counts them.

The model's time is real time since the start, so it is right across midnight and clock changes. A zone is
needed only to read and to show a time of day.
"""

import contextlib
import math
import os
import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from datetime import time as TimeOfDay
from typing import Annotated
from zoneinfo import ZoneInfo

import msgspec

from trnrp.instances.tables.headers import MINUTES, unit_named
from trnrp.model.instance import Units
from trnrp.model.travel import MAX_VALUE
from trnrp.runtime.errors import InputError

Now = Callable[[], datetime]
When = str | datetime | float
"""A clock time, or a number: the time since the start."""

_LOCAL = "local"  # the zone of the machine that reads the journal
_LIVE = timedelta(hours=24)  # a journal whose last entry is older than this is being written up afterwards
_AHEAD = timedelta(hours=2)  # a time of day further ahead than this means yesterday
_PROMISE_MINUTES = 5
_CENTURY_SECONDS = 3.2e9
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_TIME_OF_DAY = re.compile(r"(\d{1,2})(?::(\d\d))?(?::(\d\d))?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE | re.ASCII)


def real_now() -> datetime:
    return datetime.now(UTC)


def minutes_in(units: Units) -> float | None:
    """How many minutes the instance's unit of time is, where that is known."""
    return MINUTES.get(unit_named(units.time or "") or "")


def span(value: float, units: Units) -> str:
    """A duration in words."""
    text = f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
    return f"{text} {units.time.removesuffix('s') if text == '1' else units.time}" if units.time else text


def read_duration(given: str | float, units: Units, what: str) -> float:
    """A number in the instance's unit, hours and minutes as 1:10, or amounts with units as 1h 10min."""
    try:
        value = float(given)
    except ValueError:
        value = _minutes_of(str(given).strip(), what) / (minutes_in(units) or 1.0)
    if not 0 <= value <= MAX_VALUE:
        raise InputError(f"the {what} is {value}. It must be a number from 0 to {MAX_VALUE:g}.")
    return value


def _minutes_of(text: str, what: str) -> float:
    if colons := re.fullmatch(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d))?", text):
        return 60 * int(colons[1]) + int(colons[2]) + int(colons[3] or 0) / 60
    amounts = re.sub(r"(?i)^(\d+\s*h)\s*(\d\d)$", r"\1\2min", text[:100])
    if re.fullmatch(rf"(?:(?:{_NUMBER})\s*[A-Za-z]+\s*)+", amounts):
        pairs = re.findall(rf"({_NUMBER})\s*([A-Za-z]+)", amounts)
        units = ["min" if word.lower() == "m" else unit_named(word) or "" for _, word in pairs]
        if all(unit in MINUTES for unit in units):
            return sum(float(number) * MINUTES[unit] for (number, _), unit in zip(pairs, units, strict=True))
    raise InputError(
        f'the {what} is "{text[:100]}", which is not a duration. Write it as 70, 1:10 or 1h10min.'
    )


class Clock(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Ties the model's time to the calendar. Without a `zone`, times of day keep the offset of `start`."""

    start: Annotated[datetime, msgspec.Meta(tz=True)]
    unit_minutes: Annotated[float, msgspec.Meta(ge=1e-6, le=1e6)]
    zone: str | None = None

    @staticmethod
    def starting(when: str | datetime, zone: str | None, units: Units, now: datetime) -> "Clock":
        """Without `zone` it takes the machine's, unless `when` has another offset."""
        clock = Clock(now, minutes_in(units) or 1.0, zone or _machine_zone())
        start = clock._moment_of(when, now, now, datetime.min.replace(tzinfo=UTC))[0]
        stated = isinstance(when, datetime) or not (_is_now(when) or _TIME_OF_DAY.fullmatch(when.strip()))
        if zone is None and stated and start.utcoffset() != clock._local(start).utcoffset():
            return Clock(start.astimezone(timezone(start.utcoffset() or timedelta())), clock.unit_minutes)
        offset = timezone(clock._local(start).utcoffset() or timedelta())
        return Clock(start.astimezone(offset), clock.unit_minutes, clock.zone)

    @property
    def zone_name(self) -> str:
        return "this machine's zone" if self.zone == _LOCAL else self.zone or self.start.strftime("UTC%z")

    def time_of(self, moment: datetime) -> float:
        return (moment.astimezone(UTC) - self.start).total_seconds() / (60 * self.unit_minutes)

    def moment(self, time: float) -> datetime:
        seconds = min(60 * self.unit_minutes * time, _CENTURY_SECONDS)
        return self._local(self.start + timedelta(seconds=seconds))

    def iso(self, time: float) -> str:
        return self.moment(time).isoformat(timespec="seconds")

    def text(self, time: float, present: float) -> str:
        """Such as "16:40", with the day and the zone where they are not those of the present."""
        moment, today = self.moment(time), self.moment(present)
        day = "" if moment.date() == today.date() else f" on {moment:%a} {moment.day} {moment:%b}"
        hour = timedelta(hours=1)
        nearby = {self._local(moment.astimezone(UTC) + shift).utcoffset() for shift in (-hour, hour)}
        zone = "" if nearby == {today.utcoffset()} else f" {moment:%Z}"
        return f"{moment:%H:%M}{zone}{day}"

    def promised(self, time: float) -> float:
        """Rounded up, as a time that customers are told."""
        step = 60 * _PROMISE_MINUTES
        seconds = math.ceil(round(self.moment(time).timestamp()) / step) * step
        return self.time_of(datetime.fromtimestamp(seconds, UTC))

    def is_live(self, latest: float, now: datetime) -> bool:
        return now.astimezone(UTC) - self.moment(latest).astimezone(UTC) <= _LIVE

    def read(self, when: str | datetime, latest: float, now: datetime) -> tuple[float, tuple[str, ...]]:
        """The time since the start, and notes on how it was read. `latest` is the time of the last entry."""
        last, first = self.moment(latest).astimezone(UTC), self.start.replace(second=0, microsecond=0)
        anchor = max(last, now) if self.is_live(latest, now) else last
        moment, notes = self._moment_of(when, now, anchor, first)
        if moment < first:
            raise InputError(
                f"{self._local(moment):%Y-%m-%d %H:%M} is before the start, {self.moment(0):%Y-%m-%d %H:%M}."
            )
        if (moment - first).total_seconds() >= _CENTURY_SECONDS:
            raise InputError(f"the time is in the year {moment.year}. Check it.")
        return max(0.0, self.time_of(moment)), notes

    def _moment_of(
        self, when: str | datetime, now: datetime, anchor: datetime, first: datetime
    ) -> tuple[datetime, tuple[str, ...]]:
        if isinstance(when, str):
            text = when.strip()
            if _is_now(text):
                return now, ()
            if (of_day := _time_of_day(text)) is not None:
                return self._on_the_likeliest_day(of_day, anchor, first, live=anchor >= now)
            when = _read_iso(text)
        if not 1900 < when.year < 9000:
            raise InputError(f"the time is in the year {when.year}. Check it.")
        return (when, ()) if when.tzinfo else self._choose(self._readings(when), anchor, anchor >= now, when)

    def _on_the_likeliest_day(
        self, of_day: TimeOfDay, anchor: datetime, first: datetime, live: bool
    ) -> tuple[datetime, tuple[str, ...]]:
        """A report lies in the day before now or, in a journal written up later, near the last entry."""
        until = anchor + (_AHEAD if live else _LIVE * 3 / 4)
        today = self._local(until).date()
        walls = [datetime.combine(today + timedelta(days), of_day) for days in (0, -1, -2)]
        wall = next(each for each in walls if self._as_written(each, 0) <= until)
        if max(self._as_written(wall, fold) for fold in (0, 1)) < first:
            # Only a drill runs ahead of the clock. Just before the start, it is more likely a slip.
            wall += timedelta(days=1) * (self._as_written(wall, 0) + _LIVE / 2 < anchor)
        readings = self._readings(wall)
        return self._choose([each for each in readings if each >= first] or readings, anchor, live, wall)

    def _choose(
        self, readings: list[datetime], anchor: datetime, live: bool, wall: datetime
    ) -> tuple[datetime, tuple[str, ...]]:
        if not readings:
            raise InputError(
                f"there is no {wall:%H:%M} on {wall:%Y-%m-%d} in {self.zone_name}: the clocks went forward."
            )
        if len(readings) == 1:
            return readings[0], ()
        early, late = readings
        minute = timedelta(minutes=1)
        chosen = late if (late <= anchor + minute if live else early + minute < anchor) else early
        other = self._local(early if chosen is late else late).isoformat(timespec="minutes")
        which = "second" if chosen is late else "first"
        note = (
            f"The clocks went back, so {wall:%H:%M} came twice. The {which} is taken; the other is {other}."
        )
        return chosen, (note,)

    def _readings(self, wall: datetime) -> list[datetime]:
        """The instants at which the wall clock shows this: two when it goes back, none when it skips."""
        instants = {self._as_written(wall, fold) for fold in (0, 1)}
        return sorted(each for each in instants if self._local(each).replace(tzinfo=None) == wall)

    def _as_written(self, wall: datetime, fold: int) -> datetime:
        return wall.replace(tzinfo=self._tzinfo(), fold=fold).astimezone(UTC)

    def _local(self, moment: datetime) -> datetime:
        return moment.astimezone(self._tzinfo())

    def _tzinfo(self) -> tzinfo | None:
        if self.zone is None:
            return self.start.tzinfo
        if self.zone == _LOCAL:
            return None
        try:
            return ZoneInfo(self.zone)
        except (KeyError, ValueError, OSError):
            raise InputError(
                f'the time zone "{self.zone}" is not known here. Zones have names such as Europe/Paris; on '
                "Windows they come with the package tzdata."
            ) from None


def names_a_minute(when: When) -> bool:
    """Whether it is a clock time given without seconds."""
    return isinstance(when, str) and not _is_now(when) and not re.search(r"\d:\d\d:\d\d", when)


def _is_now(text: str) -> bool:
    return text.strip().casefold() == "now"


def _time_of_day(text: str) -> TimeOfDay | None:
    match = _TIME_OF_DAY.fullmatch(text)
    if match is None or not (match[2] or match[4]):
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if minute > 59 or second > 59 or not (1 <= hour <= 12 if match[4] else 60 * hour + minute <= 1440):
        raise InputError(f'"{text}" is not a time of day.')
    return TimeOfDay(hour % 12 + 12 * (match[4].lower() == "p") if match[4] else hour % 24, minute, second)


def _read_iso(text: str) -> datetime:
    if re.match(r"\d{4}-?\d\d-?\d\d[Tt ]\d", text):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(text.upper())
    raise InputError(f'"{text[:100]}" is not a clock time. Write now, 14:05 or 2026-01-05T14:05+01:00.')


def _machine_zone() -> str:
    """By name where it has one, so that the journal reads the same on another machine."""
    name = os.environ.get("TZ", os.path.realpath("/etc/localtime")).lstrip(":").rpartition("zoneinfo/")[2]
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        return _LOCAL
