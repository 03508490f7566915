"""The routes. Each read of the store runs in a thread, so that none stalls the others."""

import asyncio
from collections.abc import Callable
from functools import partial

import msgspec
from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from ...state.store.queries import QUERIES, Selection
from ...state.store.queries.paging import listed_queries, page_filters
from ...stream import metrics
from ...stream.failures import Failures
from ..monitor.changes import apply_change, read_change
from ..monitor.client import proof
from .answers import as_json, errors_as_json
from .guards import BODY_BYTES, INTERNAL_BODY_BYTES, Guard, add_headers, read_body
from .listings import listing_page
from .openapi import document
from .pacing import ThrottledRead
from .page import PageRoutes
from .posting import PostedInputs
from .questions import QuestionRoutes
from .readiness import store_problem


class Routes:
    """The server's handlers. `problem` says what is wrong with the feed, or gives None."""

    def __init__(
        self,
        inputs: PostedInputs,
        guard: Guard,
        problem: Callable[[], str | None],
        failures: Failures,
    ) -> None:
        self._failures = failures
        self._inputs, self._store = inputs, inputs.store
        self._guard, self._problem = guard, problem
        self._metrics = ThrottledRead(
            self._store, lambda: metrics.render(self._store, inputs.settings)
        )
        self._changing = asyncio.Lock()  # a change reads a snapshot, then writes the next

    def application(self) -> web.Application:
        listed = "|".join(query.name for query in listed_queries())
        routes = [
            *PageRoutes(
                self._store, self._inputs.settings.calendars, self._guard, self._problem
            ).routes(),
            *QuestionRoutes(self._store, self._inputs.settings).routes(),
            web.get("/api/v1", self.index),
            web.get("/api/v1/openapi.json", self.openapi),
            web.get("/openapi.json", self.openapi),
            web.get("/live", self.live),
            web.get("/ready", self.ready),
            web.get("/metrics", self.metrics),
            web.get(f"/api/v1/{{listing:{listed}}}", self.listing),
            web.post("/api/v1/prices", partial(self.write, self._inputs.add_prices)),
            web.post("/api/v1/positions", partial(self.write, self._inputs.add_positions)),
            web.post("/api/v1/withdrawals", partial(self.write, self._inputs.withdraw)),
            web.post("/api/v1/signoffs", self.sign_off),
            web.post("/internal/signoff", self.sign_off),
            web.post("/internal/hello", self.hello),
            web.post("/internal/change", self.change),
            web.post(f"/internal/{{query:{'|'.join(QUERIES)}}}", self.internal),
        ]
        middlewares = [errors_as_json, self._guard.check]
        app = web.Application(middlewares=middlewares, client_max_size=BODY_BYTES)
        app.add_routes(routes)
        app.on_response_prepare.append(add_headers)
        return app

    async def index(self, _: web.Request) -> web.Response:
        listings = {
            f"/api/v1/{query.name}": {
                "filters": page_filters(query),
                "columns": list(query.columns),
            }
            for query in listed_queries()
        }
        return as_json({"listings": listings})

    async def openapi(self, _: web.Request) -> web.Response:
        return as_json(await asyncio.to_thread(document))

    async def live(self, _: web.Request) -> web.Response:
        return as_json({"ok": True})

    async def ready(self, request: web.Request) -> web.Response:
        """Say whether the server is ready. A fault that leaves reads working is a warning."""
        failing = self._failures.current()
        warnings = [failing.pop(part, None) for part in ("webhook", "settling")]
        warning = " ".join(filter(None, warnings))
        problem = self._problem() or await store_problem(self._store)
        problem = problem or next(iter(failing.values()), None)
        if not self._guard.admits(request):  # they name brokers, paths and books
            problem = problem and "Not ready. Send the token to see why."
            warning = warning and "Alerts or inputs are waiting. Send the token to see why."
        answer = {"ok": problem is None, "problem": problem}
        return as_json(answer | ({"warning": warning} if warning else {}), 503 if problem else 200)

    async def metrics(self, _: web.Request) -> web.Response:
        body = await asyncio.to_thread(self._metrics)
        body += "".join(self._failures.metric_lines("riskmon")).encode()
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    async def listing(self, request: web.Request) -> web.Response:
        listing, query = QUERIES[request.match_info["listing"]], request.query.items()
        return await asyncio.to_thread(lambda: as_json(listing_page(self._store, listing, query)))

    async def write(self, take: Callable[[bytes], object], request: web.Request) -> web.Response:
        body = await read_body(request)
        async with self._changing:
            return as_json(await asyncio.to_thread(take, body))

    async def sign_off(self, request: web.Request) -> web.Response:
        line = await asyncio.to_thread(self._inputs.sign_off, await read_body(request))
        return as_json(line._asdict())

    async def hello(self, _: web.Request) -> web.Response:
        """Prove to `client.find_server` that this is the server of its store."""
        return web.Response(text=proof(self._guard.secret, "server"))

    async def change(self, request: web.Request) -> web.Response:
        """Apply a change that a command such as `ingest` or `rebuild` sends."""
        body = await request.clone(client_max_size=INTERNAL_BODY_BYTES).read()
        async with self._changing:
            return as_json(
                await asyncio.to_thread(lambda: apply_change(self._store, read_change(body)))
            )

    async def internal(self, request: web.Request) -> web.StreamResponse:
        """Stream the whole answer of a query to a command such as `export`."""
        selection = msgspec.json.decode(await request.read(), type=Selection)
        batches = QUERIES[request.match_info["query"]].batches(self._store, selection)

        def read() -> bytes:
            return msgspec.json.encode(next(batches, [])) + b"\n"

        line = await asyncio.to_thread(read)
        response = web.StreamResponse()
        try:
            await response.prepare(request)
            await response.write(line)
            while line != b"[]\n":
                line = await asyncio.to_thread(read)
                await response.write(line)
        except ConnectionError:
            pass  # as in `riskmon export | head`
        return response
