"""The OpenAPI document is valid, and every route keeps to it."""

import subprocess
import sys
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from tests.support.commands import environment
from tests.support.coordinator import running_coordinator

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_schema_conformance",
    "negative_data_rejection",
    "valid_calls_are_not_malformed",
]
# A 404 or 409 would not show that the fault was seen. OpenAPI does not forbid an unknown query.
SETTINGS = """
[checks.negative_data_rejection]
expected-statuses = [400, 405, 413, 422]
[generation]
allow-extra-parameters = false
[phases.coverage]
unexpected-methods = []
"""
ONLY_ON_JOBS = {"send_results", "submit_jobs", "get_queue", "collect_jobs", "get_job"}
ONLY_ON_JOBS |= {"get_output", "get_job_list"}
ONLY_ON_STREAMS = {"take_work", "get_job_log", "get_input", "send_output", "cancel_job"}
ONLY_ON_STREAMS |= {"get_nodes", "drain_node"}
ALIKE_IN_EVERY_KIND = {"invite", "withdraw_invitation", "get_invited_seat", "link_leaderboard"}


@pytest.fixture(scope="module")
def document(shared_coordinator):
    return shared_coordinator.http.get("/openapi.json").json()


def mappings_in(value):
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for each in value if isinstance(value, list) else ():
        yield from mappings_in(each)


def test_the_document_is_valid(document):
    validate(document)


def test_every_default_and_example_fits_its_schema(document):
    pairs = []
    for each in mappings_in(document):
        if isinstance(examples := each.get("examples", []), dict):  # of a body
            pairs += [(each["schema"], example["value"]) for example in examples.values()]
        else:
            pairs += [(each, example) for example in examples]
        if "default" in each:
            pairs.append((each, each["default"]))
    assert len(pairs) > 100
    for schema, value in pairs:
        Draft202012Validator(schema | {"components": document["components"]}).validate(value)


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("kind", ["formula", "jobs", "stream"])
def test_every_route_keeps_to_its_schema_both_ways(tmp_path, document, kind):
    operations = {each["operationId"] for each in mappings_in(document) if "operationId" in each}
    left_out = {
        "formula": ONLY_ON_JOBS | ONLY_ON_STREAMS,
        "jobs": {"create_game", "get_equilibrium"} | ONLY_ON_STREAMS | ALIKE_IN_EVERY_KIND,
        "stream": operations - ONLY_ON_STREAMS - {"submit_jobs"},
    }[kind]
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    with running_coordinator(tmp_path, "--max-games", 100_000) as coordinator:
        done = subprocess.run(
            [
                *(Path(sys.executable).with_name("schemathesis"), "run"),
                f"{coordinator.url}/openapi.json",
                f"--checks={','.join(CHECKS)}",
                *("--mode=all", "--seed=1", "--request-timeout=90", "--max-examples=25"),
                *("--phases=examples,coverage,fuzzing", "--suppress-health-check=all"),
                *(f"--exclude-operation-id={name}" for name in left_out),
            ],
            capture_output=True,
            text=True,
            cwd=tmp_path,
            env=environment(
                NO_PROXY="*",
                SCHEMATHESIS_HOOKS=str(Path(__file__).with_name("live_games.py")),
                LIVE_URL=coordinator.url,
                LIVE_KIND=kind,
            ),
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert set((tmp_path / "succeeded.txt").read_text().split()) == operations - left_out
