"""The routes that work an answer out on request: the questions, and the morning report."""

import asyncio
from functools import partial
from typing import Annotated, Any, Literal

from aiohttp import web
from msgspec import Meta

from ...state.settings import Settings
from ...state.store import Store
from ..questions import routed_questions
from ..questions.morning import MorningRequest
from ..questions.requests import Question, parse_query
from .answers import as_json

REPORT_TYPES = {
    "html": "text/html; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


class MorningDownload(MorningRequest, frozen=True):
    """The morning report, as a file."""

    format: Annotated[Literal["html", "xlsx"], Meta(description="The kind of file.")] = "html"


class QuestionRoutes:
    def __init__(self, store: Store, settings: Settings) -> None:
        self._store, self._settings = store, settings
        # One question and one report at a time, so that many requests can't take up every thread.
        self._answering, self._reporting = asyncio.Lock(), asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        questions = (
            web.get(f"/api/v1/{question.route}", partial(self.answer, question))
            for question in routed_questions()
        )
        return [*questions, web.get("/api/v1/morning", self.morning)]

    async def answer(self, question: type[Question[Any]], request: web.Request) -> web.Response:
        asked = parse_query(question, request.query.items())
        async with self._answering:
            if request.transport is None:  # the client has left while waiting
                raise web.HTTPRequestTimeout
            answer = await asyncio.to_thread(asked.answer, self._store, self._settings)
            return as_json(await asyncio.to_thread(answer.as_plain))

    async def morning(self, request: web.Request) -> web.Response:
        asked = parse_query(MorningDownload, request.query.items())
        async with self._reporting:
            return await asyncio.to_thread(self._report, asked)

    def _report(self, asked: MorningDownload) -> web.Response:
        from ..morning.files import RENDERERS

        morning = asked.answer(self._store, self._settings)
        headers = {
            "Content-Type": REPORT_TYPES[asked.format],
            "Content-Disposition": f'attachment; filename="morning-{morning.date}.{asked.format}"',
        }
        return web.Response(body=RENDERERS[asked.format](morning), headers=headers)
