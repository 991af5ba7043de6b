"""Units of time, and the ways in which headers spell them."""

import re

SECOND = 10**9  # times are whole nanoseconds, so that the edges of rounds are exact
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
NANOSECONDS = {
    "nanoseconds": 1,
    "microseconds": 10**3,
    "milliseconds": 10**6,
    "seconds": SECOND,
    "minutes": MINUTE,
    "hours": HOUR,
    "days": DAY,
}
_SPELLINGS = {
    "nanoseconds": "ns|nsecs?|nanos|nanoseconds?",
    "microseconds": "[u\N{GREEK SMALL LETTER MU}]s|usecs?|micros|microseconds?",
    "milliseconds": "ms|msecs?|millis|milliseconds?",
    "seconds": "s|secs?|seconds?",
    "minutes": "mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "days?",
}
ANY_UNIT = f"(?:in)?(?:{'|'.join(_SPELLINGS.values())})"


def unit_in(header: str) -> str | None:
    """Returns the unit that a header states, as in `latency_ms`, `Time (s)` or `TIMEMS`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
    spaced = re.sub(r"(time(?:stamp)?|latency|duration|epoch|mean)(?!s\b)", r"\1 ", spaced)
    words = re.findall(r"[^\W\d_]+", re.sub(r"of[\W_]*(the[\W_]*)?day", "", spaced))
    for unit, spelling in _SPELLINGS.items():  # shortest first: `min_seconds` is in seconds
        if any(re.fullmatch(spelling, word) for word in words):
            return unit
    return None
