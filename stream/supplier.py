"""Supplies the workers, unasked, with the stored history that their books lack.

It reads what is wanted from the store, and keeps nothing that must outlast it: after a kill it may
send a history twice, and the book passes over the second. It sends again only when the book has
asked anew or has gone on, and then ever more slowly, so it can't loop.
"""

import logging
import time
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from ..state.errors import RiskmonError
from ..state.settings import KafkaSettings
from ..state.store import Store
from ..state.store.plans import read_plans
from ..state.store.prices import whole_history
from . import control, wire
from .failures import Failures
from .kafka.clients import UnreachableError
from .kafka.topics import Topics
from .publisher import publish, too_long

PART = "settling"
_STEP_SECONDS = 0.2
_QUIET_SECONDS, _LONGEST_GATHERING = 1, 30  # late closes are gathered until no more come
_LONGEST_PAUSE = 600
_OVERDUE_SECONDS = 900
# Histories that are sent and not yet answered hold up a worker's other books, so they are bounded.
_CLOSES_AT_ONCE, _ANSWER_SECONDS = 40_000, 60

_PENDING = """SELECT symbol, bit_xor(hash(late)), any_value(sequence)
              FROM pending_prices AS late JOIN books USING (symbol) WHERE feed = 'kafka'
              GROUP BY symbol ORDER BY symbol"""
_ANYTHING = "SELECT EXISTS (FROM pending_prices) OR EXISTS (FROM plans WHERE has_needs)"

log = logging.getLogger(__name__)


class _Want(NamedTuple):
    symbol: str
    cause: Hashable  # differs whenever the book wants something else
    sequence: int  # the book's last result in the store
    formerly: str | None = None
    gathers: bool = False


@dataclass
class _Try:
    cause: Hashable
    first_seen: float
    changed: float
    sent: float | None = None
    sequence: int = 0
    size: int = 0
    count: int = 0


class Supplier:
    def __init__(self, store: Store, kafka: KafkaSettings, failures: Failures) -> None:
        self._store, self._kafka, self._failures = store, kafka, failures
        self._tries: dict[str, _Try] = {}
        self._marks: Mapping[str, int] = {}
        self._next_step = 0.0

    def step(self, topics: Topics, marks: Mapping[str, int]) -> None:
        """Send what is due. `marks` are the sink's, with the last result stored of each book."""
        if (now := time.monotonic()) < self._next_step:
            return
        state, self._marks = topics.changelog.id, marks
        wants = list(self._wants(state))
        self._tries = {one.symbol: self._tried(one, now) for one in wants}
        due: list[tuple[_Want, int]] = []
        messages = self._messages(wants, now, due)
        try:
            if first := next(messages, None):
                publish(chain([first], messages), (), self._kafka)
        except UnreachableError:
            raise
        except RiskmonError as error:
            self._failures.note(PART, f"The workers can't be sent stored history. {error}")
            self._next_step = now + _LONGEST_GATHERING
            return
        for want, size in due:
            tried = self._tries[want.symbol]
            tried.sent, tried.sequence, tried.size = now, want.sequence, size
            tried.count += 1
        if problem := next(filter(None, (self._problem(want, now) for want in wants)), None):
            self._failures.note(PART, problem)
        else:
            self._failures.clear(PART)
        idle = 0 if due else time.monotonic() - now  # looking takes at most a fifth of the time
        self._next_step = time.monotonic() + max(_STEP_SECONDS, 4 * idle)

    def _wants(self, state: str) -> Iterator[_Want]:
        query = self._store.query
        if not query(_ANYTHING)[0][0]:
            return
        busy = {symbol for (symbol,) in query("SELECT DISTINCT symbol FROM staged")}
        renamed = {symbol for (symbol,) in query("SELECT symbol FROM renames")}
        plans = {plan.symbol: plan for of, plan in read_plans(query, "has_needs") if of == state}
        busy |= {
            symbol
            for symbol, plan in plans.items()
            if plan.formerly and plan.formerly not in renamed
        }
        for symbol, plan in plans.items():
            least, stored = plan.needs.get(symbol), self._marks.get(f"sequence/{state}/{symbol}", 0)
            if least is not None and stored >= least and symbol not in busy:
                yield _Want(symbol, (state, plan.round, least), stored, plan.formerly)
        for symbol, digest, sequence in query(_PENDING):
            if symbol not in plans and symbol not in busy:
                yield _Want(symbol, (state, digest), sequence, gathers=True)

    def _tried(self, want: _Want, now: float) -> _Try:
        known = self._tries.get(want.symbol)
        if known and known.cause == want.cause:
            return known
        return _Try(want.cause, known.first_seen if known and not known.sent else now, now)

    def _is_due(self, want: _Want, now: float) -> bool:
        tried = self._tries[want.symbol]
        if tried.sent is not None:
            pause = min(2.0 ** min(tried.count, 20), _LONGEST_PAUSE)
            return want.sequence != tried.sequence and now - tried.sent > pause
        is_quiet = now - tried.changed > _QUIET_SECONDS
        return not want.gathers or is_quiet or now - tried.first_seen > _LONGEST_GATHERING

    def _problem(self, want: _Want, now: float) -> str | None:
        tried = self._tries[want.symbol]
        if tried.sent and tried.size < 0:
            return too_long(want.symbol)
        if tried.sent and now - tried.changed > _OVERDUE_SECONDS:
            return (
                f"{want.symbol} was sent its stored history, and has not taken it. Check the "
                "workers and `riskmon rejects`, then run `riskmon rebuild`."
            )
        return None

    def _messages(
        self, wants: list[_Want], now: float, due: list[tuple[_Want, int]]
    ) -> Iterator[wire.Input]:
        """One history is read at a time. `due` gets each want that is served, with its size."""
        recent = (
            one for one in self._tries.values() if one.sent and now - one.sent < _ANSWER_SECONDS
        )
        closes = sum(max(one.size, 0) for one in recent)
        for want in wants:
            if closes >= _CLOSES_AT_ONCE or not self._is_due(want, now):
                continue
            message, size = self._history(want)
            if message and len(wire.encode(message)) > wire.MESSAGE_BYTES:
                due.append((want, -1))
                continue
            closes += size
            due.append((want, size))
            if message:
                yield message

    def _history(self, want: _Want) -> tuple[control.History | None, int]:
        symbol = want.symbol
        with self._store.cursor() as cursor:
            closes, since, *_ = whole_history(cursor.execute, symbol)
        if not closes:
            return None, 0
        log.info("Sending %s its %d stored closes", symbol, len(closes))
        history = control.History(symbol, want.sequence, tuple(closes), since, True, want.formerly)
        return wire.fitted(history), len(closes)
