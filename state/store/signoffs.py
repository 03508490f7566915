"""Adding a line to the sign-off log. Nothing here or elsewhere changes or deletes one."""

import datetime as dt
import re
from collections.abc import Collection, Sequence

from msgspec import Struct

from ..errors import InputError
from ..measures import MEASURES
from ..records import symbol_problem
from . import Store
from .queries import Selection
from .queries.signoffs import EXCEPTIONS, Signoff, StoredException

CAUSES = ("market", "position", "model", "data", "other")
NAME_LENGTH, NOTE_LENGTH = 100, 2000
_NEAREST = 3
# Control characters but tab and line feed, marks that reverse the text after them, and what is
# left of bytes that were not UTF-8.
_NO_TEXT = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Signing(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """What someone says of one exception.

    A `cause` or `note` of None keeps that of the line before, and an empty one removes it.
    """

    symbol: str
    date: dt.date
    kind: str
    measure: str | None = None
    by: str
    cause: str | None = None
    note: str | None = None
    signed: bool = True

    def check(self) -> None:
        """Refuse what no store could take."""
        if problem := symbol_problem(self.symbol):
            raise InputError(f"{self.symbol[:40]!r} names no book: {problem}.")
        _check_choice("kind", self.kind, ("violation", "limit_breach"))
        if self.kind == "limit_breach":
            _check_choice("measure of a limit", self.measure or "", MEASURES)
        elif self.measure:
            raise InputError("A violation has no measure. Leave it out, or sign a limit_breach.")
        if self.cause:
            _check_choice("cause", self.cause, CAUSES)
        if not self.by.strip() or len(self.by.strip().splitlines()) > 1:
            raise InputError("Say who signs: give `by` a name, on one line.")
        _check_text("name", self.by, NAME_LENGTH)
        _check_text("note", self.note or "", NOTE_LENGTH)
        if not self.signed and self.cause is None and self.note is None:
            raise InputError("A line that signs nothing needs a cause or a note. Give one.")


def append(store: Store, signing: Signing) -> Signoff:
    """Log a line with the exception's present figures and this machine's time, and return it."""
    signing.check()
    key = (signing.date, signing.kind, signing.measure or None)
    # No other write runs during a transaction, so the figures that are read are still current.
    with store.transaction() as writer:
        day = Selection((signing.symbol,), start=signing.date, end=signing.date)
        of_day = EXCEPTIONS.read_all(store, day)
        found = next((one for one in of_day if (one.date, one.kind, one.measure) == key), None)
        if found is None:
            every = EXCEPTIONS.read_all(store, Selection((signing.symbol,)))
            raise InputError(_no_such_exception(signing, every))
        (number,) = writer.execute("SELECT count(*) + 1 FROM signoffs").fetchall()[0]
        line = Signoff(
            number,
            signing.symbol,
            *key,
            cause=found.cause if signing.cause is None else signing.cause or None,
            note=found.note if signing.note is None else _tidied(signing.note) or None,
            signed=signing.signed,
            by=_tidied(signing.by),
            recorded_at=dt.datetime.now(dt.UTC).replace(tzinfo=None),
            value=found.value,
            threshold=found.threshold,
            unit=found.unit,
            stands=True,
        )
        stored = line[:-1]
        writer.execute(f"INSERT INTO signoffs VALUES ({', '.join('?' * len(stored))})", stored)
    return line


def _tidied(text: str) -> str:
    return text.replace("\r\n", "\n").strip()


def _check_choice(noun: str, given: str, allowed: Collection[str]) -> None:
    if given not in allowed:
        raise InputError(f"The {noun} can't be {given[:40]!r}. Give one of {', '.join(allowed)}.")


def _check_text(noun: str, given: str, most: int) -> None:
    if len(text := _tidied(given)) > most:
        raise InputError(f"The {noun} has {len(text):,} characters. Shorten it to {most:,}.")
    if found := _NO_TEXT.search(text):
        raise InputError(
            f"Character {found.start() + 1} of the {noun}, {found[0]!r}, is not text. Remove it."
        )


def _no_such_exception(signing: Signing, every: Sequence[StoredException]) -> str:
    def named(one: Signing | StoredException) -> str:
        what = f"start of a breach of the {one.measure} limit" if one.measure else "violation"
        return f"{what} on {one.date}"

    nearest = sorted(every, key=lambda one: abs(one.date - signing.date))[:_NEAREST]
    others = "; ".join(f"the {named(one)}" for one in nearest)
    cure = f"Its nearest exceptions are: {others}." if every else "It has nothing to sign."
    return f"{signing.symbol} has no {named(signing)}. {cure}"
