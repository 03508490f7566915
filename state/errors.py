"""Errors meant for people: each message gives the cause and the cure."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches

from msgspec import Struct


class Argument(Struct, frozen=True, omit_defaults=True):
    """A field of a request or a setting, as a message names it. Each front end spells it its way.

    `Argument("fx", "none", key="WTI")` is `--fx WTI=none` on the command line, `fx=WTI=none` in a
    URL and `fx={'WTI': 'none'}` in Python. The value True stands for a switch.
    """

    field: str
    value: str | float | bool | None = None
    key: str | None = None
    quoted: bool = False  # in a shell, as the value may have spaces

    @property
    def text(self) -> str:
        """The value as it is typed, after its key if it has one."""
        value = f"{self.value:g}" if isinstance(self.value, float) else str(self.value)
        return f"{self.key}={value}" if self.key else value

    def __str__(self) -> str:
        flag = "--" + self.field.replace("_", "-")
        if self.value is None or self.value is True:
            return flag
        return f"{flag} '{self.text}'" if self.quoted else f"{flag} {self.text}"


def spell_out(parts: Iterable[object], spell: Callable[[Argument], str] = str) -> str:
    """Join the texts and arguments of a message. An argument is a flag unless `spell` is given."""
    return "".join(spell(part) if isinstance(part, Argument) else str(part) for part in parts)


class RiskmonError(Exception):
    """The work failed. Commands exit with status 1.

    Every error that riskmon raises on purpose is one of these.

    >>> issubclass(InputError, RiskmonError)
    True
    """


class InputError(RiskmonError, ValueError):
    """A file, flag or setting can't be used. Commands exit with status 2.

    Its `args` are the parts of the message: texts, and an `Argument` for each field that it names.

    >>> from riskmon.app import backtest
    >>> try:
    ...     backtest("prices.csv", windw=500)
    ... except InputError as error:
    ...     print(error)
    windw is not a setting. Did you mean 'window'?
    """

    def __str__(self) -> str:
        return spell_out(self.args)


class DamagedError(RiskmonError):
    """A snapshot fails its checksum."""


class StoreLockedError(RiskmonError):
    """Another process holds the DuckDB file."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence to append that offers the nearest known name, if any is near."""
    spellings = {one.lower(): one for one in known}
    nearest = get_close_matches(name.lower(), spellings, n=1, cutoff=0.5)
    return f" Did you mean {spellings[nearest[0]]!r}?" if nearest else ""
