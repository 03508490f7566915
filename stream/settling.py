"""Waiting until what a command has sent has gone through the workers and into the store's rows."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing

from ..state.settings import KafkaSettings
from .kafka.clients import explained
from .kafka.log import Log
from .kafka.provisioning import group_name
from .watermarks import DUE, RUNS, named, stored_topics

PATIENCE_SECONDS = 120
_PAUSE_SECONDS = 0.1
_RUN_SECONDS = 8  # on a feed that never rests, the portfolios are never done with every input
# A message may cause another, from a book to the store and back. On a feed that never rests, this
# many calm rounds show that no such chain is left.
_CALM_ROUNDS = 6


def await_settling(
    kafka: KafkaSettings,
    stored: Callable[[], Mapping[str, int]],
    is_settled: Callable[[], bool],
    is_marked: Callable[[], bool],
) -> bool:
    """Returns False if it takes too long, or if it needs a worker and none runs.

    `stored` gives the store's offsets. `is_settled` says that no asset awaits its history, and
    `is_marked` that a portfolio is yet to be computed.
    """
    group, deadline = group_name(kafka, "worker"), time.monotonic() + PATIENCE_SECONDS

    def comes_true(condition: Callable[[], bool], needs_workers: bool) -> bool:
        while not condition():
            if time.monotonic() > deadline or (needs_workers and not log.cluster.clients(group)):
                return False
            time.sleep(_PAUSE_SECONDS)
        return True

    def is_applied() -> bool:
        done = {place.partition: one.offset for place, one in log.committed("worker").items()}
        return all(done.get(partition, 0) >= end for partition, end in ends.items())

    def is_stored() -> bool:
        offsets = stored()
        return all(offsets.get(name, 0) >= end for name, end in written.items())

    def is_computed() -> bool:
        offsets = stored()
        has_run = offsets.get(RUNS, 0) > runs and time.monotonic() - began > _RUN_SECONDS
        return has_run or not (offsets.get(DUE) or is_marked())

    with explained(kafka), closing(Log(kafka)) as log:
        topics, calm = log.cluster.ensure_topics(), 0
        while time.monotonic() < deadline:
            ends, written = log.ends(topics.prices), dict[str, int]()
            if not comes_true(is_applied, needs_workers=True):
                return False
            for topic in (*stored_topics(topics), topics.positions):
                written |= named(topic, log.ends(topic))
            # A store reads no position until some worker has given it the settings.
            if not comes_true(is_stored, needs_workers=RUNS not in stored()):
                return False
            calm = calm + 1 if is_settled() else 0
            if calm >= _CALM_ROUNDS or (calm and log.ends(topics.prices) == ends):
                runs, began = stored().get(RUNS, 0), time.monotonic()
                return comes_true(is_computed, needs_workers=False)
            time.sleep(_PAUSE_SECONDS)
    return False
