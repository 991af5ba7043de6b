"""docs/protocol.md is complete: it names all that the coordinator serves and says."""

import re

import pytest
from pydantic import TypeAdapter

from shared.jobs.job import DealtJob
from shared.protocol import class_messages, job_messages, messages, work_messages
from shared.protocol.problems import Problem
from tests.support.commands import ROOT
from tests.support.coordinator import running_coordinator

PAGE = (ROOT / "docs" / "protocol.md").read_text(encoding="utf-8")


def test_it_lists_exactly_the_problem_types_with_their_statuses():
    listed = re.findall(r"^\| `([a-z-]+)` \| (\d{3}) \|", PAGE, re.MULTILINE)
    assert {f"urn:fogshare:{name}": int(status) for name, status in listed} == {
        problem.type: problem.status for problem in Problem
    }


def test_it_names_exactly_the_routes(tmp_path):
    with running_coordinator(tmp_path) as coordinator:
        paths = coordinator.http.get("/openapi.json").json()["paths"]
    served = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert set(re.findall(r"`((?:GET|POST|PUT|PATCH|DELETE) /[^`?]*)", PAGE)) == served


@pytest.mark.parametrize(
    "message",
    [
        messages.Ticket,
        messages.RoundResult,
        messages.LateFeedback,
        messages.OwnParameters,
        messages.StillOpen,
        messages.SeatHistory,
        messages.OwnSeat,
        messages.Vacancy,
        messages.ProblemDocument,
        messages.ResultsAnswer,
        DealtJob,
        job_messages.JobResult,
        job_messages.MeasuredJobs,
        job_messages.Job,
        job_messages.Outcomes,
        job_messages.QueueStatus,
        job_messages.TaskStatus,
        job_messages.ListedJob,
        work_messages.NodeStatus,
        messages.Join,
        work_messages.StreamSeat,
        work_messages.WorkCall,
        work_messages.WorkAnswer,
        work_messages.StreamedJob,
        class_messages.Invite,
        class_messages.Invitation,
        class_messages.Invitations,
        class_messages.InvitedSeat,
        class_messages.Leaderboard,
        class_messages.Standing,
    ],
)
def test_it_names_every_field_that_a_node_is_sent(message):
    fields = TypeAdapter(message).json_schema()["properties"]
    assert [name for name in fields if not re.search(f'[`"]{name}[`"]', PAGE)] == []
