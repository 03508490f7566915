"""What the store must have from the workers before it reads its first position. It happens once.

A portfolio starts under the workers' settings. One that the workers have saved must first get
its past from them, and then the inputs that they had not yet applied. All of those are on the
positions topic, but behind users' messages that are newer.
"""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress

from msgspec import structs

from ...state.positions.records import Delivery, Entry, FirstSettings
from ...state.positions.restating import LOOK_AGAIN
from ...state.store import kafka_portfolios, portfolio_state
from .. import migrations, positions_topic, wire
from ..kafka.log import Log
from ..kafka.topics import Topics
from ..watermarks import Watermarks, named, offset_name
from .intake import Intake, is_of_handover, scanned_name
from .merge import Item

DONE = "portfolios/handed_over"


def ready_name(topics: Topics, partition: int) -> str:
    """Name the watermark that holds the `first_result` of a partition that is Ready."""
    return f"ready/{topics.portfolios.id}/{partition}"


def take_over(marks: Watermarks, topics: Topics, log: Log, intake: Intake) -> bool:
    """Returns whether it is done, now or earlier."""
    if marks.get(DONE):
        return True
    names = {at: ready_name(topics, at) for at in range(topics.prices.partitions)}
    firsts = {at: marks[name] for at, name in names.items() if name in marks}
    if len(firsts) < len(names) or not marks.cover(named(topics.results, firsts)):
        return False
    topic, found = topics.positions, []
    ends, stable = log.ends(topic), log.stable_ends(topic)
    if any(stable[partition] < end for partition, end in ends.items()):
        return False  # an open transaction may hide an envelope
    for partition, end in ends.items():
        for message in log.read(topic.name, partition, 0, end):
            if wire.header(message, positions_topic.WORKER_HEADER):
                found.append(Item(message, intake.read(message)))
    found = [item for item in found if is_of_handover(*item)]
    imports = [item for item in found if isinstance(item.content, positions_topic.Imported)]
    settings = [item for item in found if isinstance(item.content, positions_topic.WorkerSettings)]
    unapplied = [item for item in found if isinstance(item.content, positions_topic.Forwarded)]
    changed = _changed_closes(marks, topics, log, firsts) if imports else {}
    starts = migrations.first_unrelayed((item.content for item in found), ends, topics, log)
    kept = {
        item.content.portfolio
        for item in imports
        if isinstance(item.content, positions_topic.Imported)
    }
    with marks.store.transaction() as writer:  # admission must know them for portfolios
        lost = set(kafka_portfolios.adopt(writer)) - kept
    ordered = [*imports, *_started_anew(lost, settings), *settings, *unapplied]
    with marks.transaction() as (writer, draft):
        kafka_portfolios.mark_unchanged(writer, kept)
        if admission := intake.admit(writer, draft, [[item] for item in ordered]):
            ledger, unchanged = admission.ledger, dict.fromkeys(kept, LOOK_AGAIN)
            feeds = kafka_portfolios.enrol(marks.store, writer, ledger, unchanged)
            since = {
                name: min((changed.get(one, LOOK_AGAIN) for one in own), default=LOOK_AGAIN)
                for name, own in feeds.items()
            }
            portfolio_state.mark_changed(writer, ledger, since, "kafka")
        draft.update({scanned_name(topic.id, at): end for at, end in ends.items()})
        draft.update(named(topic, starts) | {DONE: 1})
        intake.seal(writer, draft)
    intake.refresh()
    return True


def _started_anew(names: set[str], settings: list[Item]) -> Iterator[Item]:
    """Give the default settings to portfolios that were lost in a reset, and are replayed."""
    for message, envelope in settings[:1]:
        assert isinstance(envelope, positions_topic.WorkerSettings)
        for usual, where, _ in map(structs.astuple, envelope.delivery.entries):
            if isinstance(usual, FirstSettings) and not usual.portfolio and names:
                own = (Entry(FirstSettings(name, usual.settings), where) for name in sorted(names))
                yield Item(message, Delivery(tuple(own), "settings"))


def _changed_closes(
    marks: Watermarks, topics: Topics, log: Log, firsts: dict[int, int]
) -> dict[str, dt.date]:
    """By symbol, find the earliest close that changed since the imported portfolios last ran."""
    changed: dict[str, dt.date] = {}
    for partition, first in firsts.items():
        end = marks.get(offset_name(topics.results, partition), 0)
        for message in log.read(topics.results.name, partition, first, end):
            with suppress(wire.UnusableError):  # the sink has rejected it
                result = wire.read_result(message)
                if result.status != "late":
                    changed[result.symbol] = min(
                        changed.get(result.symbol, result.date), result.date
                    )
    return changed
