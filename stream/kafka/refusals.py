"""Finds out why a broker refuses the connection.

kafka-python retries a bad certificate or password until its time is up, and then reports only the
timeout. One connection of our own tells such a refusal from an outage, which is worth waiting out.
"""

import asyncio
import socket
import ssl
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from kafka.errors import IllegalSaslStateError, UnsupportedSaslMechanismError

from ...state.settings.secrets import sources

_SECONDS = 2
_SASL_HANDSHAKE = 17  # the request's key; every listener answers it before any login
_TLS_ALERT = b"\x15\x03"

Address = tuple[str, int]


def refusal(servers: list[str], options: dict[str, Any]) -> str | None:
    """Say why the first broker that answers refuses the connection, if it does."""
    for server in servers:
        host, port = server.rsplit(":", 1)
        with suppress(OSError):
            return _refusal((host.strip("[]"), int(port)), options)
    return None


def _refusal(address: Address, options: dict[str, Any]) -> str | None:
    context, mechanism = options["ssl_context"], options.get("sasl_mechanism")
    try:
        answer = _greet(address, context, mechanism)
    except ssl.SSLCertVerificationError as error:
        return (
            f"has a certificate that can't be trusted ({error.verify_message.rstrip('.')}). Set "
            "tls_ca_file to its issuer's certificate, and use a host name that it lists."
        )
    except (ssl.SSLError, ConnectionError) as error:
        if "ALERT" in (reason := getattr(error, "reason", None) or ""):
            return (
                f"refused the TLS connection ({reason}). If it asks for a client certificate, "
                "set tls_cert_file and tls_key_file to one that it trusts."
            )
        if context and _is_kafka(_greet(address, None, mechanism)):
            return "does not use TLS on this port. Give its TLS port, or set tls = false."
        raise
    if answer.startswith(_TLS_ALERT):
        return "uses TLS on this port. Set tls = true, or tls_ca_file."
    if not _is_kafka(answer):
        return None
    (code,) = struct.unpack_from(">h", answer, 8)
    if code == IllegalSaslStateError.errno:
        return mechanism and "takes no SASL login on this port. Give its SASL port."
    if not mechanism:
        return "asks for a SASL login. Set sasl_mechanism and sasl_username."
    if code == UnsupportedSaslMechanismError.errno:
        return f"does not offer {mechanism}. Choose another sasl_mechanism."
    with ThreadPoolExecutor(1) as thread:  # the caller's may already run an event loop
        return thread.submit(asyncio.run, _login_refusal(address, options)).result()


def _greet(address: Address, context: ssl.SSLContext | None, mechanism: str | None) -> bytes:
    """Send a SaslHandshake request, which holds no secret, and return the answer's start."""
    name = (mechanism or "PLAIN").encode()
    # Key, version, correlation id, no client id, and the mechanism.
    request = struct.pack(">hhihh", _SASL_HANDSHAKE, 1, 1, -1, len(name)) + name
    with (
        socket.create_connection(address, _SECONDS) as plain,
        context.wrap_socket(plain, server_hostname=address[0]) if context else plain as connection,
    ):
        with suppress(ConnectionError, ssl.SSLEOFError):  # an alert may still wait to be read
            connection.sendall(struct.pack(">i", len(request)) + request)
        with connection.makefile("rb") as reader:
            start = reader.read(2)
            if not start:
                raise ConnectionResetError
            return start if start == _TLS_ALERT else start + reader.read(8)


def _is_kafka(answer: bytes) -> bool:
    return len(answer) == 10 and answer[4:8] == struct.pack(">i", 1)


async def _login_refusal(address: Address, options: dict[str, Any]) -> str | None:
    from aiokafka import errors
    from aiokafka.conn import AIOKafkaConnection

    connection = AIOKafkaConnection(*address, request_timeout_ms=_SECONDS * 1000, **options)
    try:
        await connection.connect()
    except errors.SaslAuthenticationFailed:
        return wrong_login(options["sasl_plain_username"])
    except errors.KafkaError:
        pass
    finally:
        connection.close()
    return None


def wrong_login(username: str | None) -> str:
    return (
        f"refused the login of {username!r}. Check sasl_username, sasl_mechanism and the "
        f"password in {sources('sasl_password')}."
    )
