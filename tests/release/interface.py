"""The public interface as data: for each thing, what it offers and what a caller has to give it."""

import dataclasses
import enum
import importlib
import inspect
import json
import re

import pydantic
from typer import Context
from typer.main import get_command

import fogshare
from fogshare.cli import build_app
from tests.support import commands

# The manual names the last two, for authors of strategies.
MODULES = {
    "fogshare": None,
    "fogshare.rl": None,
    "shared.seeds": ["Draws", "derive_seed"],
    "fognode.strategy": ["Feedback", "Seat", "Sees", "Settings", "Strategy"],
}
OUR_PACKAGES = ("shared", "coordinator", "fognode", "fogshare")
SENT_MESSAGES = (
    *("Join", "JoinMany", "RoundRequest", "Pace", "Hold"),
    *("NewJob", "Collect", "JobResult", "JobResults"),
)
PAGES = ("/", "/docs", "/openapi.json")


def describe(coordinator):
    parts = (python(coordinator), command_line(), routes(coordinator), scenarios())
    return {name: entry for part in parts for name, entry in part}


def entry(offers, needs=()):
    return {"offers": sorted(set(offers)), "needs": sorted(set(needs))}


def python(coordinator):
    for module_name, names in MODULES.items():
        module = importlib.import_module(module_name)
        yield module_name, entry(names or module.__all__)
        for name in names or module.__all__:
            if callable(value := getattr(module, name)):
                yield from _callable(f"{module_name}.{name}", value)
    for name, value in _handed_out(coordinator).items():
        attributes = [key for key in getattr(value, "__dict__", ()) if key[0] != "_"]
        yield f"a {name}", entry([*attributes, *_members(type(value))])
        yield from _methods(f"a {name}", type(value))


def _handed_out(coordinator):
    """One of each object that a program gets without naming its class."""
    told = []

    class Listener(fogshare.Strategy):
        sees = fogshare.Sees.PARAMETERS

        def ask(self, round):
            return [0.5, 0.5]

        def tell(self, feedback):
            told.append((self, feedback))

    class JobsListener(Listener):
        sees = fogshare.Sees.ALLOCATION

        def ask(self, round):
            return [0.5] * 3

    game = {"preset": "game1", "changes": [{"round": 2, "node": "fn1", "rho": [1, 1]}]}
    result = fogshare.simulate(game, strategy=Listener, rounds=2, keep_history=True)
    on_jobs = fogshare.simulate("devices", strategy=JobsListener, rounds=2, keep_history=True)
    jobs_game = coordinator.create({"preset": "own-jobs"})
    with (
        fogshare.Client(coordinator.url, coordinator.create()) as client,
        fogshare.Jobs(coordinator.url, jobs_game) as producer,
    ):
        return {
            **{f"jobs game's {name}": getattr(on_jobs, name) for name in ("measures", "trace")},
            "history's jobs": on_jobs.history.jobs,
            "scenario's jobs": on_jobs.scenario.jobs,
            "feedback's jobs": told[-1][1].jobs,
            "producer": producer,
            "job's error": fogshare.JobError({"id": "1", "status": "failed", "error": ""}),
            **{name: getattr(result, name) for name in ("measures", "trace", "history")},
            "solution": fogshare.solve("game1"),
            "node": result.scenario.nodes[0],
            "node's strategy": result.scenario.nodes[0].strategy,
            "change": result.scenario.changes[0],
            "strategy": told[0][0],
            "feedback's parameters": told[0][1].parameters,
            "client": client,
            "ticket": client.ticket,
            "refusal": fogshare.RefusedError({}),
            "game environment": importlib.import_module("fogshare.rl").parallel_env(),
        }


def _callable(name, value):
    if not isinstance(value, type):
        yield f"{name}()", _signature(value)
        return
    bases = [base.__name__ for base in value.__mro__ if issubclass(base, Exception)]
    yield name, entry([*_members(value), *(f"is a {base}" for base in bases)])
    if issubclass(value, enum.Enum):
        yield f"{name} values", entry(f"{member.name}={member.value}" for member in value)
    elif not issubclass(value, Exception | pydantic.BaseModel):
        yield f"{name}()", _signature(value)
    yield from _methods(name, value)


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in OUR_PACKAGES]
    names = [name for base in ours for name in vars(base)]
    if dataclasses.is_dataclass(kind):
        names += [field.name for field in dataclasses.fields(kind)]
    names += getattr(kind, "model_fields", ())
    special = ("__enter__", "__exit__", "__getitem__", "__len__")
    return [name for name in names if name in special or not name.startswith(("_", "model_"))]


def _methods(owner, kind):
    for name in _members(kind):
        method = getattr(kind, name, None)
        if name[0] != "_" and inspect.isfunction(getattr(method, "__func__", method)):
            yield f"{owner}.{name}()", _signature(method)


def _signature(function):
    offers, needs = [], []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        offers.append(each.name)
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            offers.append(f"{each.name} at {place}")
        if each.default is not each.empty:
            offers.append(f"{each.name}={each.default!r}")
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            needs.append(each.name)
    return entry(offers, needs)


def command_line():
    program = get_command(build_app())
    for name, command in {"": program, **program.commands}.items():
        offers, needs = [], []
        for each in command.params:
            flag = each.opts[0] if each.opts[0].startswith("-") else "its argument"
            default = json.dumps(each.default, default=str)
            offers += [flag, *each.opts[1:], *([] if each.required else [f"{flag}={default}"])]
            usage = (each.get_help_record(Context(command)) or [""])[0]
            if not each.metavar and (choices := re.search(r"\w+(\|\w+)+", usage)):
                offers += [f"{flag} {choice}" for choice in choices[0].split("|")]
            offers += [f"{flag} from {each.envvar}"] if each.envvar else []
            offers += [f"{flag} repeats"] if each.multiple or each.nargs < 0 else []
            needs += [flag] if each.required else []
        yield f"$ fogshare {name}".strip(), entry(offers, needs)
    for strategy in json.loads(commands.fogshare("strategies", "--json").stdout)["strategies"]:
        parameters = strategy["parameters"]
        offers = [f"{each['name']}={each['default']}" for each in parameters]
        needs = [each["name"] for each in parameters if each["required"]]
        yield f"strategy {strategy['name']}", entry([f"sees {strategy['sees']}", *offers], needs)


def routes(coordinator):
    document = coordinator.http.get("/openapi.json").json()
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            parameters = route.get("parameters", [])
            offers = [f"answers {status}" for status in route["responses"]]
            for each in parameters:
                offers += _field(f"{each['name']} in {each['in']}", each["schema"])
            needs = [each["name"] for each in parameters if each["required"]]
            yield f"{method.upper()} {path}", entry(offers, needs)
    for name, schema in document["components"]["schemas"].items():
        # An answer may gain members. What callers send may not gain a required one.
        sent = name in SENT_MESSAGES
        yield f"message {name}", _object(schema if sent else schema | {"required": []})
    answering = [path for path in PAGES if coordinator.http.get(path).is_success]
    yield "pages", entry(answering)
    metrics = coordinator.http.get("/metrics").text
    yield "Prometheus", entry(re.findall(r"^# TYPE (fogshare_\w+ \w+)", metrics, re.M))
    # Another test holds this table to what the coordinator can answer.
    manual = (commands.ROOT / "docs/protocol.md").read_text(encoding="utf-8")
    yield "problems", entry(map(" ".join, re.findall(r"^\| `([a-z-]+)` \| (\d{3}) ", manual, re.M)))


def scenarios():
    schema = json.loads(commands.fogshare("schema").stdout)
    for name, part in {"Scenario": schema, **schema["$defs"]}.items():
        yield f"scenario's {name}", _object(part)


def _object(schema):
    fields = schema.get("properties", {}).items()
    offers = [offer for name, field in fields for offer in _field(name, field)]
    return entry([*offers, *schema.get("enum", ())], schema.get("required", ()))


def _field(name, schema):
    default = [f"{name}={json.dumps(schema['default'])}"] if "default" in schema else []
    choices = (each for form in (schema, *schema.get("anyOf", ())) for each in form.get("enum", ()))
    return [name, *default, *(f"{name} {choice}" for choice in choices)]
