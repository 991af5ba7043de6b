"""A value keeps its meaning on the way to JSON, or is refused with its type and what to do."""

import array
import json
import sys
from datetime import date
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from shared.errors import InputError
from shared.jobs import payloads

UNITS = ["Y", "M", "W", "D", "h", "m", "s", "ms", "us", "ns", "ps", "fs", "as"]
RECORDS = np.array([(1, 2.5)], dtype=[("id", int), ("score", float)])


class Sparse:
    def tolist(self):
        raise NotImplementedError("make it dense")


class View(dict):
    def items(self):
        return [("a", 1)]


def objects(*items):
    filled = np.empty(len(items), object)
    for place, item in enumerate(items):
        filled[place] = item
    return filled


def refusal(value):
    with pytest.raises(InputError, match=r"^it ") as caught:
        payloads.encode(value, "it")
    return str(caught.value)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.float32(0.1), repr(13421773 / 2**27)),
        (np.float16([0.1]), repr([819 / 2**13])),
        (np.uint64(2**64 - 1), str(2**64 - 1)),
        (np.array(3), "3"),
        (np.array(["é"]), '["é"]'),
        (np.array(["a"], np.dtypes.StringDType()), '["a"]'),
        (np.eye(2, dtype=int).view(np.matrix), "[[1,0],[0,1]]"),
        (np.ma.array([1.5, np.nan], mask=[0, 1]), "[1.5,null]"),
        ([np.ma.masked, pd.NA, pd.NaT, np.datetime64("NaT", "ns")], "[null,null,null,null]"),
        (np.array([], complex), "[]"),
        (objects(None, np.arange(2), {np.int8(1): np.True_}), '[null,[0,1],{"1":true}]'),
        (pd.Series([3, 4], name="n"), "[3,4]"),
        (pd.Series([3, 4], index=[0, 1]), "[3,4]"),
        (pd.Series([3, None], dtype="Int64"), "[3,null]"),
        (pd.Series([], index=pd.Index([], dtype=str), dtype=int), "[]"),
        (pd.Series([3], index=["a"]).to_dict(), '{"a":3}'),
        (pd.Index(["a", "b"]), '["a","b"]'),
        (pd.MultiIndex.from_tuples([("a", 1)]), '[["a",1]]'),
        (pd.Categorical(["b", "a", "b"]), '["b","a","b"]'),
        ([View(), {}, "{}"], '[{"a":1},{},"{}"]'),
        (array.array("d", [0.5]), "[0.5]"),
        (SimpleNamespace(tolist=lambda: [1], dtype="float32"), "[1]"),
        ({np.int64(7): 1, np.float32(0.5): 2, np.False_: 3}, '{"7":1,"0.5":2,"false":3}'),
        ({np.str_("a"): ({np.uint8(1): 2},), None: 3}, '{"a":[{"1":2}],"null":3}'),
        ([{1: 0}, {"1": 0}, '"1":0,"1":0'], r'[{"1":0},{"1":0},"\"1\":0,\"1\":0"]'),
    ],
)
def test_it_keeps_its_meaning(value, text):
    assert payloads.encode(value, "it") == text.encode()


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize(
    ("kind", "advice"), [(np.datetime64, "as_string"), (np.timedelta64, "'s'")]
)
def test_a_time_never_becomes_a_bare_number(kind, advice, unit):
    time = kind(5, unit)
    some = np.array([time, kind("NaT", unit)])
    for value in (time, np.array(time), some, np.ma.array(some), objects(time), {time: 1}):
        assert f"no {kind.__name__}; " in refusal(value)
        assert advice in refusal(value)


@pytest.mark.parametrize(
    ("value", "named", "advice"),
    [
        (RECORDS, "structured ndarray", "dtype.names"),
        (RECORDS[0], "structured void", "dtype.names"),
        (RECORDS.view(np.recarray), "structured recarray", "dtype.names"),
        (np.ones(2, np.longdouble), "longdouble", "astype(float)"),
        (np.complex64(1j), "complex64", "value.imag"),
        (1j, "complex", "value.imag"),
        (np.array([b"a"]), "bytes", "base64"),
        (np.float32("inf"), "NaN or infinity", "None"),
        (pd.Series([1.0, None]), "NaN or infinity", "None"),
        (pd.Series(["a", "b", "a"]).value_counts(), "Series with an index", "to_dict"),
        (pd.Series([1, 2]).iloc[::-1], "Series with an index", "to_dict"),
        (pd.Series([1, 2], index=[False, True]), "Series with an index", "to_dict"),
        (pd.Series([1], index=pd.array([None], "Int64")), "Series with an index", "to_dict"),
        (pd.DataFrame({"tolist": [1]}), "DataFrame", "to_dict"),
        (pd.Timestamp(0), "Timestamp", "isoformat"),
        (pd.Series(pd.to_datetime([1])), "datetime64", "as_string"),
        (pd.to_datetime([1], utc=True), "Timestamp", "isoformat"),
        (pd.Categorical(pd.to_timedelta([1])), "Timedelta", "total_seconds"),
        (pd.period_range("2020", periods=1, freq="Y"), "Period", "convert it"),
        (date(2020, 1, 1), "date", "isoformat"),
        (Decimal("0.1"), "Decimal", "str(value)"),
        (sparse.dok_array(np.eye(2)), "dok_array", "toarray"),
        (sparse.dok_matrix((2, 2)), "dok_matrix", "toarray"),
        (sparse.csr_array(np.eye(2)), "csr_array", "toarray"),
        (Sparse(), "such Sparse (make it dense)", "convert it"),
        (SimpleNamespace(tolist=lambda: [5], units=object()), "with a unit", "apart"),
        ({(1, 2): 0}, "tuple as a key", "text"),
        ({pd.Timestamp(0): 0}, "Timestamp", "isoformat"),
    ],
)
def test_or_the_error_names_its_type_and_what_to_do(value, named, advice):
    what, _, to_do = refusal({"deep": [value]}).partition("; ")
    assert named in what and advice in to_do


@pytest.mark.parametrize("key", [1, -2.5e-30, True, None, np.int16(-3), np.float32(0.5), pd.NA])
def test_keys_that_become_the_same_text_are_refused(key):
    [text] = payloads.decode(payloads.encode({key: 0}, "it"))
    assert f'duplicate key "{text}"' in refusal([{key: "one", "x": 0, text: "another"}])


def test_keys_that_are_all_missing_values_are_refused():
    assert "the same text" in refusal({None: 1, pd.NaT: 2})


@pytest.mark.parametrize("key", ["a", np.int8(1)])
def test_what_holds_itself_is_refused(key):
    value = {}
    value[key] = value
    assert "Circular" in refusal(value) or "holds itself" in refusal(value)


@pytest.mark.parametrize("pythons_limit", [4300, 0])
def test_a_whole_number_has_up_to_4300_digits(pythons_limit):
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(pythons_limit)
    try:
        assert payloads.decode(payloads.encode([10**4300 - 1], "it")) == [10**4300 - 1]
        for value in (10**4300, {"a": [-(10**4300)]}, objects(10**4300)):
            assert "at most 4,300 digits" in refusal(value)
    finally:
        sys.set_int_max_str_digits(before)
    with pytest.raises(ValueError, match="at most 4,300 digits"):
        payloads.decode(b"1" * 4301)


def depth_of(value):
    if not isinstance(value, dict | list):
        return 0
    parts = value.values() if isinstance(value, dict) else value
    return 1 + max(map(depth_of, parts), default=0)


TRICKY = st.text('[]{}"\\a')


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.recursive(TRICKY, lambda each: st.lists(each) | st.dictionaries(TRICKY, each), max_leaves=9)
)
def test_nesting_is_counted_whatever_the_text_holds(value):
    for _ in range(100 - depth_of(value)):
        value = ["[", value]
    assert json.loads(payloads.encode(value, "it")) == value
    assert "nest at most 100" in refusal({"]": value})


def test_an_arrays_axes_count_as_nesting():
    value = np.zeros([1] * 30)
    for _ in range(71):
        value = [value]
    assert "nest at most 100" in refusal(value)
