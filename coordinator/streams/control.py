"""What an operator sees of a live stream and does to it: nodes and tasks, cancelling, draining."""

from collections import Counter
from collections.abc import Iterator

from coordinator.games.game import Game
from coordinator.streams.live_job import LiveJob
from coordinator.streams.live_stream import LiveStream
from coordinator.streams.worker import Worker
from shared.protocol.job_messages import TaskStatus
from shared.protocol.work_messages import NodeState, NodeStatus

_THERE = {
    NodeState.UP: "is busy",
    NodeState.JOINED: "has yet to ask for jobs",
    NodeState.DRAINING: "is draining",
}


class Control:
    """Its changes are stored before they return, and are safe to repeat."""

    def __init__(self, game: Game, stream: LiveStream) -> None:
        self._game, self._stream = game, stream

    def cancel(self, id: str) -> None:
        """Does nothing to a job that has ended."""
        self._game.room.require_open()
        stream = self._stream
        now = stream.catch_up()
        if (job := stream.jobs.get(id)) and job.input_bytes and not job.ending:
            stream.cancel(job, now)
        stream.commit()

    def drain(self, seat: int) -> NodeStatus:
        self._game.room.require_open()
        stream, worker = self._stream, self._stream.workers[seat]
        if self._game.seating.holder_in(seat) and not worker.is_draining:
            worker.is_draining = True
            stream.fleet_changed(stream.catch_up())
            worker.room.wake()
            stream.try_to_commit()
        return self._status_of(worker)

    def look_at_nodes(self) -> None:
        """Call it about once a second."""
        for worker, node in zip(self._stream.workers, self._stream.activity.nodes, strict=True):
            node.look(min(len(worker.delivered) / worker.slots, 1))

    def running(self) -> Iterator[LiveJob]:
        """The submitted jobs that are with nodes."""
        held = (job for worker in self._stream.workers for job in worker.delivered.values())
        return (job for job in held if job.input_bytes)

    def nodes(self) -> list[NodeStatus]:
        return [*map(self._status_of, self._stream.workers)]

    def tasks(self) -> list[TaskStatus]:
        stream, running, told = self._stream, Counter(job.task for job in self.running()), []
        for task, name in enumerate(stream.fleet.tasks):
            queued = stream.activity.open_jobs[task] - running[task]
            median, slowest = stream.activity.latencies(task)
            status = TaskStatus(
                name=name,
                queued=queued,
                running=running[task],
                nodes=len(stream.fleet.able[task]),
                waiting=self.why_waiting(task) if queued else None,
                latency_median=median,
                latency_p99=slowest,
            )
            told.append(status)
        return told

    def why_waiting(self, task: int) -> str:
        stream, fleet = self._stream, self._stream.fleet
        if stream.policy.fault:
            return "the game's dispatcher has failed"
        if able := fleet.able[task]:
            if fleet.transit:
                return "it is crossing the network, or waits for a path and a node with room"
            if all(fleet.held[seat] >= fleet.slots[seat] for seat in able):
                return f"every node that runs {fleet.tasks[task]!r} is busy"
            return "the dispatcher is keeping it for a node that suits it better"
        states = [(each.seat, self._state_of(each)) for each in stream.workers]
        there = {seat: state for seat, state in states if state in _THERE}
        suited = {state for seat, state in there.items() if stream.speeds.can_run(seat, task)}
        if not there:
            return "no node is up"
        if not suited:
            return f"no node that is up can run {fleet.tasks[task]!r}"
        how = next(words for state, words in _THERE.items() if state in suited)
        return f"every node that runs {fleet.tasks[task]!r} {how}"

    def _status_of(self, worker: Worker) -> NodeStatus:
        stream, seat, state = self._stream, worker.seat, self._state_of(worker)
        activity, tasks = stream.activity.nodes[seat], enumerate(stream.fleet.tasks)
        return NodeStatus(
            name=self._game.names[seat],
            state=state,
            slots=worker.slots,
            tasks=[name for task, name in tasks if stream.speeds.can_run(seat, task)],
            running=min(len(worker.delivered), worker.slots),
            busy=round(activity.busy, 3) if state in _THERE else 0,
            done=activity.done,
            failed=activity.failed,
        )

    def _state_of(self, worker: Worker) -> NodeState:
        if not (holder := self._game.seating.last_holder(worker.seat)):
            return NodeState.EMPTY
        if holder.left or (worker.is_draining and not worker.delivered):
            return NodeState.LEFT
        if not worker.is_present or worker.is_crashed:
            return NodeState.LOST
        if worker.is_draining:
            return NodeState.DRAINING
        return NodeState.UP if worker.has_asked else NodeState.JOINED
