"""What a worker writes when it takes over a partition of the prices."""

from .. import notices, wire
from ..kafka.topics import Topics
from ..news import Ready, news_message
from .table import Notes


def opening(
    partition: int, saved: Notes | None, published: int, topics: Topics
) -> tuple[Notes, list[wire.Outgoing]]:
    """The partition's notes, and the messages to send. `published` is where its results end.

    A partition that has results but no saved position is replayed, as after `riskmon reset`, and
    a marker at its end tells the books when that is over. One that another release or state has
    worked on is Ready only once it is read up to a marker.
    """
    state, markers = topics.changelog.id, list[notices.AnyNotice]()
    notes = saved or (Notes(is_replaying=True) if published else Notes(first_result=0))
    if saved is None and published:
        markers.append(notices.CaughtUp(state))
    if notes.first_result is not None:
        return notes, [news_message(Ready(notes.first_result), topics, partition)]
    markers.append(notices.Started(state, published))
    prices = topics.prices.name
    return notes, [wire.Outgoing(prices, partition, None, wire.encode(one)) for one in markers]
