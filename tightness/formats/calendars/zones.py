"""Time zones: their names, and their offsets from UTC at given times.

Times are arrays of microseconds from 1970. A *wall* time is what a zone's clocks show. An
*instant* is the same moment in UTC, so that instant = wall − offset.
"""

import datetime as dt
import re
from contextlib import suppress

import numpy as np

from simulate.support.arrays import Ints
from simulate.support.errors import InputError, unknown
from tightness.formats.calendars.clocks import DAY, EPOCH, HOUR, MICROSECOND, WrittenZone
from tightness.formats.spreadsheet_cells import warn

_YEARS = (-719_000 * DAY, 2_932_000 * DAY)  # just inside the years 1 to 9999
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?")
# Neither OUTCOME nor MGMT names a zone, and GMT/BST is London's.
_UTC_IN_TITLE = re.compile(
    rf"(?:(?<![A-Z/])UTC(?!/)|UTC(?![A-Z/])|(?<![A-Z/])GMT(?![A-Z/]))({_OFFSET.pattern})?"
)
_NAMES_BY_HOURS = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "EDT",
    0: "Z UT UTC GMT WET",
    1: "WEST BST CET MEZ",
    2: "CEST MESZ EET",
    3: "EEST MSK",
    8: "SGT HKT",
    9: "JST KST",
    10: "AEST",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_OFFSETS_BY_NAME = {
    name: dt.timedelta(hours=hours)
    for hours, names in _NAMES_BY_HOURS.items()
    for name in names.split()
}
_SHARED_NAMES = ("CST", "BST")  # also China's and Bangladesh's


def time_zone(name: str | dt.tzinfo) -> dt.tzinfo:
    """The zone called ``Europe/Lisbon``, ``UTC`` or ``+05:30``."""
    import zoneinfo

    if isinstance(name, dt.tzinfo):
        return name
    if match := _OFFSET.fullmatch(str(name)):
        shift = dt.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return dt.timezone(-shift if match[1] == "-" else shift)
    if str(name).upper() in ("UTC", "Z", "GMT"):
        return dt.UTC
    try:
        return zoneinfo.ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        raise unknown("time zone", name, sorted(zoneinfo.available_timezones())) from None


def zone_in_title(title: str) -> dt.tzinfo | None:
    """The zone of a column called ``Created (UTC)``, ``time_utc`` or ``Time (GMT+2)``."""
    match = _UTC_IN_TITLE.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", title).upper())
    return time_zone(match[0]) if match else None


def other_zone_in(title: str, zone: dt.tzinfo) -> str | None:
    """An abbreviation in a title, as in ``Time (CET)``, for a clock that `zone` does not keep."""
    names = [name for name in re.findall("[A-Z]{3,}", title) if name in _OFFSETS_BY_NAME]
    own = _winter_and_summer(zone, 2025)
    if not names or names[0] in [each.tzname() for each in own]:
        return None
    return None if {each.utcoffset() for each in own} == {_OFFSETS_BY_NAME[names[0]]} else names[0]


def local_zone(zone: dt.tzinfo | None, unmarked: dt.tzinfo | None) -> dt.tzinfo | None:
    """The zone whose abbreviations a file uses: the one that it is from, unless that is UTC."""
    return zone if unmarked in (None, dt.UTC) else unmarked


def zone_of_cell(written: WrittenZone, local: dt.tzinfo | None, year: int) -> dt.tzinfo | None:
    """The zone that a cell names, or None if it is unknown.

    Abbreviations are not unique, so one that the `local` zone used in that `year` means that zone.
    """
    if written is None:
        return None
    if isinstance(written, dt.timedelta):
        return dt.timezone(written) if abs(written) < dt.timedelta(days=1) else None
    if "/" in written:
        with suppress(InputError):
            return time_zone(written)
        return None
    moments = _winter_and_summer(local, year) if local else []
    for moment in moments:
        if moment.tzname() == written:
            return dt.timezone(moment.utcoffset() or dt.timedelta())
    if written in _OFFSETS_BY_NAME:
        zone = dt.timezone(_OFFSETS_BY_NAME[written])
        if local and written in _SHARED_NAMES:
            warn(
                f"{written} was taken as {zone}, though it names other zones too. If that is "
                "wrong, write its offset, or give the place where it is used as --timezone."
            )
        return zone
    if moments and str(moments[0].tzname())[0] in "+-":  # zoneinfo has no letters for this place
        warn(f"{written} is not a known time zone, and was taken to mean {local}.")
        return local
    return None


def offsets_at_instants(instants: Ints, zone: dt.tzinfo) -> Ints:
    """How far `zone` is ahead of UTC at these instants."""
    return _offsets(instants, zone, dt.UTC)[0]


def offsets_at_wall_times(walls: Ints, zone: dt.tzinfo) -> Ints:
    """How far `zone` is ahead of UTC when its clocks show these times, given in order of rows.

    When summer time ends, the clocks show one hour twice. If the rows are in order of time, they
    step back once within that hour, and that step tells the two passes apart.
    """
    offsets, near_change = _offsets(walls, zone, zone)
    second_pass = offsets.copy()
    second_pass[near_change] = _exact_offsets(walls[near_change], zone, zone, fold=1)
    if len(skipped := walls[second_pass > offsets]):
        warn(
            f"The clocks of {zone} never showed {np.datetime64(int(skipped[0]), 'us').item()}, as "
            "they went forward. If the times are in another zone, name it with --from-timezone."
        )
    repeated = np.flatnonzero(second_pass < offsets)
    if len(repeated) and np.sign(np.diff(walls)).sum() < 0:  # the newest row comes first
        repeated = repeated[::-1]
    days = walls[repeated] // DAY
    for day in np.unique(days):
        rows = repeated[days == day]
        steps_back = np.flatnonzero(np.diff(walls[rows]) < 0)
        if len(steps_back) == 1:
            later = rows[steps_back[0] + 1 :]
            offsets[later] = second_pass[later]
        elif len(steps_back):
            warn(
                f"The clocks went back on {np.datetime64(int(day), 'D')}, and {len(rows):,} times "
                "may be in either pass of the repeated hour. All were put in the first. To settle "
                "it, write their offsets, as in +01:00."
            )
    return offsets


def from_one_place(instants: Ints, offsets: Ints) -> bool:
    """Whether the offsets at these rising instants change little and seldom, as in summer time."""
    changes = instants[1:][np.diff(offsets) != 0]
    return bool(np.ptp(offsets) <= HOUR and (np.diff(changes) > 20 * DAY).all())


def _winter_and_summer(zone: dt.tzinfo, year: int) -> list[dt.datetime]:
    return [dt.datetime(year, month, 15, tzinfo=zone) for month in (1, 7)]


def _offsets(times: Ints, zone: dt.tzinfo, clock: dt.tzinfo) -> tuple[Ints, Ints]:
    """The offsets of `zone` at times on `clock`, and the indices of those near a change.

    zoneinfo takes one time at a time, so it is asked once a day, but for the days of a change.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(times), fixed // MICROSECOND), np.zeros(0, np.int64)
    days, which = np.unique(times // DAY, return_inverse=True)
    at_start = _exact_offsets(days * DAY, zone, clock)
    at_end = _exact_offsets((days + 1) * DAY, zone, clock)
    offsets = at_start[which]
    near_change = np.flatnonzero((at_start != at_end)[which])
    offsets[near_change] = _exact_offsets(times[near_change], zone, clock)
    return offsets, near_change


def _exact_offsets(times: Ints, zone: dt.tzinfo, clock: dt.tzinfo, fold: int = 0) -> Ints:
    moments = (EPOCH + time * MICROSECOND for time in times.clip(*_YEARS).tolist())
    local = (moment.replace(tzinfo=clock, fold=fold).astimezone(zone) for moment in moments)
    return np.array([(each.utcoffset() or dt.timedelta()) // MICROSECOND for each in local], int)
