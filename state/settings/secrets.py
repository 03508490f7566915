"""Passwords and tokens. They are read where they are used, so that no record ever holds one."""

import os
from pathlib import Path

from ..errors import InputError

SECRETS = (
    "sasl_password",
    "tls_key_password",
    "registry_password",
    "registry_key_password",
    "token",
    "read_token",
)


def sources(name: str) -> str:
    return f"the variable RISKMON_{name.upper()}, or in a file named by {name}_file"


def read_secret(name: str, file: str | None) -> str | None:
    """Read the variable RISKMON_<NAME>, or else the file without its line ending."""
    if value := os.environ.get(f"RISKMON_{name.upper()}"):
        return value
    if file is None:
        return None
    try:
        value = Path(file).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "it is not UTF-8 text")
    else:
        if value:
            return value
        cause = "it is empty"
    # The path is left out: the commonest mistake is to give the secret in its place.
    raise InputError(f"{name}_file can't be used ({cause}). Name a file that holds the secret.")
