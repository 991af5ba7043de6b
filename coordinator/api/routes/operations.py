"""The routes for health checks and monitoring."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from coordinator.api.routes.common import OPERATOR, TheLobby
from shared.version import __version__

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def get_health() -> dict[str, str]:
    """Check that the coordinator is up, and get its version."""
    return {"status": "ok", "version": __version__}


@router.get("/metrics", dependencies=[OPERATOR], response_class=PlainTextResponse)
async def get_prometheus_metrics(lobby: TheLobby) -> PlainTextResponse:
    """Get the counts of rounds, misses and seats, and the time of rounds, for Prometheus."""
    return PlainTextResponse(lobby.telemetry.exposition(), media_type="text/plain; version=0.0.4")
