"""Signing an exception off, in the file or through the `serve` that holds it.

The log lives in the store alone, so a book that Kafka feeds needs no broker for this.
"""

from collections.abc import Mapping
from pathlib import Path

import msgspec

from ...state.errors import InputError
from ...state.store import Store
from ...state.store.queries.signoffs import Signoff
from ...state.store.signoffs import Signing, append
from .access import open_or_find_server, require_store
from .client import Sidecar, post_to_server


def signing_of(fields: Mapping[str, object]) -> Signing:
    """Make a signing from Python's arguments, which may be of any type."""
    try:
        return msgspec.convert(fields, Signing)
    except msgspec.ValidationError as error:
        raise InputError(f"The sign-off can't be used: {error}.") from None


def sign_off(db: Path | Store, signing: Signing) -> Signoff:
    signing.check()
    if isinstance(db, Store):
        return append(db, signing)
    require_store(db)
    if isinstance(holder := open_or_find_server(db, read_only=False), Sidecar):
        answer = post_to_server(holder, "signoff", msgspec.json.encode(signing))
        cells = msgspec.json.decode(answer)
        return msgspec.convert([cells[name] for name in Signoff._fields], Signoff)
    with holder:
        return append(holder, signing)
