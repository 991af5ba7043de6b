"""The lines of a game's charts, for a few seats and one task."""

from collections.abc import Sequence
from typing import Any

from shared.errors import InputError, suggestion
from shared.measures.job_figures import JobTrace
from shared.measures.job_meter import JobMeter
from shared.measures.kinds import AnyMeter
from shared.measures.progress import parts_of_progress, progress_of
from shared.measures.trace import Trace
from shared.numerics.arrays import Floats
from shared.scenario.schema import Scenario

MOST_SEATS = 12


class Choice:
    """The seats and the task that a watcher follows."""

    def __init__(self, scenario: Scenario, seats: Sequence[str], task: str | None) -> None:
        nodes = scenario.nodes
        # A user's own client is the one that they came to watch.
        by_interest = sorted(range(len(nodes)), key=lambda k: not nodes[k].external)
        chosen = {_index("seat", seat, scenario.names) for seat in seats}
        self.seats = sorted(chosen or by_interest[:MOST_SEATS])
        self.task = 0 if task is None else _index("task", task, scenario.tasks)
        self.seat_names = [nodes[k].name for k in self.seats]
        self.task_name = scenario.tasks[self.task]

    def job_lines(self, trace: JobTrace) -> dict[str, Any]:
        return {"seats": self.seat_names} | {
            name: (values[:, self.seats] if values.ndim > 1 else values).tolist()
            for name, values in vars(trace).items()
        }


def charts_of(meter: AnyMeter, choice: Choice) -> dict[str, Any]:
    trace: Trace | JobTrace
    if isinstance(meter, JobMeter):
        trace = meter.trace()
        # Programs know the measure by this name. It counts every job that was not on time.
        measure, parts = "late", parts_of_progress(trace)
        course = choice.job_lines(meter.course())
    else:
        trace = meter.trace(per_cell=False)
        lines = vars(meter.course(choice.seats, [choice.task]))
        measure, parts = "regret", {}
        course = {"seats": choice.seat_names, "task": choice.task_name}
        course |= {name: _listed(values) for name, values in lines.items()}
    curves = {"round": trace.round, "value": progress_of(trace), **parts}
    progress = {name: values.tolist() for name, values in curves.items()}
    return {"rounds": meter.rounds, "progress": {"measure": measure, **progress}, "course": course}


def _listed(values: Floats | None) -> Any:
    """Without the axis of tasks, which has only the chosen one."""
    return None if values is None else values.reshape(values.shape[:2]).tolist()


def _index(kind: str, name: str, names: list[str]) -> int:
    if name not in names:
        raise InputError(f"this game has no {kind} {name[:80]!r}; {suggestion(name, names)}")
    return names.index(name)
