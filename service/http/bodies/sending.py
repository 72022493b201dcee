"""A file as an answer. It waits in a temporary file, so a caller who stalls holds no memory."""

import tempfile
from collections.abc import Mapping
from functools import partial

from fastapi import Response
from fastapi.responses import StreamingResponse

from service.http.bodies.spooling import close_soon, needing_room
from service.http.problems import over_limit
from service.http.sharing.allowances import current_claim
from service.settings import Settings

_PIECE = 512 * 1024


class Download:
    """It is written in full first, so that a refusal never comes in the middle of an answer."""

    def __init__(self, settings: Settings) -> None:
        self._most_bytes = settings.bytes_in_flight()
        self._file = tempfile.SpooledTemporaryFile(_PIECE)  # noqa: SIM115
        current_claim.get().on_close(partial(close_soon, self._file))

    def write(self, data: bytes) -> None:
        """It blocks, so call it on a thread."""
        if (size := self._file.tell() + len(data)) > self._most_bytes:
            what, fix = f"The answer has {size} bytes or more", "Ask for less at a time."
            raise over_limit(
                422, "answer_too_large", what, "max_bytes_in_flight", self._most_bytes, fix
            )
        with needing_room("answer"):
            self._file.write(data)
            self._file.flush()

    def response(self, name: str, media_type: str, headers: Mapping[str, str]) -> Response:
        current_claim.get().hold(size := self._file.tell())
        self._file.seek(0)
        about = {
            "Content-Length": str(size),
            "Content-Disposition": f'attachment; filename="{name}"',
        }
        pieces = iter(partial(self._file.read, _PIECE), b"")
        return StreamingResponse(pieces, 200, {**about, **headers}, media_type)
