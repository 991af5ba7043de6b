"""Encodes a user's value as JSON without losing its meaning, or says how to convert it.

A handler's process uses this too, so it imports no library, and knows arrays by their attributes.
"""

import json
from contextlib import suppress
from typing import Any

from shared.limits import MAX_DIGITS

TOO_MANY_DIGITS = f"a whole number may have at most {MAX_DIGITS:,} digits; send it as text"

_AS_TEXT = "use .isoformat()"
_AS_SECONDS = "use .total_seconds()"
_AS_BASE64 = "use base64.b64encode(value).decode()"
_AS_PAIR = "use [value.real, value.imag]"
_OTHERWISE = "convert it to a dict, list, str or number"
_ADVICE = {
    "bytearray": _AS_BASE64,
    "bytes": _AS_BASE64,
    "complex": _AS_PAIR,
    "DataFrame": "use .to_dict('split')",
    "date": _AS_TEXT,
    "datetime": _AS_TEXT,
    "Decimal": "use str(value), or float(value) to round it",
    "frozenset": "use a list",
    "set": "use a list",
    "time": _AS_TEXT,
    "timedelta": _AS_SECONDS,
    "Timedelta": _AS_SECONDS,
    "Timestamp": _AS_TEXT,
}
# By NumPy's character for the type. `tolist` would make some times bare numbers, without a unit.
_ARRAY_ADVICE = {
    **dict.fromkeys("FDG", _AS_PAIR),
    "g": "use .astype(float) to round it",
    "M": "use numpy.datetime_as_string(value)",
    "m": "divide it by numpy.timedelta64(1, 's')",
}
_MISSING = ("NAType", "NaTType")  # pandas.NA and pandas.NaT
_KEYS = str | int | float | None


def json_text(value: object) -> bytes:
    """Encodes a value, or raises `ValueError`. The caller has to check for repeated keys."""
    if value is None:  # these two take a tenth of the encoder's time, and small jobs are many
        return b"null"
    if type(value) is int and value.bit_length() < 64:
        return b"%d" % value
    try:
        with suppress(TypeError):  # the encoder converts no key
            # It also writes {} for a dict that keeps its items elsewhere, as a sparse array does.
            if "{}" not in (text := _ENCODER.encode(value)):
                return text.encode()
        return _ENCODER.encode(_with_plain_keys(value)).encode()
    except RecursionError:
        raise ValueError("it nests too deep, or holds itself") from None
    except (TypeError, ValueError) as error:
        raise ValueError(_reason(str(error))) from None


def _reason(said: str) -> str:
    if said.startswith(f"Exceeds the limit ({MAX_DIGITS}"):
        return TOO_MANY_DIGITS
    if said.startswith("Out of range float"):
        return "JSON has no NaN or infinity; use None"
    return said


def _not_json(what: str, advice: str) -> ValueError:
    return ValueError(f"JSON has no {what}; {advice}")


def _plain(value: Any) -> Any:
    """Converts a value of NumPy, pandas, PyTorch or any other type that has `tolist`."""
    name = type(value).__name__
    if name in _MISSING:
        return None
    if _is_sparse(value):
        raise _not_json(name, "use .toarray()")
    if name in _ADVICE or not callable(getattr(value, "tolist", None)):
        raise _not_json(name, _ADVICE.get(name, _OTHERWISE))
    dtype = getattr(value, "dtype", None)
    if getattr(dtype, "names", None):
        advice = "use {name: value[name] for name in value.dtype.names}"
        raise _not_json(f"structured {name}", advice)
    if (code := getattr(dtype, "char", "")) in _ARRAY_ADVICE and not _has_only_nat(value):
        raise _not_json(value.dtype.type.__name__, _ARRAY_ADVICE[code])
    if _has_labels(value):
        advice = "use .to_dict() or list(value.items()), or .tolist() to drop the index"
        raise _not_json(f"{name} with an index", advice)
    if _has_unit(value):
        raise _not_json(f"{name} with a unit", "give the number and the unit apart")
    try:
        return value.tolist()
    except RuntimeError as error:  # as for a sparse tensor
        raise _not_json(f"such {name} ({error})", _OTHERWISE) from None


def _is_sparse(value: object) -> bool:
    """Whether it is a sparse array like SciPy's, some of which are dicts."""
    return hasattr(type(value), "toarray")


def _has_only_nat(value: Any) -> bool:
    """Whether every item is NaT, which differs from itself and which `tolist` turns into None."""
    return not value.size or (value.dtype.kind in "mM" and bool((value != value).all()))


def _has_labels(value: Any) -> bool:
    """Whether it is a series whose index says more than each item's position."""
    index: Any = getattr(value, "index", None)
    if not hasattr(index, "dtype") or not len(index):
        return False
    is_whole = index.dtype.kind in "iu" and not getattr(index, "hasnans", False)
    return not is_whole or index.tolist() != list(range(len(index)))


def _has_unit(value: Any) -> bool:
    """Whether it has a unit, as in Astropy or Pint. The unit of a pandas time is only text."""
    unit = getattr(value, "units", getattr(value, "unit", None))
    return unit is not None and not isinstance(unit, str)


def _with_plain_keys(value: Any) -> Any:
    if isinstance(value, _KEYS):
        return value
    if isinstance(value, list | tuple):
        return [_with_plain_keys(each) for each in value]
    if not isinstance(value, dict) or _is_sparse(value):
        return _with_plain_keys(_plain(value))
    members = {_plain_key(key): _with_plain_keys(each) for key, each in value.items()}
    if len(members) < len(value):
        raise ValueError("two keys of a dict become the same text; make them differ")
    return members


def _plain_key(key: object) -> Any:
    if not isinstance(plain := _with_plain_keys(key), _KEYS):
        raise _not_json(f"{type(key).__name__} as a key", "use text or a number")
    return plain


# orjson is faster, but it would turn NaN into null, and refuse a large whole number.
_ENCODER = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_plain
)
