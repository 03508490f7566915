"""The listings under /api/v1, which give a stored query a page at a time."""

import base64
import datetime as dt
from collections.abc import Iterable
from types import GenericAlias
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct, field

from ...models.basel import Zone
from ...state.errors import Argument, InputError, suggest
from ...state.records import EventKind
from ...state.store import Store
from ...state.store.queries import Query, Selection
from ...state.store.queries.paging import PageRequest, page_filters, page_key, read_page
from ..backtesting.periods import read_moment
from ..output.formats import as_dicts
from ..questions.requests import parse_query


class ListingRequest(Struct, frozen=True):
    """Every parameter that a listing may have."""

    symbol: Annotated[tuple[str, ...], Meta(description="Only these books.")] = ()
    model: Annotated[tuple[str, ...], Meta(description="Only these models.")] = ()
    kind: Annotated[tuple[EventKind, ...], Meta(description="Only these kinds.")] = ()
    zone: Annotated[tuple[Zone, ...], Meta(description="Only these zones.")] = ()
    official: Annotated[bool, Meta(description="Only what was official on its day.")] = False
    start: Annotated[dt.date | None, Meta(description="The first date.")] = field(
        default=None, name="from"
    )
    to: Annotated[dt.date | None, Meta(description="The last date.")] = None
    as_of: Annotated[str | None, Meta(description="The rows that stood at this time.")] = None
    columns: Annotated[tuple[str, ...], Meta(description="Only these, as in date,var.")] = ()
    order: Annotated[Literal["asc", "desc"], Meta(description="The direction.")] = "asc"
    limit: Annotated[int, Meta(ge=1, le=10_000, description="Lines in a page.")] = 1000
    after: Annotated[str | None, Meta(description="The `next` of the page before.")] = None


def listing_parameters(listing: Query[Any]) -> tuple[str, ...]:
    return (*page_filters(listing), "columns", "order", "limit", "after")


def listing_page(
    store: Store, listing: Query[Any], query: Iterable[tuple[str, str]]
) -> dict[str, Any]:
    """Read the page that a query string asks for, with the token of the next."""
    asked = parse_query(ListingRequest, query, listing_parameters(listing))
    names = [name.strip() for text in asked.columns for name in text.split(",")]
    for name in (name for name in names if name not in listing.columns):
        cure = suggest(name, listing.columns) or f" Use {', '.join(listing.columns)}."
        raise InputError("There is no name for ", Argument("columns"), f" {name!r}.{cure}")
    columns = {name: listing.columns[name] for name in names or listing.columns}
    moment = read_moment(asked.as_of)
    selection = Selection(
        asked.symbol, asked.model, asked.official, asked.start, asked.to, as_of=moment
    )
    page = PageRequest(
        selection=selection,
        columns=tuple(columns),
        kinds=asked.kind,
        zones=asked.zone,
        descending=asked.order == "desc",
        after=_key_of(asked.after, listing) if asked.after else None,
        limit=asked.limit,
    )
    records, last = read_page(store, listing, page)
    token = None if last is None else base64.urlsafe_b64encode(msgspec.json.encode(last)).decode()
    return {"rows": as_dicts(columns, records), "next": token}


def _key_of(token: str, listing: Query[Any]) -> Any:
    kind: Any = GenericAlias(tuple, tuple(page_key(listing).values()))
    try:
        return msgspec.json.decode(base64.urlsafe_b64decode(token), type=kind)
    except (ValueError, msgspec.DecodeError):
        cure = "Give the `next` of the page before."
        raise InputError(Argument("after"), f" can't be read. {cure}") from None
