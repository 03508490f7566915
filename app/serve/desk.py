"""The routes that work an answer out on request: positions, a trade, a stress test and a day."""

import asyncio
import datetime as dt
import re
from collections.abc import Callable
from typing import Any

from aiohttp import web

from ...state.errors import InputError, suggest
from ...state.settings import Settings
from ...state.store import Store
from ..monitor.explain import DayQuestion, explain_day
from ..monitor.orders import Proposal, parse_terms
from ..monitor.positions import PositionsQuestion, positions_of
from ..monitor.stress import Question, parse_shocks, stress_portfolio
from ..monitor.trades import try_trade
from ..output.stress import as_plain
from .answers import as_json

_FLAG = re.compile(
    r"(?<=\s)--(unit|fx|multiplier|others|replay|shock|scenario|worst)\b( (?=amount|correl|\S+=))?"
)


class DeskRoutes:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        self._computing = asyncio.Lock()  # so that many requests can't take up every thread

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/v1/positions", self.positions),
            web.get("/api/v1/whatif", self.whatif),
            web.get("/api/v1/stress", self.stress),
            web.get("/api/v1/explain", self.explain),
        ]

    async def positions(self, request: web.Request) -> web.Response:
        given = _Parameters(request, ("on", "by"), ())
        asked = PositionsQuestion(given.date("on"), given.one("by"))
        return await self._in_turn(
            request, lambda: positions_of(self._store, given.symbol, asked).as_plain()
        )

    async def whatif(self, request: web.Request) -> web.Response:
        given = _Parameters(request, ("unit",), ("trade", "fx", "multiplier", "terms"))
        terms = given.every("fx"), given.every("multiplier"), parse_terms(given.every("terms"))
        asked = Proposal(given.every("trade"), given.one("unit"), *terms)
        return await self._in_turn(
            request, lambda: try_trade(self._store, given.symbol, asked, self._settings).as_plain()
        )

    async def stress(self, request: web.Request) -> web.Response:
        given = _Parameters(request, ("replay", "others", "scenario", "worst", "on"), ("shock",))
        asked = Question(
            replay=given.one("replay"),
            shocks=parse_shocks(given.every("shock")),
            others=given.one("others"),
            scenario=given.one("scenario"),
            worst=given.one("worst"),
            on=given.date("on"),
        )
        return await self._in_turn(
            request, lambda: as_plain(stress_portfolio(self._store, given.symbol, asked))
        )

    async def explain(self, request: web.Request) -> web.Response:
        given = _Parameters(request, ("date",), ())
        asked = DayQuestion(given.date("date"))
        return await self._in_turn(
            request, lambda: explain_day(self._store, given.symbol, asked).as_plain()
        )

    async def _in_turn(self, request: web.Request, work: Callable[[], Any]) -> web.Response:
        async with self._computing:
            if request.transport is None:  # whoever asked has left while waiting
                raise web.HTTPRequestTimeout
            try:
                return as_json(await asyncio.to_thread(work))
            except InputError as error:  # its cure names flags, which are parameters here
                text = _FLAG.sub(lambda flag: flag[1] + "=" * bool(flag[2]), str(error))
                raise InputError(text) from None


class _Parameters:
    """Those of a URL. Each route takes one `symbol`."""

    def __init__(
        self, request: web.Request, single: tuple[str, ...], repeatable: tuple[str, ...]
    ) -> None:
        self._query, allowed = request.query, ("symbol", *single, *repeatable)
        for name in self._query:
            if name not in allowed:
                cure = suggest(name, allowed) or f" Use {', '.join(allowed)}."
                raise InputError(f"There is no parameter {name!r}.{cure}")
            if name not in repeatable and len(self.every(name)) > 1:
                raise InputError(f"{name} is given twice. Keep one.")
        if "symbol" not in self._query:
            raise InputError("Name the portfolio, as in symbol=DESK.")
        self.symbol = self._query["symbol"]

    def one(self, name: str) -> str | None:
        return self._query.get(name)

    def every(self, name: str) -> list[str]:
        return self._query.getall(name, [])

    def date(self, name: str) -> dt.date | None:
        text = self.one(name)
        try:
            return None if text is None else dt.date.fromisoformat(text)
        except ValueError:
            raise InputError(f"{name} can't be {text!r}. Give a date such as 2008-09-15.") from None
