"""What the OpenAPI description says beyond the routes' own types. Bodies are read as logs are, and not by FastAPI."""

from typing import Any

from tacitly.oracles.base import OWN_SOLVERS
from tacitly.replay.settings import Settings
from tacitly.service.limits import MOST_BYTES
from tacitly.service.replies import Error
from tacitly.usecases.access import MOST_IN_LIST, MOST_NESTING

Schema = dict[str, Any]

TEXT = (
    "Log a planner's decisions, and ask for recommendations. Every route but /healthz needs a token from "
    f"`tacitly token create`. A body may have {MOST_BYTES >> 20} MiB, nest {MOST_NESTING} levels deep, and list "
    f"{MOST_IN_LIST:,} decisions."
)
_MEANINGS = {
    401: "The token is missing, wrong or revoked.",
    403: "The token does not cover this.",
    404: "There is no such problem or run.",
    408: "The body did not arrive in time.",
    409: "The id is logged with other content, or there is no finished run yet.",
    413: "The body is too large.",
    422: "The request cannot be used, and sending it again will not help.",
    429: "Too much is in progress. Try again.",
    502: "The model crashed.",
    503: "The database cannot be reached. Try again.",
    504: "The model did not finish in time.",
}
ERRORS: dict[int | str, Schema] = {status: {"model": Error, "description": text} for status, text in _MEANINGS.items()}
_CASE = {
    "decision": {"type": ["string", "integer"], "description": "Its id. With one, sending it again adds nothing."},
    "time": {"type": "string", "format": "date-time"},
    "expert": {"type": "string"},
    "params": {"type": "object", "description": "What the planner faced. Its shape depends on the family."},
}
_TABLES = {
    "type": "object",
    "description": "For a model with bindings: the rows of each of its tables.",
    "properties": {
        "tables": {"type": "object", "additionalProperties": {"type": "array", "items": {"type": "object"}}}
    },
    "required": ["tables"],
}


def _body(schema: Schema, required: bool = True) -> Schema:
    return {"requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}}


def _one_or_many(properties: Schema, required: list[str]) -> Schema:
    one = {"type": "object", "properties": properties, "required": required}
    return _body({"anyOf": [one, {"type": "array", "items": one, "minItems": 1, "maxItems": MOST_IN_LIST}, _TABLES]})


def _settings() -> Schema:
    schema = Settings.model_json_schema()
    schema["properties"]["solver"]["enum"] = list(OWN_SOLVERS)
    return _body(schema, required=False)


DECISIONS = _one_or_many(_CASE | {"chosen": {"description": "What the planner chose."}}, ["params", "chosen"])
CASES = _one_or_many(_CASE, ["params"])
SETTINGS = _settings()
