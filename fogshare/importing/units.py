"""Units of time, and how headers state them."""

import re

SECOND = 10**9  # times are whole nanoseconds, so that the edges of rounds are exact
NANOSECONDS = {
    "nanoseconds": 1,
    "microseconds": 10**3,
    "milliseconds": 10**6,
    "seconds": SECOND,
    "minutes": 60 * SECOND,
    "hours": 3600 * SECOND,
    "days": 86_400 * SECOND,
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
    """The unit that a header states, as `latency_ms`, `Time (s)`, `timeMs` and `TIMEMS` do."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
    spaced = re.sub(r"(time(?:stamp)?|latency|duration|epoch|mean)(?!s\b)", r"\1 ", spaced)
    words = re.findall(r"[^\W\d_]+", re.sub(r"of[\W_]*(the[\W_]*)?day", "", spaced))
    for unit, spelling in _SPELLINGS.items():  # the shortest first, as in `min_seconds`
        if any(re.fullmatch(spelling, word) for word in words):
            return unit
    return None
