"""Flags that name a portfolio's members."""

from collections.abc import Iterable

_NAMED = 20  # members in one flag


def flag_of(flag: str, symbols: Iterable[str]) -> list[str]:
    """The flag, then once more for each symbol, as in `carried` and `carried:DAX`."""
    names = sorted({symbol.replace(";", ",") for symbol in symbols})
    if len(names) > _NAMED:
        names[_NAMED:] = [f"{len(names) - _NAMED} more"]
    return [flag, *(f"{flag}:{name}" for name in names)] if names else []
