"""Finding the `serve` that holds a store, and sending it requests.

A sidecar file beside the store says where it listens. Only its user can read that file.
"""

import hmac
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException, HTTPResponse
from pathlib import Path
from typing import Any, Literal

import msgspec

from ...state.errors import Argument, InputError, RiskmonError
from ...state.store.queries import Batch, Query, Selection

PROOF_HEADER = "Riskmon-Proof"
_PROBE_SECONDS, _QUERY_SECONDS = 3, 600


class Sidecar(msgspec.Struct, frozen=True, kw_only=True):
    version: int = 1
    host: str
    port: int
    secret: str

    def __repr__(self) -> str:
        return f"Sidecar(host={self.host!r}, port={self.port})"


def new_secret() -> str:
    return secrets.token_hex(32)


def proof(secret: str, role: Literal["client", "server"]) -> str:
    """Derive the text by which one side shows that it knows the secret.

    The two roles give different texts, so a program that has the port after a crash can't pass for
    the server by echoing the client.
    """
    return hmac.new(secret.encode(), role.encode(), "sha256").hexdigest()


def sidecar_path(db: Path) -> Path:
    real = db.resolve()
    return real.with_name(real.name + ".serve")


def read_sidecar(db: Path) -> Sidecar | None:
    try:
        sidecar = msgspec.json.decode(sidecar_path(db).read_bytes(), type=Sidecar)
    except (OSError, msgspec.DecodeError):
        return None
    return sidecar if sidecar.version == 1 else None


@contextmanager
def announced(db: Path, sidecar: Sidecar) -> Iterator[None]:
    """Keep the sidecar file beside the store for as long as the block runs."""
    path = sidecar_path(db)
    # A new file has mode 0600 from the start, whatever stood at the path before.
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(msgspec.json.encode(sidecar))
        Path(draft).replace(path)
        yield
    finally:
        Path(draft).unlink(missing_ok=True)
        path.unlink(missing_ok=True)


class Refusal(msgspec.Struct, omit_defaults=True):
    """The body of an error. If it names a field, `parts` is the same message in pieces."""

    error: str
    parts: tuple[str | Argument, ...] = ()


def find_server(db: Path) -> Sidecar | None:
    """Find the running `serve` of this store. A sidecar file that was left behind gives None."""
    sidecar = read_sidecar(db)
    if sidecar is None:
        return None
    try:
        with _post(sidecar, "hello", b"", _PROBE_SECONDS) as response:
            expected = proof(sidecar.secret, "server").encode()
            return sidecar if response.read(len(expected)) == expected else None
    except RiskmonError:  # another program has the port
        return None


def query_server(server: Sidecar, query: Query[Any], selection: Selection) -> Iterator[Batch]:
    """Run a query in the server.

    Each line of the answer is a batch, and the last is an empty one. An answer that was cut short
    lacks that line, and so raises an error.
    """
    cells: Any = tuple(kind | None for kind in query.columns.values())
    decode = msgspec.json.Decoder(list[tuple[cells]]).decode
    with _post(server, query.name, msgspec.json.encode(selection), _QUERY_SECONDS) as response:
        while batch := decode(response.readline()):
            yield batch


def post_to_server(server: Sidecar, route: str, body: bytes) -> bytes:
    with _post(server, route, body, None) as response:
        return response.read()


@contextmanager
def _post(
    server: Sidecar, route: str, body: bytes, timeout: float | None
) -> Iterator[HTTPResponse]:
    try:
        with closing(HTTPConnection(server.host, server.port, timeout=timeout)) as connection:
            headers = {PROOF_HEADER: proof(server.secret, "client")}
            connection.request("POST", f"/internal/{route}", body, headers)
            response = connection.getresponse()
            if response.status != HTTPStatus.OK:
                refusal = msgspec.json.decode(response.read(), type=Refusal)
                if response.status == HTTPStatus.BAD_REQUEST:
                    raise InputError(*(refusal.parts or [refusal.error]))
                raise RiskmonError(refusal.error)
            yield response
    except (OSError, HTTPException, msgspec.DecodeError) as error:
        raise RiskmonError(
            f"`riskmon serve` on port {server.port} broke off its answer ({error}), so the "
            "work is incomplete. Run the command again."
        ) from error
