"""`/samples`: store, list, describe and delete sample sets."""

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from service.auth import Owner
from service.json_body import JsonBody
from service.openapi import problems
from service.samples.schemas import SamplePage, SampleRequest, SampleSet
from service.schemas import Cursor, PageSize
from service.state import services_of

router = APIRouter(prefix="/samples", tags=["samples"])
_BODY = JsonBody(SampleRequest, SampleRequest.to_sample)


@router.post("", status_code=201, openapi_extra=_BODY.openapi())
async def create_sample(request: Request, response: Response, owner: Owner) -> SampleSet:
    """Store points, to fit them once or many times."""
    sample = await _BODY.read(request)
    stored = await run_in_threadpool(services_of(request).samples.create, owner, sample)
    response.headers["Location"] = f"/samples/{stored.id}"
    return stored


@router.get("")
def list_samples(
    request: Request, owner: Owner, limit: PageSize = 100, cursor: Cursor = None
) -> SamplePage:
    """Your sample sets, newest first."""
    return services_of(request).samples.page(owner, limit, cursor)


@router.get("/{sample_id}", responses=problems(404))
def get_sample(request: Request, owner: Owner, sample_id: str) -> SampleSet:
    """The size, columns and warnings of a sample set."""
    return services_of(request).samples.get(owner, sample_id)


@router.delete("/{sample_id}", status_code=204, responses=problems(404))
def delete_sample(request: Request, owner: Owner, sample_id: str) -> None:
    """Delete a sample set. Its fits go on working, those that still wait too."""
    services_of(request).samples.delete(owner, sample_id)
