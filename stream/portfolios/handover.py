"""What the store must have from the workers before it reads its first position. It happens once.

A portfolio starts under the workers' settings. One that release 2's workers kept must first get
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
from .. import parcels, wire
from ..kafka.log import Log
from ..kafka.topics import Topics
from ..marks import Marks, named, offset_name
from .intake import Intake, is_of_handover, scanned_name
from .merge import Item

DONE = "portfolios/handed_over"


def ready_name(topics: Topics, partition: int) -> str:
    """The mark of a partition that is Ready, which holds its `first_result`."""
    return f"ready/{topics.portfolios.id}/{partition}"


def take_over(marks: Marks, topics: Topics, log: Log, intake: Intake) -> bool:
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
        return False  # an open transaction may hide a parcel
    for partition, end in ends.items():
        for message in log.read(topic.name, partition, 0, end):
            if wire.header(message, parcels.WORKER_HEADER):
                found.append(Item(message, intake.read(message)))
    found = [item for item in found if is_of_handover(*item)]
    imports = [item for item in found if isinstance(item.content, parcels.Imported)]
    settings = [item for item in found if isinstance(item.content, parcels.WorkerSettings)]
    unapplied = [item for item in found if isinstance(item.content, parcels.Forwarded)]
    changed = _changed_closes(marks, topics, log, firsts) if imports else {}
    starts = _copied_by_release_2(topics, log, found, ends)
    kept = {
        item.content.portfolio for item in imports if isinstance(item.content, parcels.Imported)
    }
    with marks.store.transaction() as writer:  # admission must know them for portfolios
        lost = set(kafka_portfolios.adopt(writer)) - kept
    ordered = [*imports, *_started_anew(lost, settings), *settings, *unapplied]
    with marks.transaction() as (writer, draft):
        kafka_portfolios.clear_marks(writer, kept)
        if admission := intake.admit(writer, draft, [[item] for item in ordered]):
            ledger, unchanged = admission.ledger, dict.fromkeys(kept, LOOK_AGAIN)
            feeds = kafka_portfolios.enrol(marks.store, writer, ledger, unchanged)
            since = {
                name: min((changed.get(one, LOOK_AGAIN) for one in own), default=LOOK_AGAIN)
                for name, own in feeds.items()
            }
            portfolio_state.mark(writer, ledger, since, "kafka")
        draft.update({scanned_name(topic.id, at): end for at, end in ends.items()})
        draft.update(named(topic, starts) | {DONE: 1})
        intake.seal(writer, draft)
    intake.refresh()
    return True


def _started_anew(names: set[str], settings: list[Item]) -> Iterator[Item]:
    """The usual settings for portfolios whose books were lost in a reset, and are replayed."""
    for message, parcel in settings[:1]:
        assert isinstance(parcel, parcels.WorkerSettings)
        for usual, where, _ in map(structs.astuple, parcel.delivery.entries):
            if isinstance(usual, FirstSettings) and not usual.portfolio and names:
                own = (Entry(FirstSettings(name, usual.settings), where) for name in sorted(names))
                yield Item(message, Delivery(tuple(own), "settings"))


def _changed_closes(
    marks: Marks, topics: Topics, log: Log, firsts: dict[int, int]
) -> dict[str, dt.date]:
    """By symbol, the earliest close that has changed since release 2's portfolios last heard."""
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


def _copied_by_release_2(
    topics: Topics, log: Log, found: list[Item], ends: dict[int, int]
) -> dict[int, int]:
    """By partition, the first message that release 2 had not copied to the prices topic.

    The group of its relay says so. If Kafka has forgotten the group, the copies themselves do.
    """
    starts: dict[int, int] = {}
    for _, parcel in found:
        if isinstance(parcel, parcels.Imported | parcels.Forwarded):
            for partition, offset in parcel.relayed.items():
                if offset < ends.get(partition, 0):
                    starts[partition] = max(starts.get(partition, 0), offset + 1)
    for place, committed in log.committed("positions").items():
        bookmark = committed.metadata or ""
        is_of_these = topics.positions.id in bookmark and topics.prices.id in bookmark
        if place.topic == topics.positions.name and (is_of_these or not bookmark.startswith("{")):
            starts[place.partition] = max(starts.get(place.partition, 0), committed.offset)
    return {at: min(offset, ends[at]) for at, offset in starts.items() if at in ends}
