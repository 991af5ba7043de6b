"""Answers a call that no route takes, with the likely cause."""

from urllib.parse import quote

from fastapi import Request, Response
from starlette.routing import Match, Mount

from coordinator.api.responses import problem_response
from shared.protocol.problems import Problem, refusal


def answer_unrouted(request: Request, status: int) -> Response:
    path = request.scope["path"]
    if status == 405:
        methods = _methods_at(request, path)
        detail = f"there is no {request.method} {path[:200]}; it takes {', '.join(methods)}"
        response = problem_response(refusal(Problem.METHOD_NOT_ALLOWED, detail))
        response.headers["Allow"] = ", ".join(methods)
        return response
    if path.endswith("/") and (bare := path.rstrip("/")) and _methods_at(request, bare):
        # A relative location holds behind a proxy too.
        location = "../" * (len(path) - len(bare)) + quote(bare.rpartition("/")[2])
        query = request.scope["query_string"].decode("latin-1")
        return Response(status_code=307, headers={"Location": location + f"?{query}" * bool(query)})
    advice = "see /docs"
    if prefix := _prefix_of(request, path):
        advice = f"take {prefix} out of the URL, or have the proxy in front strip it"
    return problem_response(
        refusal(Problem.NOT_FOUND, f"there is no {request.method} {path[:200]}; {advice}")
    )


def _prefix_of(request: Request, path: str) -> str | None:
    """If the path is a route with a prefix before it, such as a proxy's, return the prefix."""
    if path.startswith(("/v1/", "/dashboard/")):
        return None
    starts = (at for at, letter in enumerate(path[:200]) if letter == "/" and at)
    return next((path[:at] for at in starts if _methods_at(request, path[at:])), None)


def _methods_at(request: Request, path: str) -> list[str]:
    def takes(method: str) -> bool:
        scope = {"type": "http", "path": path, "root_path": "", "method": method, "headers": []}
        # A mounted folder of files matches every method, but serves only GET.
        routes = [each for each in request.app.routes if method == "GET" or type(each) is not Mount]
        return any(route.matches(scope)[0] is Match.FULL for route in routes)

    methods = [method for method in ("GET", "POST", "DELETE") if takes(method)]
    return sorted([*methods, "HEAD"]) if "GET" in methods else methods
