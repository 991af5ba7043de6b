"""Serves the dashboard and the API's reference. They hold no game's data, so they need no token."""

import asyncio
import mimetypes
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from starlette.staticfiles import StaticFiles

from coordinator.api.routes.common import TheLobby
from shared.export.formats import FORMATS
from shared.protocol.class_messages import INVITATION_PAGE, LEADERBOARD_PAGE
from shared.scenario.presets import PRESETS

router = APIRouter(include_in_schema=False)

_OURS = StaticFiles(packages=[("coordinator", "dashboard")])
_PLOTLYS = StaticFiles(packages=[("plotly", "package_data")])
_PLOTLY = "plotly.min.js"
mimetypes.add_type("text/javascript", ".js")  # Windows may say otherwise, and modules would not run
# plotly fills an empty style element by script; this is the hash of nothing.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


@router.get("/")
@router.get(INVITATION_PAGE)
async def get_page(request: Request) -> Response:
    return await get_asset(request, "index.html")


@router.get(LEADERBOARD_PAGE)
async def get_leaderboard_page(request: Request) -> Response:
    return await get_asset(request, "leaderboard.html")


@router.get("/docs")
async def get_reference() -> Response:
    """Its addresses are relative, so that they also hold behind a proxy's prefix."""
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="fogshare API",
        swagger_js_url="static-offline-docs/swagger-ui-bundle.js",  # served by FastAPIOffline
        swagger_css_url="static-offline-docs/swagger-ui.css",
        swagger_favicon_url="dashboard/icon.svg",
        swagger_ui_parameters={"validatorUrl": None},  # it would call another host
    )


@router.get("/dashboard/setup.json")
async def get_setup(lobby: TheLobby) -> dict[str, object]:
    return {
        "presets": list(PRESETS),
        "formats": [name for name in FORMATS if name != "parquet" or find_spec("pyarrow")],
        "needs_join_token": bool(lobby.options.join_token),
        "tour": [game.name for game in lobby.options.tour],
        "compose_command": lobby.options.compose_command,
        "plotly_styles": await asyncio.to_thread(_plotly_styles),
    }


@router.get("/dashboard/{name}")
async def get_asset(request: Request, name: str) -> Response:
    response = await (_PLOTLYS if name == _PLOTLY else _OURS).get_response(name, request.scope)
    response.headers.update(_HEADERS)
    return response


@cache
def _plotly_styles() -> list[str]:
    """Return the ids that a page must hold, or plotly adds styles that our policy forbids."""
    script = Path(_PLOTLYS.lookup_path(_PLOTLY)[0]).read_text(encoding="utf-8")
    return re.findall(r'getElementById\("([0-9a-f]{64})"\)', script)
