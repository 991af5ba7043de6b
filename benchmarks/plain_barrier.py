"""The baseline: a FastAPI long-poll barrier with httpx clients, written the obvious way.

It stores nothing, checks no token, and its clients learn nothing.
"""

import asyncio
import socket
import sys

import httpx
import numpy as np
import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

NODES = TASKS = 10


class Ask(BaseModel):
    request: list[float]


class Answer(BaseModel):
    round: int
    allocation: list[float]
    utility: list[float]


class Barrier:
    def __init__(self) -> None:
        self.round = 1
        self.requests: dict[int, list[float]] = {}
        self.allocation = self.utility = np.zeros((NODES, TASKS))
        self.closed = asyncio.Event()


app, barrier = FastAPI(), Barrier()


@app.post("/nodes/{node}")
async def play(node: int, ask: Ask) -> Answer:
    barrier.requests[node], closed = ask.request, barrier.closed
    if len(barrier.requests) == NODES:
        request = np.array([barrier.requests[k] for k in range(NODES)])
        barrier.allocation = request / request.sum(0)
        barrier.utility = 1 - np.exp(-barrier.allocation) - 0.3 * request
        barrier.round, barrier.requests, barrier.closed = barrier.round + 1, {}, asyncio.Event()
        closed.set()
    await closed.wait()
    allocation, utility = barrier.allocation[node].tolist(), barrier.utility[node].tolist()
    return Answer(round=barrier.round, allocation=allocation, utility=utility)


@app.get("/round")
async def get_round() -> int:
    return barrier.round


def serve() -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="error", access_log=False)).run([listener])


def be_a_node(url: str, node: int) -> None:
    rng = np.random.default_rng(node)
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        while True:
            client.post(f"/nodes/{node}", json={"request": rng.random(TASKS).tolist()}).json()


if __name__ == "__main__":
    if sys.argv[1:]:
        be_a_node(sys.argv[1], int(sys.argv[2]))
    else:
        serve()
