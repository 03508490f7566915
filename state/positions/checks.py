"""What must be true of a ledger once a delivery is in it. Each check raises InputError."""

import datetime as dt
from collections.abc import Iterable, Iterator
from functools import cache
from typing import cast

import msgspec

from ..errors import InputError
from ..settings.roster import check_timeline
from ..settings.timeline import Timeline
from .draft import LedgerDraft, Refusal, RefusalError, Version, on_date
from .kinds import REQUIRED_TERMS
from .ledger import Ledger
from .listings import Listings, mixed_currencies
from .missing_terms import lacks_term, missing_term
from .records import Entry, Input, InstrumentTerms, Parent, PositionList, Quotation, Trade

MOST_POSITIONS, MOST_PORTFOLIOS, MOST_LEVELS = 200_000, 5_000, 50
"""The largest size of one tree of portfolios."""
MISSING_TERM = "missing_term"


def check_tree(draft: LedgerDraft) -> None:
    """Refuse a cycle, or a tree that is too large. It comes first, as the rest walk the tree."""
    ledger = draft.ledger
    moves = [one for one in draft.versions if one.record.key[0] == "parent"]
    memberships = {name: a.memberships for name, a in ledger.accounts.items() if a.memberships}
    if all(periods == draft.old.account(name).memberships for name, periods in memberships.items()):
        return
    places = {move.record.key[1]: move.where for move in moves}
    for date in sorted({period.start for periods in memberships.values() for period in periods}):
        below: dict[str, int] = {}
        for name in memberships:
            path = [name]
            while (parent := ledger.parent_on(path[-1], date)) and len(path) <= MOST_LEVELS:
                if parent in path:
                    desk = next(
                        (node for node in path[path.index(parent) :] if node in places), parent
                    )
                    text = f"{desk!r} would be below itself from {on_date(date)}."
                    where = places.get(desk, draft.versions[-1].where)
                    raise RefusalError(where, f"{text} Give it another parent.")
                path.append(parent)
            where = next((places[one] for one in path if one in places), draft.versions[-1].where)
            if len(path) > MOST_LEVELS:
                text = (
                    f"The tree above {name!r} would have over {MOST_LEVELS} levels. Give it fewer."
                )
                raise RefusalError(where, text)
            below[path[-1]] = below.get(path[-1], 0) + 1
            if below[path[-1]] > MOST_PORTFOLIOS:
                text = f"{path[-1]!r} would have over {MOST_PORTFOLIOS:,} portfolios below it."
                raise RefusalError(where, f"{text} Split it.")


def check_portfolios(draft: LedgerDraft) -> None:
    """Check the names, units and sizes of the portfolios touched, and their models' limits."""
    ledger, touched = draft.ledger, dict[str, str]()
    for record, where in draft.versions:
        if (name := getattr(record, "portfolio", "")) and name not in touched:
            touched |= {one: where for one in _path_to_top(ledger, name) if one not in touched}
    sizes = cache(lambda name: len(ledger.account(name).latest_symbols))
    check_models = cache(_check_models)
    names = ledger.portfolios
    for name, where in touched.items():
        account = ledger.account(name)
        if name in names and name in draft.facts.assets:
            raise RefusalError(
                where, f"{name} names both an asset and a portfolio. Rename one of them."
            )
        _check_units(ledger, name, where)
        holders = ledger.accounts.values() if name in names - draft.old.portfolios else ()
        nested = next((name for one in holders if name in one.statements), None)
        if nested := nested or min(names & account.statements.keys(), default=None):
            text = (
                f"{nested!r} is a portfolio, and can't be a member. Give it a parent, or rename it."
            )
            raise RefusalError(where, text)
        tree = list(ledger.tree_on(name, dt.date.max))
        longest = max((len(listed.lines) for listed in account.lists.values()), default=0)
        if (count := max(sum(map(sizes, tree)), longest)) > MOST_POSITIONS:
            text = f"{name!r} would hold {count:,} positions, and the most is {MOST_POSITIONS:,}."
            raise RefusalError(where, f"{text} Split it.")
        if timeline := account.timeline:
            symbols = set[str]().union(*(ledger.account(desk).latest_symbols for desk in tree))
            try:
                check_models(msgspec.json.encode(timeline), max(len(symbols), 1))
            except InputError as error:
                raise RefusalError(where, f"Portfolio {name!r}: {error}", "bad_change") from None


def check_currencies(draft: LedgerDraft) -> None:
    """Refuse files that are sure to mix currencies. Messages may be put right by the next."""
    ledger, listings = draft.ledger, Listings(draft.ledger, draft.facts.assets)
    unconverted: dict[str, str] = {}
    for (name, symbol), where in _lines_at_stake(draft).items():
        listing = listings.of(name, symbol, dt.date.max)
        if listing.currency_doubt:
            raise RefusalError(where, listing.currency_doubt)
        currency = listing.unconverted
        if currency and currency != (home := unconverted.setdefault(name, currency)):
            raise RefusalError(where, mixed_currencies(name, symbol, currency, home))
        _check_late_multiplier(draft, name, symbol, where)
        if words := _other_multiplier(ledger, name, symbol):
            draft.warnings.append(f"{where}: {words}")
    for record, where in draft.versions:
        is_desk = isinstance(record, Parent) and (name := record.portfolio) in ledger.portfolios
        if is_desk and (doubt := listings.currencies.into_parent(name, dt.date.max).doubt):
            raise RefusalError(where, doubt)


def check_sides(draft: LedgerDraft, entries: Iterable[Entry]) -> None:
    """Refuse a swap that is given as a buy or a sell.

    A file's reader refuses this too, but knows only the kinds that come with the file.
    """
    for entry in entries:
        for symbol in entry.sided:
            stated = draft.old.account(entry.record.key[1]).statement_on(symbol, dt.date.max).terms
            if (stated.kind or draft.ledger.terms_on(symbol, dt.date.max).kind) == "swap":
                text = f"{symbol} is a swap, and buy or sell doesn't say which leg it pays."
                raise RefusalError(entry.where, f"{text} Write pay or receive, for the fixed rate.")


def check_terms(draft: LedgerDraft) -> None:
    """Refuse a bond, swap, forward or option that lacks a term, and has no closes of its own.

    A message is reported but kept, as its closes or the rest of its terms may be on their way.
    """
    ledger, assets = draft.ledger, draft.facts.assets
    listings, reported = Listings(ledger, assets), {}
    for (desk, symbol), (record, where) in _lines_with_new_terms(draft).items():
        terms = ledger.desk_terms(desk, symbol, dt.date.max)
        if terms.kind not in REQUIRED_TERMS or symbol in assets:
            continue
        stated = [getattr(terms, name) is not None for name in REQUIRED_TERMS[terms.kind]]
        is_file, term = draft.delivery.is_all_or_nothing, missing_term(terms, False)
        if desk and is_file and (term or not (terms.curve or terms.currency)):
            if terms_error := listings.of(desk, symbol, dt.date.max).terms_error:
                raise RefusalError(where, terms_error)
        elif term and any(stated) and (is_file or term != "vol" or not all(stated)):
            if is_file:
                raise RefusalError(where, lacks_term(symbol, terms.kind, term))
            entry = Entry(cast(Input, record), where)
            text = lacks_term(symbol, terms.kind, term)
            reported[where, text] = Refusal(entry, MISSING_TERM, text)
    draft.refused += reported.values()


def _lines_with_new_terms(draft: LedgerDraft) -> dict[tuple[str, str], Version]:
    """Map each desk and symbol to its last new version. The desk is empty if none holds it."""
    ledger, given = draft.ledger, dict[tuple[str, str], Version]()
    for version in draft.versions:
        record = version.record
        if isinstance(record, InstrumentTerms):
            desks = [a.name for a in ledger.accounts.values() if record.symbol in a.statements]
            given |= {(desk, record.symbol): version for desk in desks or [""]}
        elif isinstance(record, Trade | PositionList):
            for line in [record] if isinstance(record, Trade) else record.lines:
                if line.terms.kind or line.symbol in ledger.instruments:
                    given[record.portfolio, line.symbol] = version
    return given


def _other_multiplier(ledger: Ledger, desk: str, symbol: str) -> str | None:
    recorded = ledger.terms_on(symbol, dt.date.max).multiplier
    stated = recorded and ledger.account(desk).statement_on(symbol, dt.date.max).terms.multiplier
    if not stated or stated == recorded:
        return None
    return (
        f"{desk} gives {symbol} a multiplier of {stated:g}, which is used for it. The instrument's "
        f"record has {recorded:g}. Correct the one that is wrong."
    )


def _check_late_multiplier(draft: LedgerDraft, desk: str, symbol: str, where: str) -> None:
    """Refuse a multiplier that a desk states only after its first line in the symbol.

    A term holds from its own date. Earlier lines that are already stored stand, with a warning.
    """
    stated = draft.ledger.account(desk).statements.get(symbol, [])
    later = next((one for one in stated if one.terms.multiplier), None)
    if not later or later is stated[0] or later.terms.multiplier == 1:
        return
    before = draft.old.account(desk).statements.get(symbol, [])
    if stated == before or draft.ledger.terms_on(symbol, stated[0].date).multiplier:
        return
    text = (
        f"{desk} gives {symbol} a multiplier from {later.date}, and none on its line of "
        f"{on_date(stated[0].date)}. State it there too, even if it is 1."
    )
    if stated[:1] != before[:1]:
        raise RefusalError(where, text)
    draft.warnings.append(f"{where}: {text}")


def _lines_at_stake(draft: LedgerDraft) -> dict[tuple[str, str], str]:
    """Map each desk and symbol to the place in the input that states something new of it."""
    ledger, places, described = draft.ledger, dict[tuple[str, str], str](), dict[str, str]()
    for record, where in draft.versions:
        if isinstance(record, PositionList):
            places |= {(record.portfolio, line.symbol): where for line in record.lines if line.size}
        elif (
            isinstance(record, Trade) and record.quantity and ledger.account(record.portfolio).lists
        ):
            places[record.portfolio, record.symbol] = where
        elif isinstance(record, Quotation | InstrumentTerms):
            described[record.symbol] = where
    for name, account in ledger.accounts.items() if described else ():
        places |= {(name, one): described[one] for one in account.latest_symbols & described.keys()}
    return places


def _check_units(ledger: Ledger, name: str, where: str) -> None:
    account = ledger.account(name)
    if not account.holds_weights:
        return
    if account.memberships or name in ledger.desks:
        raise RefusalError(
            where,
            f"{name!r} holds weights, which don't add up to a parent. Give amounts or quantities.",
        )
    units = {line.unit for listed in account.lists.values() for line in listed.lines}
    if len(units) > 1 or account.trades or account.actual_pnl:
        raise RefusalError(
            where,
            f"{name!r} would mix weights with amounts, quantities or P&L. Give one kind, or "
            "restate its past with `riskmon rebuild --positions`.",
        )


def _check_models(timeline: bytes, size: int) -> None:
    check_timeline(msgspec.json.decode(timeline, type=Timeline), size)


def _path_to_top(ledger: Ledger, name: str) -> Iterator[str]:
    above: str | None = name
    while above:
        yield above
        above = ledger.parent_on(above, dt.date.max)
