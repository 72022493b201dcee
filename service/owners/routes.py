"""`GET /usage`: how much of its quota the caller has used."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from service.db.engine import Database
from service.http.auth import Owner
from service.http.state import shared
from service.owners import usage
from service.settings import Settings

router = APIRouter(tags=["usage"])


class Usage(BaseModel):
    stored_bytes: int = Field(
        description="The size of your sample sets, fits and undelivered webhooks."
    )
    max_stored_bytes: int = Field(description="The most that you may store.")


@router.get("/usage")
def get_usage(request: Request, owner: Owner) -> Usage:
    """How many bytes you have stored, and how many you may."""
    with shared(request, Database).read() as connection:
        stored = usage.stored_bytes(connection, owner)
    quota = shared(request, Settings).max_stored_bytes_per_owner
    return Usage(stored_bytes=stored, max_stored_bytes=quota)
