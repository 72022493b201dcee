"""Field types and models that several routes share."""

from typing import Annotated, Any

from fastapi import Query
from pydantic import BaseModel, ConfigDict, WithJsonSchema

# The engine checks arrays itself, faster than Pydantic and naming the row and column.
_NUMBERS = {"type": "array", "items": {"type": "number"}}
Numbers = Annotated[Any, WithJsonSchema(_NUMBERS)]
Rows = Annotated[Any, WithJsonSchema({"type": "array", "items": _NUMBERS})]

PageSize = Annotated[int, Query(ge=1, le=1000, description="The most items to return.")]
Cursor = Annotated[
    str | None, Query(pattern=r"^[0-9]{1,18}$", description="`next_cursor` of the page before.")
]


class RequestModel(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Notice(BaseModel):
    """Something that was noticed or done, with a stable code."""

    code: str
    message: str
