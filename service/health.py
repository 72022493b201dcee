"""The routes for load balancers and monitoring. They hold no caller's data and need no key."""

from typing import Literal

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from service.openapi import problems
from service.problems import Problem
from service.state import services_of

router = APIRouter(tags=["operation"])


class Health(BaseModel):
    status: Literal["ok"]


@router.get("/health/live")
async def check_live() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.get("/health/ready", responses=problems(503))
def check_ready(request: Request) -> Health:
    """The database answers and takes writes, and a fit would start."""
    services = services_of(request)
    services.hosts.check_writable()
    if not services.hosts.alive():
        detail = "No worker is alive, so a fit would wait. Start one with `vkde worker`."
        raise Problem(503, "no_workers", detail, {"Retry-After": "2"})
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> PlainTextResponse:
    """Metrics in Prometheus's text format."""
    text = request.app.state.metrics.render(services_of(request))
    return PlainTextResponse(text, media_type=CONTENT_TYPE_LATEST)
