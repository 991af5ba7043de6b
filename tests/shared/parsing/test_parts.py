import json

import pytest
import yaml

from shared.limits import MAX_CHANGES, MAX_NODES, MAX_POSTED_PARTS, MAX_TASKS
from shared.parsing.parts import has_more_parts

MARKS = '[{.="' * 500
MANY = [
    ("json", json.dumps([{}] * 1000)),
    ("json", json.dumps(dict.fromkeys(range(1000), 0))),
    ("yaml", "- []\n" * 1000),
    ("yaml", "- ab\n" * 1000),
    ("yaml", "".join(f"{key}: 0\n" for key in range(1000))),
    ("yaml", "".join(f"- &a{key} 0\n" for key in range(1000))),
    ("toml", f"a = [{'{},' * 1000}]"),
    ("toml", "".join(f"[t{key}]\n" for key in range(50))),
    ("toml", f"[[a]]\nb = {{{'1.' * 15}1 = 0}}\n" * 60),
]
FEW = [
    ("json", json.dumps([MARKS, *[0.5] * 2000])),
    ("yaml", f"# {MARKS}\n" + yaml.safe_dump([MARKS, *[0.5, -1, 1e-9] * 2000])),
    ("toml", f"# {MARKS}\na = ['{MARKS}', '''\n'{MARKS}''', {'0.5, 1.5e-3, ' * 2000}]"),
]


@pytest.mark.parametrize(("format", "text"), MANY, ids=range(len(MANY)))
def test_all_that_takes_room_is_counted(format, text):
    assert has_more_parts(text, format, 999)


@pytest.mark.parametrize(("format", "text"), FEW, ids=range(len(FEW)))
def test_numbers_comments_and_the_marks_in_a_string_are_not(format, text):
    assert not has_more_parts(text, format, 999)


def test_the_fullest_scenario_may_be_posted():
    rows = {"rho": [1], "epsilon": [0], "kappa": [0]}
    node = rows | {
        "name": "a",
        "link": {"delay": 0, "jitter": 0, "bandwidth": 1},
        "strategy": {"name": "a", **dict.fromkeys("abcdefghij", "word")},
        **dict.fromkeys(("optional", "capacity", "first_round", "last_round"), 1),
    }
    change = rows | {"round": 1, "node": "a"}
    scenario = {
        "tasks": ["a"] * MAX_TASKS,
        "nodes": [node] * MAX_NODES,
        "changes": [change] * MAX_CHANGES,
    }
    assert not has_more_parts(json.dumps(scenario), "json", MAX_POSTED_PARTS)
