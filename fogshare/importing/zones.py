"""Reads a time's zone: an offset, a region such as Europe/Berlin, or a name such as CET."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone, tzinfo
from email.utils import parsedate_to_datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from shared.errors import InputError

_FLAGS = re.IGNORECASE | re.ASCII
_PARTS = re.compile(r"(.*?)(?: ([a-z]+|[-+]\d+))?(?: ?\((.*)\))?(?: ?\[!?(.*)\])?", _FLAGS)
# The tags of RFC 9557 that leave the instant as it is.
_TAGS = re.compile(r"\[(?:[a-z][\w-]*=[\w-]+|!u-ca=(?:iso8601|gregory))\]")
_OFFSET = re.compile(r"(?:utc?|gmt)? ?([-+])(\d\d?)(?::?(\d\d)(?::(\d\d))?)?", _FLAGS)
_UTC = re.compile(r"z|utc?|gmt|etc/utc|coordinated universal time", _FLAGS)
# Only words that look like zones, or else another language's word for PM would pass for one.
_NAME = re.compile(r"[a-z]{1,4}t|ms[kd]|mes?z|wib|wita|tai|gps|uhr|hrs|local|[a-z ]+ time", _FLAGS)
# These change the time, so they cannot be skipped as a comment after an offset.
_NO_COMMENT = re.compile(r"[ap]\.?m\.?|bce?", _FLAGS)


@dataclass(frozen=True)
class Zone:
    """All that a time says of its zone. A name alone settles nothing: CST is three zones."""

    offset: timedelta | None = None
    region: tzinfo | None = None
    name: str = ""

    @property
    def is_settled(self) -> bool:
        return self.offset is not None or self.region is not None

    def offset_at(self, clock: datetime) -> timedelta:
        """Returns the offset from UTC. A skipped or repeated time is a `ValueError`."""
        if self.region is None:
            return self.offset or timedelta()
        readings = [clock.replace(tzinfo=self.region, fold=fold) for fold in (0, 1)]
        offsets = [each.utcoffset() or timedelta() for each in readings]
        if offsets[0] < offsets[1]:
            raise ValueError(f"is in the hour that clocks skip in {self.region}")
        names = [each.tzname() or "" for each in readings]
        fitting = {
            offset
            for offset, name in zip(offsets, names, strict=True)
            if self.offset in (None, offset) and self.name in ("", name.upper(), _all_year(name))
        }
        if not fitting:
            raise ValueError(
                f"does not fit {self.region}, which then had {readings[0]:%Z (%z)}; correct the "
                "zone, or write only the offset"
            )
        if len(fitting) > 1:
            raise ValueError(
                f"came twice in {self.region}, as the clocks went back; add the offset, "
                f"{readings[0]:%z} or {readings[1]:%z}, to each time of that hour"
            )
        return fitting.pop()


@lru_cache(maxsize=1024)
def read_zone(text: str, default: tzinfo | None, as_in_mail: bool) -> Zone:
    """Parses a zone, or raises a `ValueError`. `default` applies if the text settles none."""
    text = _TAGS.sub("", text.replace("\N{MINUS SIGN}", "-"))
    text = re.sub(r"(?i)(utc|gmt) (?=[-+])", r"\1", " ".join(text.split()))
    parts = _PARTS.fullmatch(text)
    assert parts
    first, second, comment, bracket = parts.groups("")
    # By RFC 9557, these give the instant and leave the local offset open.
    is_instant = first.upper() in ("Z", "-00:00")
    offsets, regions, names = set(), set(), set()
    for part in filter(None, (first, second, comment, "" if is_instant else bracket)):
        if (offset := _offset(part)) is not None:
            offsets.add(offset)
        elif _NAME.fullmatch(part):
            names.add(part if " " in part else part.upper())
        elif region := _region(part):
            regions.add(region)
        elif not offsets or part not in (second, comment) or _NO_COMMENT.fullmatch(part):
            raise ValueError(f"has {part!r}, which is no known zone; write one as +02:00")
    if is_instant and bracket and _offset(bracket) is None and not _region(bracket):
        raise ValueError(f"has {bracket!r}, which is no known zone; write one as +02:00")
    if len(offsets) > 1 or len(regions) > 1 or (len(names) > 1 and not offsets):
        raise ValueError("names two zones; keep the right one")
    if offsets:
        return Zone(offsets.pop(), next(iter(regions), None))
    zone = Zone(None, next(iter(regions), default), next(iter(names), ""))
    if as_in_mail and not zone.region and re.fullmatch("[ECMP][SD]T", zone.name):  # by RFC 5322
        return Zone(parsedate_to_datetime(f"1 Jan 2000 00:00 {zone.name}").utcoffset())
    return zone


def given_zone(text: str) -> tzinfo:
    """Returns the zone that the option --time-zone names."""
    with suppress(ValueError):
        offset = _offset(text)
        if zone := _region(text) if offset is None else timezone(offset):
            return zone
    raise InputError(
        f"--time-zone: no zone is called {text[:60]!r}; give one like Europe/Berlin, UTC or +02:00"
    )


def _offset(text: str) -> timedelta | None:
    if _UTC.fullmatch(text):
        return timedelta()
    if not (found := _OFFSET.fullmatch(text)):
        return None
    try:  # GMT+1 is ahead of Greenwich, as in JavaScript and Java
        return datetime.strptime("{}{:0>2}{}{}".format(*found.groups("00")), "%z").utcoffset()
    except ValueError:
        raise ValueError(f"has {text!r}, which is no real offset") from None


def _region(key: str) -> tzinfo | None:
    try:
        return ZoneInfo(key)
    except (KeyError, ValueError, OSError):  # for an unknown key, a malformed one, and a folder
        return None


def _all_year(name: str) -> str:
    """Returns the name that North America uses all year: ET for both EST and EDT."""
    return re.sub("^([ECMP])[SD]T$", r"\1T", name)
