"""Builds the FastAPI application, and wraps it in the checks that every call goes through."""

import asyncio
from contextlib import suppress

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from coordinator.api.access import Access
from coordinator.api.heads import by_name
from coordinator.api.openapi import complete_document
from coordinator.api.responses import HEAD_ONLY, REFUSALS, problem_response
from coordinator.api.routes import (
    classes,
    cluster,
    events,
    games,
    jobs,
    operations,
    pages,
    results,
    seats,
)
from coordinator.api.unrouted import answer_unrouted
from coordinator.lobby import Lobby
from coordinator.tour import Tour
from shared.errors import InputError
from shared.parsing.validation import describe_fault
from shared.protocol.problems import RefusedError
from shared.version import __version__

_DESCRIPTION = """Each round, every node asks for a share of every task, and is told its own
allocation and noisy utility. Post a game, take a seat in it, then post a request for each round.
In a jobs game or a stream, producers submit work and the nodes run it.
Errors are RFC 9457 problem documents."""


class Service:
    """The ASGI application. It refuses other sites' pages, and passes the rest on to FastAPI."""

    def __init__(self, lobby: Lobby, access: Access, tour: Tour | None) -> None:
        self._access = access
        self._api = _build_api(lobby, access, tour)
        self._compressed = GZipMiddleware(self._api, compresslevel=3)
        self._with_cors: ASGIApp = self._serve
        if access.origins:
            self._with_cors = CORSMiddleware(  # without credentials, as no cookie is ever used
                self._serve,
                allow_origins=list(access.origins),
                allow_methods=["GET", "HEAD", "POST", "DELETE"],
                allow_headers=["*"],
                expose_headers=["Allow", "Content-Disposition", "Location", "Retry-After"],
                max_age=7200,  # the most that Chromium heeds
            )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            self._access.require_same_site(scope["path"], by_name(scope["headers"]))
        except RefusedError as error:
            return await problem_response(error)(scope, receive, send)
        with suppress(asyncio.CancelledError):  # the coordinator is stopping, and has hung up
            return await self._with_cors(scope, receive, send)

    async def _serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"]
        if scope["method"] == "HEAD":  # uvicorn leaves the body out
            scope = {**scope, "method": "GET", HEAD_ONLY: True}
        # Only the dashboard's files are worth the processor time that gzip takes from rounds.
        is_page = path == "/" or path.startswith("/dashboard/")
        return await (self._compressed if is_page else self._api)(scope, receive, send)


def _build_api(lobby: Lobby, access: Access, tour: Tour | None) -> FastAPI:
    problem = {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}
    refused = {"description": "Refused.", "content": {"application/problem+json": problem}}
    api: FastAPI = FastAPIOffline(
        title="fogshare",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        servers=[{"url": "."}],  # relative, so that it also holds behind a proxy's prefix
        redirect_slashes=False,
        responses={"4XX": refused, 503: refused},
        generate_unique_id_function=lambda route: route.name,
    )
    api.state.lobby, api.state.access, api.state.tour = lobby, access, tour
    for module in (games, seats, jobs, cluster, classes, results, events, operations, pages):
        api.include_router(module.router)
    for kind in (*REFUSALS, RequestValidationError, HTTPException):
        api.add_exception_handler(kind, _refuse)
    describe = api.openapi
    api.openapi = lambda: complete_document(describe())  # type: ignore[method-assign]
    return api


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        # A header's value may be a secret, so it is never quoted.
        faults = [
            f"{fault['loc'][1]}: {fault['msg']}"
            if fault["loc"][0] == "header"
            else describe_fault(fault)
            for fault in error.errors()[:5]
        ]
        return problem_response(InputError("; ".join(faults)))
    if isinstance(error, HTTPException):
        return answer_unrouted(request, error.status_code)
    return problem_response(error)
