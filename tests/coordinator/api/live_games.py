"""Schemathesis hooks that aim each call at a live game, in which a valid call can succeed.

A schema cannot know a game's names and rounds. They are put in wherever the call has a value of
the right type, so that nothing but the schema decides whether it is refused.
"""

import os
import re
from functools import cache
from pathlib import Path

import httpx
import schemathesis

from shared.limits import MAX_ROUNDS, MAX_TASKS

HTTP = httpx.Client(base_url=os.environ["LIVE_URL"], trust_env=False, timeout=90)
ON_JOBS, IS_STREAM = (os.environ["LIVE_KIND"] == kind for kind in ("jobs", "stream"))
# The rules of a scenario that tie one field to another, or to what is installed.
BEYOND_A_SCHEMA = re.compile(
    "one value for each|are both named|no node |should set |before first_round|a jobs game"
    "|needs a `jobs` block|is missing, and|(rho|epsilon|kappa): is missing|should sum to|not blank"
    r"|needs `nodes`|^node '.*': |takes no parameters|strategy\.name: is blank|^reward|^mechanism"
    "|comes before the node is back|a stream (has|adds) none|`stream`, not both|0.001 in a stream"
    "|busy should be at least idle|^stream.rate: makes|needs a column `task`|: no task '"
    "|dispatcher local runs|^stream.trace: names a file"
    "|its `sleep` jobs need|^dispatcher .* names code"
)


def post(path, body=None, token="none"):
    headers = {"Authorization": f"Bearer {token}"}
    return HTTP.post(f"/v1/games{path}", json=body, headers=headers).raise_for_status().json()


def new_game(tasks=2, rounds=3, finish=True):
    """Its id, the token of `fn1`, which has played round 1, and a job that this was dealt."""
    if IS_STREAM:
        game = post("", {"tasks": ["t0"], "stream": {}, "nodes": [{}]})["id"]
        token = post(f"/{game}/nodes", {"name": "fn1"})["token"]
        HTTP.post(f"/v1/games/{game}/jobs?task=t0", content=b"bytes").raise_for_status()
        return game, token, post(f"/{game}/work", {}, token)["jobs"][0]["id"]
    row = [0.5] * tasks
    node = {} if ON_JOBS else {"rho": row, "epsilon": row, "kappa": row}
    scenario = {
        "rounds": rounds,
        "strategy": "external",
        "round_interval": 0,
        "round_timeout": None,
        "tasks": [f"t{each}" for each in range(tasks)],
        "nodes": [node, node | {"optional": True}],
        "jobs": {"deadline": 600} if ON_JOBS else None,
    }
    game = post("", scenario)["id"]
    token = post(f"/{game}/nodes", {"name": "fn1"})["token"]
    job = post(f"/{game}/jobs", {"task": "t0"})["id"] if ON_JOBS else "none"
    post(f"/{game}/rounds/1", {"request": row}, token)
    if ON_JOBS and finish:
        results = [{"id": job, "output": {"any": [1]}, "seconds": 0.1}]
        post(f"/{game}/rounds/1/results", {"results": results, "done": True}, token)
    return game, token, job


@cache
def finished_game():
    return new_game(rounds=1)


def with_names(value, names):
    if isinstance(value, list):
        return [with_names(each, names) for each in value]
    if not isinstance(value, dict):
        return value
    return {
        key: with_names(each, names) if key == "results" else named(each, names.get(key))
        for key, each in value.items()
    }


def named(value, name):
    if name and isinstance(value, list):
        return [named(each, name) for each in value]
    return name if name and isinstance(value, str) else value


def name_of(case):
    return case.operation.definition.raw["operationId"]


@schemathesis.hook
def before_call(context, case, kwargs):
    operation, path, query = name_of(case), case.path_parameters, case.query
    request = case.body.get("request") if isinstance(case.body, dict) else None
    tasks = len(request) if isinstance(request, list) and 0 < len(request) <= MAX_TASKS else 2
    if case.method.upper() == "GET" or "id" not in path:
        game, token, job = finished_game()
    else:
        game, token, job = new_game(tasks, finish=operation != "send_results")
    path.update({key: value for key, value in (("id", game), ("job", job)) if key in path})
    if re.fullmatch(r"\d+", str(path.get("round"))) and 1 <= int(path["round"]) <= MAX_ROUNDS:
        path["round"] = 1 if operation == "send_results" else 2
    query.update(with_names(query, {"seat": "fn1", "node": "fn1", "task": "t0", "game": game}))
    query.update(with_names(query, {"name": "fn2"}))
    seat = "fn1" if operation in ("hold_rounds", "drain_node") else "fn2"
    if operation not in ("create_game", "name_strategy") and isinstance(case.body, dict | list):
        names = {"task": "t0", "id": job, "ids": job, "name": seat, "names": seat}
        case.body = with_names(case.body, names)
    is_positive = case.meta.generation.mode.is_positive
    if (
        operation == "join"
        and is_positive
        and isinstance(case.body, dict)
        and case.body.get("tasks")
    ):
        case.body["tasks"] = ["t0", "t1"]  # a seat of the scenario takes them all
    if case.media_type == "application/octet-stream" and operation == "submit_jobs":
        query.setdefault("task", "t0")
    elif operation == "submit_jobs" and ON_JOBS and is_positive:
        for each in case.body if isinstance(case.body, list) else [case.body]:
            each.pop("deadline", None)  # only a stream's job has one
    waits = operation in ("hold_rounds", "step_game", "find_vacancy", "take_work")
    if waits and may_wait(query.get("wait", 0)):
        query["wait"] = 0
    if operation == "get_invited_seat":
        token = post(f"/{new_game()[0]}/invitations")["invitations"][0]["token"]
    elif operation == "get_leaderboard":
        token = post(f"/{game}/leaderboard", {"replace": True})["token"]
    case.headers["Authorization"] = f"Bearer {token}"


def may_wait(seconds):
    try:
        return 0 <= float(seconds[-1] if isinstance(seconds, list) else seconds) <= 60
    except (TypeError, ValueError, IndexError):
        return False


@schemathesis.check
def valid_calls_are_not_malformed(context, response, case):
    if response.status_code < 300:
        with Path("succeeded.txt").open("a") as file:
            print(name_of(case), file=file)
    if case.meta.generation.mode.is_positive and response.status_code in (400, 422):
        detail = response.json()["detail"]
        assert name_of(case) == "create_game" and BEYOND_A_SCHEMA.search(detail), detail
