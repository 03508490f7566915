"""The order of a worker's writes, with real books and no broker."""

import asyncio
from types import SimpleNamespace

import pytest

from riskmon.state.settings import Settings
from riskmon.stream.worker import agent
from riskmon.stream.worker.batch import Books
from riskmon.stream.worker.ends import WaitingEnds
from riskmon.stream.worker.health import Health
from riskmon.stream.worker.membership import Membership
from riskmon.stream.worker.reader import Batch
from tests.formats.record import TOPICS
from tests.stream.pipeline import SETTINGS
from tests.stream.test_deltas import feed_of


class Recorder(agent.Worker):
    """It reads three batches of one day each. `writes` has a letter for each book, or a position.

    A small letter stands for results, and a capital for a snapshot. `fault` comes with the check of
    membership before the fifth book's results.
    """

    def __init__(self, fault=None):
        feed, self.writes, self._fault = feed_of("ABC", 3), "", fault
        self._waiting = [Batch(feed[at : at + 3], {0: at + 3}, {}) for at in (0, 3, 6)]
        self._books = Books(Settings(SETTINGS), TOPICS, lambda *_: None)
        self._health, self._membership, self._epoch = Health(), Membership(), 0
        self._ended, self._ends = self._health.ended, WaitingEnds()
        self._table = SimpleNamespace(position=lambda _: 0)
        self._reader = SimpleNamespace(
            fetch=self._fetch, has_more=lambda: bool(self._waiting), pace=lambda *_: None
        )

    async def work(self):
        while self._waiting and self._may_go_on():
            await self._commit(await self._fetch())
        return self.writes

    async def _fetch(self):
        return self._waiting.pop(0)

    async def _report(self, positions):
        if self.writes != "abca":
            return True
        if self._fault == "stop":
            self._ended.set()
        elif self._fault == "rebalance":
            self._membership.assign(None)
        elif self._fault == "refusal":
            raise ConnectionError
        return self._fault != "expulsion"

    async def _send(self, messages):
        await asyncio.sleep(0)
        self.writes += "".join(
            one.key.decode().lower() for one in messages if one.topic == TOPICS.results.name
        )

    async def _save(self, snapshots):
        self.writes += "".join(symbol for _, symbol in snapshots)

    async def _advance(self, positions):
        self.writes += str(positions[0])


@pytest.fixture(autouse=True)
def _one_book_in_a_slice(monkeypatch):
    monkeypatch.setattr(agent, "_SLICE", 1)


def test_a_backlog_has_all_its_results_sent_before_any_book_is_saved():
    assert asyncio.run(Recorder().work()) == "abcabcabcABC9"


def test_books_are_saved_between_slices_once_their_time_is_up(monkeypatch):
    monkeypatch.setattr(agent, "_UNSAVED_SECONDS", -1)
    assert asyncio.run(Recorder().work()) == "aAbBcC3aAbBcC6aAbBcC9"


@pytest.mark.parametrize("fault", ["stop", "rebalance"])
def test_a_worker_that_leaves_saves_every_book_whose_results_are_out(fault):
    assert asyncio.run(Recorder(fault).work()) == "abcabcABC6"


def test_a_batch_that_is_given_up_saves_its_books_and_no_position():
    worker = Recorder("stop")
    worker._waiting = [
        Batch(feed_of("ABC", 1), {0: 3}, {}),
        Batch(feed_of("ABCD", 2)[4:], {0: 8}, {}),
    ]
    assert asyncio.run(worker.work()) == "abcabcABC"


def test_an_expelled_worker_writes_nothing_more():
    assert asyncio.run(Recorder("expulsion").work()) == "abca"


def test_no_book_is_saved_after_a_failed_write():
    worker = Recorder("refusal")
    with pytest.raises(ConnectionError):
        asyncio.run(worker.work())
    assert worker.writes == "abca"
