from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from fogshare.cli import options, remote
from fogshare.cli.remote import Remote
from shared.errors import FogshareError, InputError

_Action = Literal["list", "submit", "show", "output", "cancel"]
_Status = Literal["queued", "running", "done", "failed", "missed", "cancelled"]
_FORMS = {  # how each is written, and the least and the most words that follow it
    "list": ("list [--status S] [--task T] [--node N]", 0, 0),
    "submit": ("submit TASK [JSON], or submit TASK --file FILE", 1, 2),
    "show": ("show ID", 1, 1),
    "output": ("output ID [--out FILE]", 1, 1),
    "cancel": ("cancel ID...", 1, float("inf")),
}
_LONGEST_NOTE = 100


def command(
    action: Annotated[_Action, typer.Argument(help="What to do.")] = "list",
    words: Annotated[
        list[str] | None,
        typer.Argument(help="For submit, a task and its input. Else ids.", show_default=False),
    ] = None,
    status: Annotated[_Status | None, typer.Option(help="List only these.")] = None,
    task: Annotated[str | None, typer.Option(help="List only this task's.")] = None,
    node: Annotated[str | None, typer.Option(help="List only this node's.")] = None,
    limit: Annotated[int, typer.Option(min=0, help="List the newest so many. 0 is all.")] = 20,
    file: Annotated[Path | None, typer.Option(help="Submit this file's bytes.")] = None,
    wait: Annotated[bool, typer.Option("--wait", help="With submit: give its output.")] = False,
    out: Annotated[Path | None, typer.Option(help="Wait for the output, and save it.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    url: remote.Url = None,
    game: remote.Game = None,
    token: remote.Token = None,
    ca_file: options.CaFile = None,
) -> None:
    """List, submit, show or cancel a game's jobs, or get an output.

    \b
    fogshare jobs --status failed
    fogshare jobs submit work 12 --wait
    fogshare jobs submit work --file cat.jpg --out small.jpg
    fogshare jobs show ID | output ID | cancel ID...

    Example: fogshare jobs --status queued
    """
    (form, least, most), words = _FORMS[action], words or []
    strays = {"list": status or task or node, "submit": file}
    is_stray = any(given for owner, given in strays.items() if owner != action)
    is_stray |= bool(wait or out) and action not in ("submit", "output")
    if is_stray or not least <= len(words) <= most - bool(file):
        raise InputError(f"it should be as in: fogshare jobs {form}")
    with remote.remote_game(url, game, token, ca_file) as there:
        if action == "list":
            _list(there, limit, json, status=status, task=task, node=node)
        elif action == "show":
            _show(there.call("GET", _route(words[0])), json)
        elif action == "cancel":
            _cancel(there, words, json)
        else:
            _submit_or_fetch(there, ca_file, action, words, file, wait, out, json)


def _list(there: Remote, limit: int, as_json: bool, **wanted: object) -> None:
    from itertools import islice

    from fognode.client.producer import listed_jobs
    from shared.jobs.states import JobStatus

    page = min(limit, 1000) or None
    found = listed_jobs(
        there.connection, there.path, there.token, order="newest", limit=page, **wanted
    )
    jobs = [*islice(found, limit or None)][::-1]
    if as_json:
        return remote.print_value(jobs)
    if jobs:
        remote.print_table(("id", "task", "status", "node", "time", ""), map(_row, jobs))
    counts = there.call("GET", "/jobs")
    print("In all:", ", ".join(f"{counts[each]:,} {each}" for each in JobStatus if each in counts))
    return None


def _row(job: dict[str, Any]) -> tuple[object, ...]:
    note = (job["error"] or job["waiting"] or "").partition("\n")[0]
    note = note if len(note) <= _LONGEST_NOTE else f"{note[: _LONGEST_NOTE - 3]}..."
    return (
        job["id"],
        job["task"],
        job["status"],
        job["node"] or "-",
        remote.duration(job["seconds"]),
        note,
    )


def _show(job: dict[str, Any], as_json: bool) -> None:
    import json

    if as_json:
        return remote.print_value(job)
    has_json = job["status"] == "done" and "output_bytes" not in job
    for name, value in (job | {"output": json.dumps(job["output"]) if has_json else None}).items():
        if value is not None and name != "round":
            print(f"{name}: {remote.plain_text(str(value), keep=chr(10))}")
    return None


def _cancel(there: Remote, ids: list[str], as_json: bool) -> None:
    """One bad id does not keep the others from being cancelled."""
    from shared.protocol.problems import Problem, RefusedError

    jobs, faults = [], []
    for id in ids:
        try:
            jobs.append(job := there.call("DELETE", _route(id)))
        except RefusedError as error:
            if error.type != Problem.NO_SUCH_JOB.type:
                raise
            faults.append(str(error))
        else:
            if job["status"] != "cancelled":
                faults.append(f"job {job['id']} had ended already: it is {job['status']}")
            elif not as_json:
                print(job["id"], "cancelled")
    if as_json:
        remote.print_value(jobs)
    if faults:
        raise FogshareError("\n".join(faults))


def _submit_or_fetch(
    there: Remote,
    ca_file: Path | None,
    action: _Action,
    words: list[str],
    file: Path | None,
    wait: bool,
    out: Path | None,
    as_json: bool,
) -> None:
    from concurrent.futures import CancelledError
    from contextlib import nullcontext

    from fognode.client.producer import Jobs
    from shared.errors import JobError
    from shared.saving import replacing

    there.call("GET", "/jobs")  # gives up soon on a wrong address, unlike the wait for the job
    with replacing(out) if out else nullcontext() as saved:  # a bad path should cost no job
        jobs = Jobs(str(there.connection.url), there.game, token=there.token, ca_file=ca_file)
        if action == "submit":
            future = jobs.submit(words[0], file or (_input_in(words[1]) if words[1:] else None))
        else:
            future = jobs.future(words[0])
        if action == "submit" and not (wait or out):
            return (
                remote.print_value({"id": future.stored()}) if as_json else print(future.stored())
            )
        try:
            _write(future.result(), saved)
        except CancelledError:
            raise FogshareError(f"job {future.id} was cancelled") from None
        except JobError as error:
            raise FogshareError(remote.plain_text(str(error), keep="\n")) from None
    return None


def _input_in(word: str) -> object:
    """JSON, or else the text itself."""
    from shared.jobs import payloads

    try:
        return payloads.decode(word.encode())
    except ValueError as error:
        if word.lstrip().startswith(("{", "[", '"')):
            raise InputError(f"the input is not JSON: {error}") from None
        return word


def _write(output: object, file: Any) -> None:
    import json
    import sys

    if isinstance(output, bytes) and not file and sys.stdout.isatty():
        raise InputError(f"the output is {len(output):,} bytes: save it with --out FILE")
    data = output if isinstance(output, bytes) else f"{json.dumps(output)}\n".encode()
    (file or sys.stdout.buffer).write(data)


def _route(id: str) -> str:
    from urllib.parse import quote

    return f"/jobs/{quote(id.strip() or '-', safe='', errors='replace')}"
