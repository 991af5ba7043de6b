"""The fork server of a heat. Each fork loads one entry, and answers its `Entrant`."""

import faulthandler
import importlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedReader

from fogshare.local.fork_server import serve_forks
from fogshare.local.own_time import OwnClock
from fogshare.tournament.faults import fault_of
from fogshare.tournament.hosted.loading import NoStrategyError, load_entry
from fogshare.tournament.hosted.places import Places, is_out_of_memory
from fogshare.tournament.hosted.setup import lift_memory_limit, limit_memory, seed_everything
from fogshare.tournament.messages import Answer, Load


def serve(channel: int, dump: int) -> None:
    """`dump` is a file for the place in the code at which a signal ends the process."""
    faulthandler.enable(dump, all_threads=False)
    process = os.getpid()
    with open(channel, "rb") as orders, open(os.dup(channel), "wb") as answers:  # noqa: PTH123
        for answer in _answers(orders):
            if os.getpid() != process:  # the entry has forked, and its child has come back here
                return
            answers.write(answer.model_dump_json(exclude_defaults=True).encode() + b"\n")
            answers.flush()
        orders.read()  # if it ended now, that might be noticed before its last answer


def _answers(orders: BufferedReader) -> Iterator[Answer]:
    clock = OwnClock(os.getpid())
    load: Load = pickle.load(orders)
    try:
        start = clock.now()
        seed_everything(load.seed)
        limit_memory(load.megabytes)
        spec, kind = load_entry(load.file, load.terms)
        yield Answer(strategy=spec.name.rpartition(":")[2], seconds=max(0, clock.now() - start))
        places = Places(load.file, spec, kind, pickle.load(orders))
        while True:
            turn, start = pickle.load(orders), clock.now()
            answer = places.take(turn)
            answer.seconds = max(0, clock.now() - start)
            yield answer
    except GeneratorExit:
        raise
    except BaseException as error:
        lift_memory_limit()
        too_much = f"needed more than its {load.megabytes:,} MB of memory"
        fault = fault_of(error, load.file, too_much if is_out_of_memory(error) else "")
        fault.finds_no_strategy = isinstance(error, NoStrategyError)
        yield Answer(fatal=fault)


if __name__ == "__main__":
    for library in sys.argv[1:]:
        with suppress(Exception):  # the entry that wants it will meet the same error
            importlib.import_module(library)
    del sys.argv[1:]
    serve_forks(serve)
