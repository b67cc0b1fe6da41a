"""Records and errors as HTTP answers."""

from dataclasses import dataclass

import orjson
from starlette.responses import Response

from tacitly.errors import Conflict, InputError, NotFound, NotReady, TacitlyError, readable
from tacitly.oracles.base import SolveFailed
from tacitly.records import to_json
from tacitly.usecases.access import Forbidden, NotAdmitted


class Refused(TacitlyError):
    """One of the service's own limits is reached."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Error:
    error: str


_STATUSES = {
    NotAdmitted: 401,
    Forbidden: 403,
    NotFound: 404,
    Conflict: 409,
    NotReady: 409,
    InputError: 422,
    SolveFailed: 422,
}
"""The first that fits. Any other failure, such as a lost database, may pass, and is a 503."""
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "2"}}


def encoded(record: object) -> bytes:
    return orjson.dumps(to_json(record), option=orjson.OPT_SERIALIZE_NUMPY)


def reply(body: bytes, status: int = 200) -> Response:
    return Response(body, status, _HEADERS.get(status), "application/json")


def failure(error: TacitlyError) -> tuple[bytes, int]:
    fitting = (status for kind, status in _STATUSES.items() if isinstance(error, kind))
    return encoded(Error(readable(str(error)))), error.status if isinstance(error, Refused) else next(fitting, 503)
