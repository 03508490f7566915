"""Flags as rows store them: joined by semicolons, and with a colon before a member's name."""

from collections.abc import Iterable

_MOST_NAMED = 20  # members in one flag


def flag_of(flag: str, symbols: Iterable[str]) -> list[str]:
    """Give the flag, then once more for each symbol, as in `carried` and `carried:DAX`."""
    names = sorted({symbol.replace(";", ",") for symbol in symbols})
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more"]
    return [flag, *(f"{flag}:{name}" for name in names)] if names else []


def members_by_flag(flags: str | None) -> dict[str, list[str]]:
    """Read "carried;carried:DAX;flat" as {"carried": ["DAX"], "flat": []}."""
    found: dict[str, list[str]] = {}
    for item in dict.fromkeys(filter(None, (flags or "").split(";"))):
        flag, _, member = item.partition(":")  # a symbol may hold a colon too
        found.setdefault(flag, []).extend(filter(None, [member]))
    return found
