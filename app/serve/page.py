"""The page's files, and the routes that only it reads."""

import asyncio
import datetime as dt
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import msgspec
from aiohttp import web

from ...state.measures import MEASURE_WORDS
from ...state.store import Store
from ...state.store.queries.overview import change_marker, firm_view, overview
from ..output.flags import FLAGS
from .answers import as_json
from .guards import Guard
from .pacing import ThrottledRead

_FOLDER = Path(__file__).with_name("static")
# Not left to the system, whose table may call a script plain text.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)


class _Reading:
    """One of the page's answers. It is read again only when the store has changed."""

    def __init__(self, store: Store, read: Callable[[dt.date], dict[str, Any]]) -> None:
        self._store, self._read = store, read
        self._turn = asyncio.Lock()  # any number of open pages cost one reading
        self._marker, self._body = "", b""
        self.paced = ThrottledRead(store, self._current)

    async def answer(self, _: web.Request) -> web.Response:
        async with self._turn:
            body = await asyncio.to_thread(self.paced)
        return web.Response(body=body, content_type="application/json")

    def _current(self) -> bytes:
        # The marker is read first, so a write during the reading makes the next one read again.
        marker = change_marker(self._store, today := _today())
        if marker != self._marker:
            self._body, self._marker = msgspec.json.encode(self._read(today)), marker
        return self._body


class PageRoutes:
    def __init__(
        self,
        store: Store,
        calendars: Mapping[str, str],
        guard: Guard,
        problem: Callable[[], str | None],
    ) -> None:
        self._store, self._guard, self._problem = store, guard, problem
        self._files = {
            path.relative_to(_FOLDER).as_posix(): (path.read_bytes(), _TYPES[path.suffix])
            for path in _FOLDER.rglob("*")
            if path.suffix in _TYPES
        }
        self._files["words.js"] = (_words_module(), _TYPES[".js"])
        self._firm = _Reading(store, lambda _: firm_view(store))
        self._overview = _Reading(store, lambda today: overview(store, calendars, today))

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self.file),
            web.get("/page/marker", self.marker),
            web.get("/page/firm", self._firm.answer),
            web.get("/page/overview", self._overview.answer),
            web.get("/page/{name:.+}", self.file),
        ]

    async def file(self, request: web.Request) -> web.Response:
        found = self._files.get(request.match_info.get("name", "index.html"))
        if found is None:
            raise web.HTTPNotFound
        headers = {"Content-Security-Policy": _POLICY}
        return web.Response(body=found[0], content_type=found[1], charset="utf-8", headers=headers)

    async def marker(self, request: web.Request) -> web.Response:
        marker = await asyncio.to_thread(change_marker, self._store, _today())
        # A page that was given an older answer must ask again.
        if reused := self._firm.paced.reused + self._overview.paced.reused:
            marker += f"-{reused}"
        may_write = self._guard.may_write(request)
        return as_json({"marker": marker, "problem": self._problem(), "may_write": may_write})


def _words_module() -> bytes:
    """Write the words for flags and measures as a module, so that the page keeps no copy."""
    tables = {"FLAGS": {name: one._asdict() for name, one in FLAGS.items()}}
    return b"export const { FLAGS, MEASURES } = %b;" % msgspec.json.encode(
        tables | {"MEASURES": MEASURE_WORDS}
    )


def _today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()
