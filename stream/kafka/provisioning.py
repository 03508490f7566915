"""What riskmon needs of a cluster: its topics, their settings, and the rights to use them."""

from collections.abc import Iterator
from shlex import quote
from typing import NamedTuple

from ...state.settings import KafkaSettings

MESSAGE_BYTES = 1_000_000
_KEPT = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
_COMPACTED = {"cleanup.policy": "compact"}
CONFIGS = {
    **dict.fromkeys(("prices", "results", "alerts", "rejects", "positions"), _KEPT),
    **dict.fromkeys(("portfolios", "changelog"), _COMPACTED),
}
"""The settings that each topic needs, by its role."""

# Small segments let compaction keep the changelog, and so a worker's recovery, short. Confluent
# Cloud allows none under 50 MiB, and MSK Serverless no choice at all.
_SEGMENTS = [{"segment.bytes": str(mib << 20), "segment.ms": "86400000"} for mib in (16, 50)]


class Right(NamedTuple):
    """One ACL. `kind` is topic or group."""

    kind: str
    name: str
    operation: str
    is_prefix: bool = True


def topic_name(kafka: KafkaSettings, role: str) -> str:
    return f"{kafka.topic_prefix}.{role}"


def group_name(kafka: KafkaSettings, role: str) -> str:
    """Name a consumer group. The role is worker or feed, or positions in a migration."""
    return f"{kafka.topic_prefix}.{role}"


def configs_to_try(role: str) -> list[dict[str, str]]:
    """List the settings to create a topic with, from the best to the least that will do."""
    needed = CONFIGS[role]
    if needed is _COMPACTED:
        return [*(needed | segments for segments in _SEGMENTS), needed]
    return [needed, {"cleanup.policy": needed["cleanup.policy"]}]


def rights(kafka: KafkaSettings, feed_topic: str | None) -> list[Right]:
    """List the rights that a running pipeline needs."""
    prefix = topic_name(kafka, "")
    needed = [
        Right("topic", prefix, "Read"),
        Right("topic", prefix, "Write"),
        Right("group", prefix, "Read"),
    ]
    return [*needed, Right("topic", feed_topic, "Read", False)] if feed_topic else needed


def topic_commands(kafka: KafkaSettings, roles: list[str], partitions: int) -> Iterator[str]:
    """Write the commands by which an administrator creates the topics."""
    copies = f" --replication-factor {kafka.replication}" if kafka.replication else ""
    for role in roles:
        configs = " ".join(f"--config {key}={value}" for key, value in CONFIGS[role].items())
        yield (
            f"kafka-topics.sh {_server(kafka)} --create --topic {topic_name(kafka, role)} "
            f"--partitions {partitions}{copies} {configs}"
        )


def acl_commands(kafka: KafkaSettings, feed_topic: str | None) -> Iterator[str]:
    """Write the commands by which an administrator grants the rights."""
    principal = quote(f"User:{kafka.sasl_username or 'NAME'}")
    for kind, name, operation, is_prefix in rights(kafka, feed_topic):
        pattern = " --resource-pattern-type prefixed" if is_prefix else ""
        yield (
            f"kafka-acls.sh {_server(kafka)} --add --allow-principal {principal} "
            f"--operation {operation} --{kind} {name}{pattern}"
        )


def _server(kafka: KafkaSettings) -> str:
    return f"--bootstrap-server {quote(kafka.broker or 'HOST:PORT')}"
