"""The Schema Registry: each Avro schema is fetched once, by its id."""

import json
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import fastavro

from ...state.errors import InputError, RiskmonError
from ...state.settings import FeedSettings
from ...state.settings.secrets import read_secret, sources
from ..kafka.clients import UnreachableError
from ..wire import UnusableError

_SECONDS = 10
_REFUSED, _NOT_FOUND = (401, 403), 404
_ABSENT = range(40400, 40500)  # the registry's own codes; a proxy's 404 has none
_MOST_REFUSALS = 1000


class Registry:
    def __init__(self, feed: FeedSettings) -> None:
        from confluent_kafka.schema_registry import SchemaRegistryClient  # slow to import

        self._feed, self._where = feed, f"The schema registry at {feed.schema_registry}"
        try:
            self._client = SchemaRegistryClient(_client_settings(feed))
        except OSError as error:  # SSLError is one
            raise InputError(
                f"The TLS files of the registry can't be loaded ({error.strerror}). Check that "
                "registry_ca_file, registry_cert_file and registry_key_file are in PEM form. An "
                f"encrypted key needs its password in {sources('registry_key_password')}."
            ) from None
        self._schemas: dict[int, Any] = {}
        self._refusals: dict[int, UnusableError] = {}
        self._failed: int | None = None  # the id that the registry last failed to answer for

    def check(self) -> None:
        """Raises if the request that last failed still does."""
        if self._failed is not None:
            try:
                self.schema(self._failed)
            except UnusableError:
                return

    def schema(self, number: int) -> Any:
        """Return the parsed schema.

        Raises UnusableError if the message is at fault, UnreachableError if the registry is away,
        and RiskmonError if it turns us down.
        """
        if number in self._refusals:
            raise self._refusals[number].with_traceback(None)
        if number not in self._schemas:
            try:
                self._failed = number
                self._schemas[number] = self._fetch(number)
            except UnusableError as error:
                if len(self._refusals) >= _MOST_REFUSALS:
                    self._refusals.clear()
                self._refusals[number], self._failed = error, None
                raise
            self._failed = None
        return self._schemas[number]

    def _fetch(self, number: int) -> Any:
        with self._explained(number):
            schema = self._client.get_schema(number)
            texts = list(dict.fromkeys(self._with_references(schema)))
        if (kind := schema.schema_type or "AVRO") != "AVRO":
            cure = (
                'Set feed.format = "json-schema".' if kind == "JSON" else "riskmon can't read it."
            )
            raise UnusableError("wrong_format", f"Schema {number} is {kind}, not Avro. {cure}")
        named: dict[str, Any] = {}
        try:
            return [fastavro.parse_schema(json.loads(text), named) for text in texts][-1]
        except Exception as error:  # fastavro raises many kinds
            text = f"Schema {number} is not valid Avro ({error!r:.200}). Check feed.format."
            raise UnusableError("wrong_format", text) from None

    def _with_references(self, schema: Any) -> Iterator[str]:
        """Fetch the texts of the schemas that this one builds on, and then its own."""
        for reference in schema.references or ():
            found = self._client.get_version(reference.subject, reference.version, deleted=True)
            yield from self._with_references(found.schema)
        yield schema.schema_str

    @contextmanager
    def _explained(self, number: int) -> Iterator[None]:
        from confluent_kafka.schema_registry.error import SchemaRegistryError

        try:
            yield
        except SchemaRegistryError as error:
            status = error.http_status_code
            if status in _REFUSED:
                raise RiskmonError(
                    f"{self._where} refused the login (status {status}). Check registry_username "
                    f"and the password in {sources('registry_password')}."
                ) from None
            if status == _NOT_FOUND and error.error_code in _ABSENT:
                text = f"{self._where} has no schema {number}. Check that the producer uses it."
                raise UnusableError("unknown_schema", text) from None
            raise UnreachableError(
                f"{self._where} answered with status {status}. Check it, and its address."
            ) from None
        except Exception as error:  # of the HTTP client, or of an answer that is no registry's
            if isinstance(cause := _tls_error(error), ssl.SSLCertVerificationError):
                raise RiskmonError(
                    f"{self._where} has a certificate that can't be trusted "
                    f"({cause.verify_message}). Set registry_ca_file to its issuer's certificate."
                ) from None
            raise UnreachableError(
                f"{self._where} does not answer ({getattr(cause, 'reason', type(error).__name__)}"
                "). Check it, its address, and whether it wants a client certificate."
            ) from None


def _tls_error(error: BaseException | None) -> ssl.SSLError | None:
    while error is not None and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    return error


def _client_settings(feed: FeedSettings) -> dict[str, Any]:
    """The client retries nothing itself, so that every failure is seen."""
    address = feed.schema_registry or ""
    if "@" in address:
        raise InputError("feed.schema_registry holds no login. Set registry_username in [feed].")
    if any(urlsplit(one.strip()).scheme not in ("http", "https") for one in address.split(",")):
        raise InputError(f"feed.schema_registry can't be {address!r}. Give https://HOST:PORT.")
    settings = {
        "url": address,
        "timeout": _SECONDS,
        "max.retries": 0,
        "ssl.ca.location": feed.registry_ca_file or ssl.get_default_verify_paths().cafile,
    }
    password = read_secret("registry_password", feed.registry_password_file)
    if feed.registry_username:
        if password is None:
            raise InputError(f"The registry's login needs {sources('registry_password')}.")
        settings["basic.auth.user.info"] = f"{feed.registry_username}:{password}"
    if feed.registry_cert_file:
        # With no password at all, OpenSSL would wait for one on the terminal.
        key_password = read_secret("registry_key_password", feed.registry_key_password_file) or ""
        settings["ssl.certificate.location"] = feed.registry_cert_file
        settings["ssl.key.location"] = feed.registry_key_file
        settings["ssl.key.password"] = key_password
    elif feed.registry_key_file:
        raise InputError("registry_key_file needs its certificate. Set registry_cert_file.")
    return settings
