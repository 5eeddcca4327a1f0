"""The parts of the OpenAPI schema that FastAPI cannot see, since routes read their bodies and keys themselves."""

import json
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel

from app.refusals import CODES
from app.web.responses import PROBLEM_JSON
from schemas.refusal import ProblemDetails

DESCRIPTION = """
Prices contracts whose value feeds back into its own dynamics, through credit, funding, collateral or differential
rates, and solves general forward-backward SDEs. Each answer is an expansion around the linear problem, with its error.

Rates are decimals per year, continuously compounded. Times are years from now. Unknown fields are errors.
"""

_REFERENCE = "#/components/schemas/{model}"
_BEARER = {"type": "http", "scheme": "bearer", "description": "One of `FBSDE_API_KEYS`, where that is set."}
_RETRY_AFTER = {"Retry-After": {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}}


def request_body(
    model: type[BaseModel], examples: Mapping[str, Any], other_content: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes this model as JSON, and perhaps other media types."""
    as_json = {"schema": {"$ref": _REFERENCE.format(model=model.__name__)}, "examples": examples}
    content = {"application/json": as_json, **(other_content or {})}
    return {"requestBody": {"required": True, "content": content}, "x-schemas": _schemas_of(model)}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that may refuse with these statuses."""
    return {status: _problem_response(status) for status in statuses}


def complete_openapi(app: FastAPI) -> None:
    """Call it once all routes are added."""
    generated = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema is None:
            _complete(generated(), app)
        return generated()

    app.openapi = openapi  # type: ignore[method-assign]


def _complete(document: dict[str, Any], app: FastAPI) -> None:
    components = document["components"]
    components["securitySchemes"] = {"apiKey": _BEARER}
    components["schemas"] |= _schemas_of(ProblemDetails)
    for route in iter_route_contexts(app.routes):
        if (extra := getattr(route, "openapi_extra", None)) and "x-schemas" in extra:
            # FastAPI drops each null from its copy, which changes the meaning of examples.
            operation = document["paths"][route.path]["post"]
            operation["requestBody"] = deepcopy(extra["requestBody"])
            components["schemas"] |= extra["x-schemas"]
            del operation["x-schemas"]
    for path, operations in document["paths"].items():
        for operation in operations.values() if path.startswith("/v1/") else ():
            operation["security"] = [{"apiKey": []}, {}]
    components["schemas"] = dict(sorted(components["schemas"].items()))
    for model in components["schemas"].values():
        for field in model.get("properties", {}).values():
            _describe_default(field)


def _describe_default(field: dict[str, Any]) -> None:
    """Generators such as openapi-typescript make a field with a `default` required, so it is given in other ways."""
    if (default := field.pop("default", None)) is not None:
        field["x-default"] = default
        field["description"] += f" Default: `{json.dumps(default)}`."


def _schemas_of(model: type[BaseModel]) -> dict[str, Any]:
    schema = model.model_json_schema(ref_template=_REFERENCE)
    return {**schema.pop("$defs", {}), model.__name__: schema}


def _problem_response(status: int) -> dict[str, Any]:
    meanings = [f"`{code}`: {title}." for code, (its_status, title) in CODES.items() if its_status == status]
    content = {PROBLEM_JSON: {"schema": {"$ref": _REFERENCE.format(model=ProblemDetails.__name__)}}}
    response = {"description": " ".join(meanings), "content": content}
    return {**response, "headers": _RETRY_AFTER} if status == 503 else response
