"""Which alerts go in the next post, when it may go, and what its answer does to the outbox."""

import logging
import math
import threading
import time
from functools import cache
from typing import Literal, NamedTuple

from ....state.events import Alert
from ....state.store import Store, outbox, summaries
from ....state.store.queries.caveats import CAVEATS
from ....state.store.queries.oversight import SHOWN_LIMITS
from ....state.store.summaries import MorningSummary
from . import bodies, transport
from .digest import Present

FLOOD = 10  # more alerts than this, waiting at once, go as digests
_GAP_SECONDS = 1.0  # from one answer to the next post: Slack takes one a second
_MOST_READ = 500  # more than fit in one digest

log = logging.getLogger(__name__)
_posting = threading.Lock()  # `serve` may post for an `ingest` while it posts for itself


class Setback(NamedTuple):
    """A try that left every alert waiting."""

    text: str
    retry_after: float | None  # the seconds that the receiver asked for, if it did


Step = Literal["posted", "empty", "stopped"] | Setback


class Sender:
    """Posts to one address, and keeps to its pace. Any thread may call it."""

    def __init__(self, url: str, form: str | None) -> None:
        self._url, self._form = url, form or bodies.form_of(url)
        self._not_before = -math.inf
        self._setback: Setback | None = None  # of the last post
        # The ids of alerts that are to go together, before any others: the parts of a refused
        # digest, or the end of a flood.
        self._parts: list[set[str]] = []

    def post_next(self, store: Store, stop: threading.Event, deadline: float = math.inf) -> Step:
        """Wait until a post is allowed, and make one.

        If the receiver has asked for a pause that ends after `deadline`, return that setback.
        """
        while not stop.is_set():
            with _posting:
                summary = None
                if not (waiting := outbox.waiting(store, _MOST_READ)):
                    self._parts.clear()
                    if not (summary := summaries.oldest_waiting(store)):
                        return "empty"
                pause = self._not_before - time.monotonic()
                if pause <= 0 and summary:
                    return self._post_summary(store, summary)
                if pause <= 0:
                    return self._post(store, self._choose(waiting))
                if self._setback and self._not_before > deadline:
                    return self._setback._replace(retry_after=pause)
            stop.wait(pause)
        return "stopped"

    def _choose(self, waiting: list[Alert]) -> list[Alert]:
        while self._parts:
            if part := [alert for alert in waiting if alert.id in self._parts[0]]:
                return part
            del self._parts[0]
        if len(waiting) <= FLOOD:
            return waiting[:1]
        if len(waiting) < _MOST_READ:
            self._parts = [{alert.id for alert in waiting}]
        return waiting

    def _post(self, store: Store, alerts: list[Alert]) -> Step:
        """Post as many of the alerts as fit in one body."""
        present, first = _present(store, {alert.symbol for alert in alerts}), alerts[0]
        post = bodies.digest(self._form, alerts, present)
        if post is None:
            post = bodies.single(self._form, first, present, outbox.is_overtaken(store, first))
        answer = self._send(post, _named(post.ids))
        if answer.verdict == "taken":
            outbox.delivered(store, post.ids)
        elif answer.verdict == "refused":
            self._refused(store, post.ids, answer.cause)
        return self._setback or "posted"

    def _post_summary(self, store: Store, summary: MorningSummary) -> Step:
        name = f"the morning summary of {summary.date}"
        answer = self._send(bodies.morning(self._form, summary), name)
        if answer.verdict == "taken":
            summaries.settle(store, summary.date, None)
        elif answer.verdict == "refused":
            summaries.settle(store, summary.date, answer.cause)
            log.warning("The webhook refused %s (%s). It is set aside.", name, answer.cause)
        return self._setback or "posted"

    def _send(self, post: bodies.Post, name: str) -> transport.Answer:
        answer = transport.send(self._url, post.body, post.key)
        self._not_before = time.monotonic() + max(_GAP_SECONDS, answer.retry_after or 0)
        self._setback = _setback(name, answer) if answer.verdict == "failed" else None
        return answer

    def _refused(self, store: Store, ids: list[str], cause: str) -> None:
        """Set one alert aside, or split a digest to find the alert at fault."""
        if len(ids) == 1:
            outbox.set_aside(store, ids[0], cause)
            log.warning("The webhook refused %s (%s). It is set aside.", ids[0], cause)
            return
        log.warning("The webhook refused %s (%s). It will go in parts.", _named(ids), cause)
        size = 1 if len(ids) <= FLOOD else math.ceil(len(ids) / 2)
        self._parts[:0] = [set(ids[start : start + size]) for start in range(0, len(ids), size)]


@cache
def sender_for(url: str, form: str | None) -> Sender:
    """Return this process's one sender for an address, so that all its callers share a pace."""
    return Sender(url, form)


def _present(store: Store, symbols: set[str]) -> Present:
    return Present(
        outbox.newest(store, symbols),
        outbox.open_breaches(store, symbols),
        {one.symbol: one for one in CAVEATS.read_all(store)},
        {one.symbol for one in SHOWN_LIMITS.read_all(store) if one.state == "unmeasured"},
    )


def _setback(name: str, answer: transport.Answer) -> Setback:
    if answer.retry_after is None:
        advice = "Check its address."
    else:
        advice = f"It asked for a pause of {answer.retry_after:.0f} s."
    return Setback(
        f"The webhook did not take {name} ({answer.cause}). The alerts are kept, and will "
        f"be sent again. {advice}",
        answer.retry_after,
    )


def _named(ids: list[str]) -> str:
    return ids[0] if len(ids) == 1 else f"a digest of {len(ids):,} alerts"
