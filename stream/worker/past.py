"""What a worker must learn of earlier workers when it takes over partitions."""

from collections import defaultdict
from collections.abc import Collection
from contextlib import closing, suppress

from ...state.events import Alert
from ...state.settings import KafkaSettings
from .. import wire
from ..kafka.clients import explained
from ..kafka.log import Log
from ..kafka.topics import Topics


def past_alerts(
    kafka: KafkaSettings, topics: Topics, partitions: Collection[int]
) -> dict[str, list[Alert]]:
    """By symbol, the alerts of release 1 and those from before the workers' state was made anew."""
    found = defaultdict(list)
    with explained(kafka), closing(Log(kafka)) as log:
        ends = log.ends(topics.alerts) if partitions else {}
        for partition in partitions:
            for message in log.read(topics.alerts.name, partition, 0, ends[partition]):
                if wire.header(message, wire.STATE_HEADER) != topics.changelog.id:
                    with suppress(wire.UnusableError):  # nobody was told anything by that
                        alert = wire.read_alert(message)
                        found[alert.symbol].append(alert)
    return dict(found)
