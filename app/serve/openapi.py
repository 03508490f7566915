"""The OpenAPI document of /api/v1, made from the types that its routes read and list."""

import datetime as dt
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import FieldInfo

from ...state.store.queries import Query
from ...state.store.queries.paging import listed_queries
from ...state.store.signoffs import Signing
from ...stream.wire import Price
from ..monitor.client import Refusal
from ..questions import routed_questions
from ..questions.requests import FromTexts, marked, parameters_of
from .listings import ListingRequest, listing_parameters
from .posting import Withdrawal
from .questions import REPORT_TYPES, MorningDownload

Json = dict[str, Any]

_SCHEMAS = "#/components/schemas/{name}"
_WRITES: dict[str, tuple[str, Any]] = {
    "prices": ("Add or correct closes.", Price | list[Price]),
    "positions": ("Add lists, trades, P&L, instruments or curves.", Json | list[Json]),
    "withdrawals": ("Take back closes or lists.", Withdrawal | list[Withdrawal]),
    "signoffs": ("Add to the sign-off log.", Signing),
}


class Answer(Struct):
    """What every question's answer has, beside its own fields."""

    symbol: str
    date: dt.date
    unit: str
    notes: list[str]


@cache
def document() -> Json:
    paths: dict[str, Json] = {}

    def add(method: str, name: str, summary: str | None, answer: Json, **more: Any) -> None:
        responses = {
            "200": {"description": "The answer.", "content": answer},
            "default": {"description": "A refusal or a failure.", "content": _json(Refusal)},
        }
        operation = {"operationId": f"{method}_{name}", "summary": summary, "responses": responses}
        paths.setdefault(f"/api/v1/{name}", {})[method] = operation | more

    filters = parameters_of(ListingRequest)
    for listing in listed_queries():
        parameters = _parameters(filters[name] for name in listing_parameters(listing))
        summary = f"A page of the listing {listing.name}."
        add("get", listing.name, summary, _page(listing), parameters=parameters)
    for question in routed_questions():
        parameters = _parameters(parameters_of(question).values())
        add("get", question.route, question.__doc__, _json(Answer), parameters=parameters)
    files: Json = {kind: {} for kind in REPORT_TYPES.values()}
    parameters = _parameters(parameters_of(MorningDownload).values())
    add("get", "morning", MorningDownload.__doc__, files, parameters=parameters)
    for name, (summary, body) in _WRITES.items():
        content = {"required": True, "content": _json(body)}
        add("post", name, summary, _json(Json), requestBody=content)

    named = [Refusal, Answer, *(body for _, body in _WRITES.values())]
    schemes = {scheme: {"type": "http", "scheme": scheme} for scheme in ("bearer", "basic")}
    return {
        "openapi": "3.1.0",
        "info": {"title": "riskmon", "version": version("riskmon")},
        "paths": paths,
        "components": {
            "schemas": msgspec.json.schema_components(named, ref_template=_SCHEMAS)[1],
            "securitySchemes": schemes,
        },
        "security": [{"bearer": []}, {"basic": []}, {}],  # a server need not have a token
    }


def _schema(kind: Any) -> Json:
    (schema,), _ = msgspec.json.schema_components([kind], ref_template=_SCHEMAS)
    return schema


def _json(kind: Any) -> Json:
    return {"application/json": {"schema": _schema(kind)}}


def _parameters(fields: Iterable[FieldInfo]) -> list[Json]:
    """Describe fields as a URL has them, where nothing is null and a dict is a list of texts."""
    found = []
    for field in fields:
        schema = _schema(list[str] if marked(field, FromTexts) else field.type)
        schema = next((one for one in schema.get("anyOf", ()) if one != {"type": "null"}), schema)
        schema.pop("description", None)
        if isinstance(field.default, str | int):
            schema["default"] = field.default
        meta = marked(field, Meta) or Meta()
        place = {"name": field.encode_name, "in": "query", "required": field.required}
        found.append(place | {"description": meta.description, "schema": schema})
    return found


def _page(listing: Query[Any]) -> Json:
    def record(properties: Mapping[str, Json]) -> Json:
        return {"type": "object", "properties": properties, "additionalProperties": False}

    row = record({name: _schema(kind | None) for name, kind in listing.columns.items()})
    page = record({"rows": {"type": "array", "items": row}, "next": _schema(str | None)})
    return {"application/json": {"schema": page | {"required": ["rows", "next"]}}}
