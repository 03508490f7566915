"""Many alerts in a few lines for people: where each book stands now, and what happened to it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from ....state.events import Alert
from ....state.measures import MEASURE_WORDS
from ....state.store.queries.caveats import Caveat
from ...output.caveats import caveats_in_words
from ...output.figures import plural

Breaches = Mapping[str, Sequence[Alert]]
"""By book, the alerts that began the breaches that are still open."""


class Present(NamedTuple):
    """How some books stand now, whatever their older alerts say. All is by symbol."""

    newest: Mapping[str, Alert]
    breaches: Breaches
    caveats: Mapping[str, Caveat]
    unmeasured: Collection[str]  # the books that have such a limit


_WORST_FIRST = ("red", "yellow", "green")
_MOST_LINES = 10  # more books than this share a line for each zone
_MOST_CAUSES = 3
_NOUNS = {
    "incomplete": ("incomplete day", "incomplete days"),
    "limit_breach": ("limit breach", "limit breaches"),
    "limit_cleared": ("breach ended", "breaches ended"),
}


def summary(alerts: Sequence[Alert], present: Present) -> list[str]:
    """Name every book of the alerts: first those over a limit, then by their present zone."""
    newest, breaches, caveats, _ = present
    by_book = defaultdict(list)
    for alert in alerts:
        by_book[newest[alert.symbol].symbol].append(alert)
    books = sorted({newest[alert.symbol] for alert in alerts}, key=_danger)
    over = [book for book in books if book.symbol in breaches]
    if len(books) <= _MOST_LINES:
        lines = [
            f"{book.symbol} is now {_standing(book, present)}, with "
            f"{plural(book.violations_250, 'violation')} in 250 days. "
            f"Its alerts here: {_counts(by_book[book.symbol])}."
            for book in dict.fromkeys([*over, *books])
        ]
    else:
        named = (f"{book.symbol} ({', '.join(_measures(breaches[book.symbol]))})" for book in over)
        lines = [f"Now over a limit: {', '.join(named)}."] if over else []
        lines += [
            f"Now {zone}: {', '.join(book.symbol for book in group)}."
            for zone, group in groupby(books, attrgetter("zone"))
        ]
    doubted = (caveats[book.symbol] for book in books if book.symbol in caveats)
    lines += caveats_in_words(doubted, _MOST_CAUSES)
    first, last = min(alert.date for alert in alerts), max(alert.date for alert in alerts)
    days = f"on {first}" if first == last else f"from {first} to {last}"
    total = f"In all, {plural(len(alerts), 'alert')} {days}: {_counts(alerts)}."
    return [*lines, f'{total} "riskmon alerts" lists each one.']


def foremost(alerts: Sequence[Alert], breaches: Breaches) -> Alert:
    """Return the last alert of the book that ends in most danger."""
    last = {alert.symbol: alert for alert in alerts}.values()
    return min(last, key=lambda alert: (alert.symbol not in breaches, _danger(alert)))


def lateness(alert: Alert, present: Present) -> str:
    """Say what holds now, for an alert that is posted after a later one of its book."""
    book = present.newest[alert.symbol]
    name, caveat = book.symbol, present.caveats.get(book.symbol)
    now = f"{name} is now in the {book.zone} zone."
    if alert.measure and name in present.breaches:
        now = f"{name} is now {_over_limits(present.breaches[name])}."
    elif alert.measure:
        is_unmeasured = name in present.unmeasured
        now = name + (
            " now has an unmeasured limit." if is_unmeasured else " is now within its limits."
        )
    elif alert.kind == "incomplete" and not caveat:
        now = f"the latest figures of {name} are complete."
    return " ".join(
        [f"This alert comes late: {now}", *caveats_in_words([caveat] if caveat else [])]
    )


def _over_limits(breaches: Sequence[Alert]) -> str:
    """Say which limits one book is over, as in "over its VaR limit (since 2008-10-10)"."""
    each = zip(_measures(breaches), breaches, strict=True)
    limits = " and ".join(f"its {name} limit (since {breach.date})" for name, breach in each)
    return f"over {limits}"


def _standing(book: Alert, present: Present) -> str:
    zone = book.zone + " by figures that are in doubt" * (book.symbol in present.caveats)
    if book.symbol not in present.breaches:
        return zone
    return f"{_over_limits(present.breaches[book.symbol])}. It is {zone}"


def _measures(breaches: Sequence[Alert]) -> list[str]:
    return [MEASURE_WORDS[one.measure] for one in breaches if one.measure]


def _danger(alert: Alert) -> tuple[int, int, str]:
    return _WORST_FIRST.index(alert.zone), -alert.violations_250, alert.symbol


def _counts(alerts: Sequence[Alert]) -> str:
    kinds = Counter(alert.kind for alert in alerts).most_common()
    return ", ".join(
        f"{count:,} {_NOUNS[kind][count > 1]}"
        if kind in _NOUNS
        else plural(count, kind.replace("_", " "))
        for kind, count in kinds
    )
