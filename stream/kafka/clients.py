"""How to reach the cluster: the one place where settings become client options."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kafka import KafkaConsumer, KafkaProducer
from kafka.errors import (
    AuthorizationError,
    BrokerResponseError,
    KafkaError,
    SaslAuthenticationFailedError,
)

from ...state.errors import InputError, RiskmonError
from ...state.settings import KafkaSettings
from .provisioning import acl_commands
from .refusals import refusal, wrong_login
from .security import security_options

_ADDRESS = re.compile(r"(?:kafka://)?([\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?")
_CONNECT_MS = 8000

# A command that ends reports what the client finally raises. One that keeps running passes the
# client's log on as well: see library_logs.py.
for _library in ("kafka", "aiokafka"):
    logging.getLogger(_library).setLevel(logging.CRITICAL)


class UnreachableError(RiskmonError):
    """The broker or the schema registry did not answer. It may do so later."""


def servers(kafka: KafkaSettings) -> list[str]:
    if not kafka.broker:
        raise InputError("No broker is set. Give --broker HOST:PORT, or set RISKMON_BROKER.")
    if "@" in kafka.broker:
        raise InputError("A broker's address holds no login. Set sasl_username in [kafka].")
    addresses = []
    for text in kafka.broker.split(","):
        match = _ADDRESS.fullmatch(text.strip())
        if not match or not 0 < int(match[2] or 9092) < 65536:
            raise InputError(f"{text!r} is not a broker's address. Write it as HOST:PORT.")
        addresses.append(f"{match[1]}:{match[2] or 9092}")
    return addresses


def client_options(kafka: KafkaSettings) -> dict[str, Any]:
    """Return the options that kafka-python's admin client, producer and consumer share."""
    return {
        "bootstrap_servers": servers(kafka),
        "client_id": "riskmon",
        "bootstrap_timeout_ms": _CONNECT_MS,
        "request_timeout_ms": 15_000,
        "reconnect_backoff_max_ms": 1000,
        **security_options(kafka),
    }


def open_consumer(kafka: KafkaSettings, **options: Any) -> KafkaConsumer:
    """Open a consumer of committed messages that never resets or commits an offset by itself."""
    usual = {
        "enable_auto_commit": False,
        "auto_offset_reset": "none",
        "isolation_level": "read_committed",
    }
    consumer = KafkaConsumer(**client_options(kafka) | usual | options)
    # The client drops this option when it is passed in. A broker would then answer a question about
    # a deleted topic by making it anew, with one partition and none of its settings.
    consumer._cluster.config["allow_auto_create_topics"] = False
    return consumer


def open_producer(kafka: KafkaSettings, **options: Any) -> KafkaProducer:
    """Like a consumer, it never has the broker make a topic."""
    producer = KafkaProducer(**client_options(kafka) | options)
    producer._metadata.config["allow_auto_create_topics"] = False
    return producer


def async_options(kafka: KafkaSettings) -> dict[str, Any]:
    """Return the options that aiokafka's producer and consumer share."""
    return {
        "bootstrap_servers": servers(kafka),
        "client_id": "riskmon",
        "request_timeout_ms": 30_000,
        **security_options(kafka),
    }


def faust_options(kafka: KafkaSettings) -> dict[str, Any]:
    from faust.auth import SASLCredentials, SSLCredentials

    options = {"broker": [f"kafka://{s}" for s in servers(kafka)], "broker_client_id": "riskmon"}
    security = security_options(kafka)
    if kafka.sasl_mechanism:
        login = SASLCredentials(
            mechanism=kafka.sasl_mechanism,
            username=kafka.sasl_username,
            password=security["sasl_plain_password"],
            ssl_context=security["ssl_context"],  # without it, Faust logs in over plain text
        )
        return {**options, "broker_credentials": login}
    if security["ssl_context"]:
        return {**options, "broker_credentials": SSLCredentials(security["ssl_context"])}
    return options


@contextmanager
def explained(kafka: KafkaSettings) -> Iterator[None]:
    """Turn the client's exceptions into messages for people."""
    try:
        yield
    except AuthorizationError as error:
        raise denied(kafka, error) from error
    except SaslAuthenticationFailedError as error:
        raise RiskmonError(f"Kafka at {kafka.broker} {wrong_login(kafka.sasl_username)}") from error
    except (KafkaError, OSError) as error:
        if cause := refusal(servers(kafka), security_options(kafka)):
            raise RiskmonError(f"Kafka at {kafka.broker} {cause}") from error
        if isinstance(error, BrokerResponseError) and not error.retriable:
            raise RiskmonError(f"Kafka at {kafka.broker} refused a request: {error}") from error
        if isinstance(error, KafkaError) and not error.retriable:
            raise RiskmonError(
                f"The Kafka client failed with {error!r}. Nothing is lost: put that right, and "
                "run the command again."
            ) from error
        raise UnreachableError(
            f"Kafka at {kafka.broker} does not answer ({type(error).__name__}). "
            "Check the address, and that the broker is running."
        ) from error


def denied(kafka: KafkaSettings, error: BaseException) -> RiskmonError:
    """Turn either client's authorization error into a message for people."""
    what = " ".join(str(part) for part in (type(error).__name__, *error.args))[:300]
    return RiskmonError(
        f"Kafka at {kafka.broker} denied access ({what}). riskmon needs Read on any feed's topic, "
        "and these rights:\n" + "\n".join(acl_commands(kafka, None))
    )
