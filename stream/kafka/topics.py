"""The topics: finding them, creating them, and the checks that existing ones must pass."""

import logging
import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from functools import cache, lru_cache
from typing import Any

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource, OffsetSpec
from kafka.partitioner.default import murmur2
from kafka.structs import OffsetAndMetadata
from msgspec import Struct

from ...state.errors import RiskmonError
from ...state.settings import KafkaSettings
from . import provisioning
from .clients import UnreachableError, client_options, explained
from .provisioning import CONFIGS, MESSAGE_BYTES

TERM_HEADER = "riskmon-term"  # on the portfolios topic: `changelog id/term of the writer`
_REFUSED_SETTINGS = (
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidRequestError,
)

log = logging.getLogger(__name__)


class MissingTopicError(RiskmonError):
    """A topic that riskmon only reads does not exist."""


class Topic(Struct, frozen=True):
    """Offsets mean something only under one `id`: a topic made anew has another."""

    name: str
    id: str
    partitions: int

    def every_partition(self) -> list[TopicPartition]:
        return [TopicPartition(self.name, number) for number in range(self.partitions)]


class Topics(Struct, frozen=True):
    prices: Topic
    results: Topic
    alerts: Topic
    rejects: Topic
    positions: Topic
    portfolios: Topic
    changelog: Topic


@lru_cache(maxsize=1 << 17)
def home_partition(symbol: str, partitions: int) -> int:
    """Return a book's partition: the one to which Kafka's Java producer would send its symbol."""
    return int(murmur2(symbol.encode()) & 0x7FFFFFFF) % partitions


class Cluster:
    """An admin connection that knows riskmon's topics."""

    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka = kafka
        self._names = {role: provisioning.topic_name(kafka, role) for role in CONFIGS}
        with explained(kafka):
            self._admin = KafkaAdminClient(**client_options(kafka))

    def close(self) -> None:
        self._admin.close()

    def ensure_topics(self) -> Topics:
        """Create the topics that are missing, with as many partitions as prices has; check all."""
        with explained(self._kafka):
            found = self._own_topics()
            if "prices" not in found:
                sibling = next(iter(found.values()), self._kafka)
                found = self._create(["prices"], sibling.partitions)
            if absent := [role for role in CONFIGS if role not in found]:
                found = self._create(absent, found["prices"].partitions)
            topics = Topics(**found)
            _check_partitions(
                topics.prices, [t for role, t in found.items() if role != "positions"]
            )
            configs = self._configs(self._names.values())
        for role, name in self._names.items():
            _check_config(name, configs[name], CONFIGS[role])
        if unchecked := [name for name in self._names.values() if not configs[name]]:
            _warn_once(
                f"The settings of {', '.join(unchecked)} could not be checked, as this user may "
                "not describe them. A wrong cleanup.policy or retention would lose messages. "
                "Compare them with `riskmon topics`, or grant DescribeConfigs on these topics."
            )
        return topics

    def foreign_topic(self, name: str) -> Topic:
        """Describe a topic that riskmon only reads."""
        with explained(self._kafka):
            found = self._describe([name])
        if not found:
            raise MissingTopicError(
                f"Kafka at {self._kafka.broker} has no topic {name}. Check the name."
            )
        return found[name]

    def check_feed(self, name: str) -> None:
        """Raise if someone else's topic is absent, and warn if it discards history."""
        self.foreign_topic(name)
        with explained(self._kafka):
            policy = self._configs([name])[name].get("cleanup.policy")
        risk = "Compaction keeps only the last message of each key, so older closes may be gone."
        if policy is None:
            _warn_once(f"Whether {name} is compacted could not be checked. {risk}")
        elif "compact" in policy:
            _warn_once(f"{name} is compacted. {risk} Send any history with `riskmon publish`.")

    def unchanged(self, topics: Topics) -> bool:
        """Whether no topic has been deleted, made anew or given more partitions."""
        with explained(self._kafka):
            found = self._own_topics()
        return len(found) == len(CONFIGS) and Topics(**found) == topics

    def ends(self, topic: Topic) -> dict[int, int]:
        """Return each partition's end offset, which also counts open transactions."""
        return {one.partition: end for one, end in self.ends_of(topic.every_partition()).items()}

    def ends_of(self, places: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        if not (wanted := dict.fromkeys(places, OffsetSpec.LATEST)):
            return {}
        with explained(self._kafka):
            found = self._admin.list_partition_offsets(wanted)
        return {place: found[place].offset for place in wanted}

    def committed(self, group: str) -> dict[TopicPartition, OffsetAndMetadata]:
        with explained(self._kafka):
            found = self._admin.list_group_offsets(group)[group]
        return {place: one for place, one in found.items() if one.offset >= 0}

    def clients(self, group: str) -> list[str]:
        """Return the client ids of a consumer group's members."""
        with explained(self._kafka):
            described = self._admin.describe_groups([group])[group]
            problem = described.get("error") or ""
            if errors.GroupAuthorizationFailedError.__name__ in problem:
                raise errors.GroupAuthorizationFailedError(group)
        if problem and errors.GroupIdNotFoundError.__name__ not in problem:
            raise UnreachableError(f"Kafka could not describe {group}: {problem}.")
        return [member["client_id"] for member in described["members"]]

    def _own_topics(self) -> dict[str, Topic]:
        found = self._describe(list(self._names.values()))
        return {role: found[name] for role, name in self._names.items() if name in found}

    def _describe(self, names: list[str]) -> dict[str, Topic]:
        found = {}
        for topic in self._admin.describe_topics(names):
            name = topic["name"]
            if not topic["error_code"]:
                found[name] = Topic(name, str(topic["topic_id"]), len(topic["partitions"]))
            elif topic["error_code"] != errors.UnknownTopicOrPartitionError.errno:
                raise errors.for_code(topic["error_code"])(name)
        return found

    def _configs(self, names: Iterable[str]) -> dict[str, dict[str, str]]:
        """A topic that this user may not describe comes back with no settings, and no error."""
        resources = [ConfigResource("topic", name) for name in names]
        found = self._admin.describe_configs(resources, config_filter="all")["topic"]
        return {
            name: {key: one["value"] for key, one in configs.items() if one["value"] is not None}
            for name, configs in found.items()
        }

    def _create(self, roles: list[str], partitions: int) -> dict[str, Topic]:
        for role in roles:
            if refusal := self._create_one(role, partitions):
                found = self._own_topics()
                if role in found:  # an administrator has just made it
                    continue
                absent = [one for one in CONFIGS if one not in found]
                commands = [
                    *provisioning.topic_commands(self._kafka, absent, partitions),
                    *provisioning.acl_commands(self._kafka, None),
                ]
                raise RiskmonError(
                    f"Kafka at {self._kafka.broker} did not let riskmon create {self._names[role]} "
                    f"({refusal}). Ask its administrator for these topics and rights:\n"
                    + "\n".join(commands)
                )
        for _ in range(200):
            found = self._own_topics()
            if found.keys() >= set(roles):
                return found
            time.sleep(0.05)
        raise UnreachableError("Kafka has not finished creating the topics. Try again.")

    def _create_one(self, role: str, partitions: int) -> str | None:
        """Returns the name of the cluster's refusal, if it takes none of the settings."""
        shape = {"num_partitions": partitions, "replication_factor": self._kafka.replication or -1}
        refusal = None
        for configs in provisioning.configs_to_try(role):
            try:
                self._admin.create_topics({self._names[role]: shape | {"configs": configs}})
            except errors.TopicAlreadyExistsError:  # another command has just made it
                return None
            except (errors.AuthorizationError, *_REFUSED_SETTINGS) as error:
                refusal = type(error).__name__
            else:
                return None
        return refusal


def ensure_topics(kafka: KafkaSettings) -> Topics:
    with closing(Cluster(kafka)) as cluster:
        return cluster.ensure_topics()


def _check_partitions(prices: Topic, topics: list[Topic]) -> None:
    for topic in topics:
        if topic.partitions != prices.partitions:
            raise RiskmonError(
                f"{topic.name} has {topic.partitions} partitions and {prices.name} has "
                f"{prices.partitions}, but a book needs the same partition in each. "
                "Publish the prices again under a new --topic-prefix."
            )


def _check_config(name: str, actual: Mapping[str, Any], wanted: Mapping[str, str]) -> None:
    def cure(setting: str) -> str:
        return f"Run `kafka-configs.sh --alter --topic {name} --add-config {setting}`."

    policy = wanted["cleanup.policy"]
    if actual.get("cleanup.policy", policy) != policy:
        raise RiskmonError(
            f"{name} has cleanup.policy={actual['cleanup.policy']}, which would discard messages "
            f"that riskmon needs. {cure(f'cleanup.policy={policy}')}"
        )
    if int(actual.get("max.message.bytes", MESSAGE_BYTES)) < MESSAGE_BYTES:
        raise RiskmonError(
            f"{name} has too small a message limit. {cure(f'max.message.bytes={MESSAGE_BYTES}')}"
        )
    for key in ("retention.ms", "retention.bytes"):
        if key in wanted and actual.get(key, "-1") != "-1":
            risk = "so an outage that outlasts it loses messages"
            _warn_once(f"{name} has {key}={actual[key]}, {risk}. {cure(f'{key}=-1')}")


@cache
def _warn_once(text: str) -> None:
    """`serve` checks the topics again for each POST."""
    log.warning("%s", text)
