"""What a proposed trade would do to a portfolio's published figures, and to the limits on it."""

import datetime as dt
from collections.abc import Iterator, Sequence
from pathlib import Path

from msgspec import structs

from ...state.errors import InputError
from ...state.portfolio.firm import Firm
from ...state.portfolio.holdings import ValuedHoldings
from ...state.portfolio.members import Member, members_of
from ...state.positions.cash import is_cash_name
from ...state.positions.kinds import REQUIRED_TERMS
from ...state.positions.ledger import Ledger
from ...state.positions.listings import Listings
from ...state.positions.records import InstrumentTerms, Line, Trade
from ...state.settings import Settings
from ...state.store import Store
from ...state.store.firm import FirmReader
from ...state.store.queries import Selection
from ...state.store.queries.books import STATUS, BookStatus
from ..inputs.positions.terms import may_be_foreign_future
from ..output.figures import first_names
from ..output.whatif import Effect, Traded
from .access import firm_reader, kept_open, read_all
from .effects import Trial, unmeasured_limits
from .limits import with_limits
from .orders import Proposal, checked_line, orders_of, stated_lines
from .portfolios import no_forecast, stored_portfolio


def try_trade(db: Path | Store, name: str, asked: Proposal, settings: Settings) -> Effect:
    """A portfolio's figures before and after a trade, and the limits in it and above it."""
    with kept_open(db) as source:
        portfolio, reader = stored_portfolio(source, name).portfolio(), firm_reader(source)
        date_order = settings.files.date_order
        lines = stated_lines(asked, name, portfolio.in_money, reader.new_names, date_order)
        (row,) = read_all(source, STATUS, Selection((name,)))
        if row.next_var is None:
            raise no_forecast(name)
        ledger = _with_terms(reader, settings, lines)
        lines = [checked_line(line, ledger, row.date) for line in lines]
        _check_symbols(source, ledger, lines, row)
        above = _above(source, ledger, row)
        firm = _firm(reader, ledger, [row, *above], lines)
        before = firm.valued(name, row.date)
        orders = list(orders_of(firm, name, before, lines))

        own = Trial(source, reader, firm, row, orders, row.date)
        limits, notes = own.limits(), [*_foreign_futures(ledger, lines, row.date), *own.notes()]
        for parent in above:
            try:
                trial = Trial(source, reader, firm, parent, orders, row.date)
            except InputError as error:
                limits += unmeasured_limits(stored_portfolio(source, parent.symbol))
                notes.append(f"The trade can't be tried in {parent.symbol}. {error}")
            else:
                limits, notes = limits + trial.limits(), notes + trial.notes()
    after = own.firm.valued(name, row.date)
    traded = list(_traded([one.member for one in orders], before, after))
    if at_price := [one.member for one in traded if one.member in after.basket.price_only]:
        notes.append(
            f"{first_names(at_price)} lacks a term or its curve, so it is held at its own price, "
            "as a stock is."
        )
    return Effect(portfolio, row, traded, own.figures(), limits, own.incomplete, notes)


def _with_terms(reader: FirmReader, settings: Settings, lines: Sequence[Line]) -> Ledger:
    """With what the settings say of the traded symbols and those beneath, as an ingest would."""
    ledger, symbols = reader.ledger, {line.symbol for line in lines}
    given = (one.record for one in settings.entries if isinstance(one.record, InstrumentTerms))
    said = [one.renamed(reader.new_names) for one in given]
    own = [line.terms for line in lines] + [one.terms for one in said if one.symbol in symbols]
    symbols.update(one for terms in own for one in (terms.underlying, terms.proxy) if one)
    for record in said:
        if record.symbol in symbols:
            if isinstance(known := ledger.get(record.key), InstrumentTerms):
                record = structs.replace(record, terms=record.terms.over(known.terms))
            ledger = ledger if record == known else ledger.with_records([record])
    return ledger


def _check_symbols(
    db: Path | Store, ledger: Ledger, lines: Sequence[Line], row: BookStatus
) -> None:
    """Reading a symbol that the store lacks raises the error that suggests another."""
    family = [ledger.account(one) for one in ledger.family(row.symbol)]
    for line in (one for one in lines if not any(one.symbol in own.statements for own in family)):
        symbol = line.symbol
        terms = line.terms.over(ledger.terms_on(symbol, row.date))
        if symbol in ledger.portfolios:
            raise InputError(
                f"{symbol!r} is a portfolio, and can't be a member. Trade its members."
            )
        if is_cash_name(symbol) or terms.kind in ("cash", *REQUIRED_TERMS) or terms.underlying:
            continue
        try:
            books = read_all(db, STATUS, Selection((symbol,)))
        except InputError as error:
            raise InputError(f"{error} If it is a new instrument, give its terms.") from None
        if any(book.unit == "money" for book in books):
            raise InputError(
                f"{symbol!r} is measured in money, so it has no return to weigh. "
                "Choose a book of prices or returns."
            )


def _above(db: Path | Store, ledger: Ledger, row: BookStatus) -> list[BookStatus]:
    """Those with limits that hold the portfolio at the later of its last day and theirs."""
    name = row.symbol
    if not ledger.account(name).memberships:
        return []
    names = tuple(sorted(with_limits(db)))
    books = read_all(db, STATUS, Selection(names)) if names else []
    found = []
    for book in books:
        parents = list(_parents(ledger, name, max(row.date, book.date)))
        if book.symbol in parents:
            found.append((parents.index(book.symbol), book))
    return [book for _, book in sorted(found, key=lambda one: one[0])]


def _parents(ledger: Ledger, name: str, date: dt.date) -> Iterator[str]:
    while parent := ledger.parent_on(name, date):
        yield (name := parent)


def _firm(
    reader: FirmReader, ledger: Ledger, books: Sequence[BookStatus], lines: Sequence[Line]
) -> Firm:
    """With the closes that these portfolios would need, once the first had these lines too."""
    name, date = books[0].symbol, books[0].date
    trades = (Trade(name, f"?{one.symbol}", date, one.symbol, 1, one.terms) for one in lines)
    listings = Listings(ledger.with_records(trades), ())
    needed = set[str]().union(*(reader.symbols(listings, book.symbol) for book in books))
    return Firm(ledger, reader.history(needed))


def _foreign_futures(ledger: Ledger, lines: Sequence[Line], date: dt.date) -> Iterator[str]:
    for symbol, terms in ((one.symbol, one.terms) for one in lines):
        if terms.multiplier and may_be_foreign_future(terms.over(ledger.terms_on(symbol, date))):
            yield (
                f"{symbol} has a multiplier and an fx, but no kind, so its whole value carries "
                f'currency risk. If it is a future, put kind = "future" under [symbols.{symbol}].'
            )


def _traded(
    symbols: Sequence[str], before: ValuedHoldings, after: ValuedHoldings
) -> Iterator[Traded]:
    """What is valued from its terms has a quantity and a market value, and the rest an exposure."""
    sides = [{one.symbol: one for one in members_of(valued)} for valued in (before, after)]
    for symbol in symbols:
        old, new = (side.get(symbol, Member(symbol, "", 0.0, 0.0, 0.0)) for side in sides)
        if (kind := new.kind or old.kind) in REQUIRED_TERMS:
            yield Traded(symbol, kind, old.quantity, new.quantity, old.value, new.value)
        else:
            yield Traded(symbol, kind, old.quantity, new.quantity, old.exposure, new.exposure)
