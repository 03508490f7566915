"""The tables of prices, rows and the books' status, and the notes that go beneath any table."""

import textwrap
from collections.abc import Iterable, Sequence

import click

from ...state.records import SUSPECT_WEIGHS, Reject
from ...state.store.queries.books import STATUS, BookStatus
from ...state.store.queries.curves import CurveStatus
from .caveats import MARK_LEGEND, has_caveat, marks
from .curves import curve_in_words, curve_troubles, print_curves
from .figures import first_names, plural, share, with_unit
from .flags import meanings, suspect_moves
from .formats import as_dicts, emit
from .table import Field, count, figure, marked, print_table, styled, zone

_SYMBOL, _DATE, _MODEL = Field("symbol", "Symbol"), Field("date", "Date"), Field("model", "Model")
_ZONE, _CHARGE = zone("zone", "Zone"), figure("capital_charge", "Charge")
_VIOLATIONS = count("violations_250", "Violations")
_CURRENCY = Field("currency", "Currency")

PRICE_FIELDS = (_SYMBOL, _DATE, Field("close", "Close", repr, right=True))
RANGE_FIELDS = (Field("high", "High", repr, right=True), Field("low", "Low", repr, right=True))
ROW_FIELDS = (
    _SYMBOL,
    _DATE,
    _MODEL,
    figure("return", "Return"),
    figure("var", "VaR"),
    Field("violation", "Violation", lambda broken: "yes" if broken else ""),
    _ZONE,
    _CHARGE,
)
REVISION_FIELDS = (
    _SYMBOL,
    _DATE,
    _MODEL,
    count("revision", "Rev."),
    Field("published_at", "Published (UTC)", "{:%Y-%m-%d %H:%M}".format),
    figure("return", "Return"),
    figure("next_var", "Next VaR"),
    _ZONE,
)
ZONE_CHANGE_FIELDS = (
    _DATE,
    zone("previous_zone", "From"),
    zone("zone", "To"),
    _VIOLATIONS,
    _CHARGE,
)
_STATUS_FIELDS = (
    _SYMBOL,
    _DATE,
    _MODEL,
    marked(figure("next_var", "VaR")),
    figure("next_etl", "ETL"),
    _VIOLATIONS,
    marked(_ZONE),
    _CHARGE,
)
_MONEY_FIELDS = (
    Field("symbol", "In money"),
    _CURRENCY,
    figure("exposure", "Gross exposure"),
    marked(figure("next_var_amount", "VaR")),
    figure("next_etl_amount", "ETL"),
    figure("capital_charge_amount", "Charge"),
    marked(figure("pnl", "P&L")),
)
# A table of its own, as a book's line would otherwise be too wide for a terminal.
_ACTUAL_FIELDS = (
    Field("symbol", "Front office"),
    _CURRENCY,
    figure("actual_pnl", "Actual P&L"),
    figure("var_amount", "Day's VaR"),
    Field("actual_violation", "Violation", lambda broken: "yes" if broken else "no"),
)
_REGULATORY_FIELDS = (
    Field("symbol", "Regulatory"),
    figure("basel_var_10", "10-day VaR"),
    figure("basel_stressed_var_10", "Stressed"),
    figure("basel_charge", "Basel 2.5"),
    figure("frtb_etl_975", "ETL 97.5%"),
    Field("frtb_multiplier", "Multiplier", "{:.2f}".format, right=True),
    Field("frtb_desk_test", "Desk test"),
)
_STATUSES = {
    "waiting": "no day has its members' closes yet",
    "worthless": "it has closed at zero",
    "warming_up": "too few closes for a forecast",
    "constant": "the price does not move, so there is no risk to estimate",
    "held": "its latest closes are held, so its figures are old",
    "retired": "no more closes are expected",
    "out_of_range": "no close within the dates asked for",
    "failed": "its closes could not be applied",
}
_REJECTS_SHOWN = 10
_NEAR = 1  # violations from yellow at which a green book gets a warning


def show_status(form: str, books: Sequence[BookStatus], curves: Sequence[CurveStatus] = ()) -> None:
    """Print the books and the curves. Beside CSV or JSON, the curves go to stderr."""
    if form != "table":
        emit(form, STATUS.columns, [books], _STATUS_FIELDS)
        show_notes(map(curve_in_words, curves))
        suspects = (text for book in books for text in _suspect_moves(book))
        show_notes(f"Warning: {text}" for text in (*suspects, *curve_troubles(curves)))
        return
    if not (books or curves):
        click.echo("The store has no books yet. Add prices with `riskmon ingest`.")
    if books:
        _print_books(books)
    if curves:
        click.echo("\n" * bool(books), nl=False)
        print_curves(curves)
        paragraph(curve_troubles(curves))


def _print_books(books: Sequence[BookStatus]) -> None:
    records = as_dicts(STATUS.columns, books)
    for record, book, mark in zip(records, books, marks(books), strict=True):
        record.update(capital_charge=_shown_charge(book), mark=mark)
    print_table(_STATUS_FIELDS, [records])
    if in_money := [one | {"unit": "money"} for one in records if one["exposure"] is not None]:
        click.echo()
        print_table(_MONEY_FIELDS, [in_money])
    if reported := [record for record in in_money if record["actual_pnl"] is not None]:
        click.echo()
        print_table(_ACTUAL_FIELDS, [reported])
    if regulated := [book for book in books if book.frtb_desk_test]:
        click.echo()
        print_table(_REGULATORY_FIELDS, [as_dicts(STATUS.columns, regulated)])
    if targets := {target(book.level, book.side) for book in books if book.level}:
        legend(
            f"VaR, ETL and daily capital charge (DCC) are for the next trading day "
            f"({'; '.join(sorted(targets))}). Violations are of the last 250 days."
            + " P&L is the last day's. A book in money has its percentages of the gross exposure."
            * bool(in_money)
            + " Basel 2.5 is a separate charge, on 10 days; the last three columns are FRTB's."
            * bool(regulated)
            + MARK_LEGEND * any(map(has_caveat, books))
        )
    for book in books:
        for note in _book_notes(book):
            click.echo(wrapped(f"{book.symbol}: {note}"))
        for text in _suspect_moves(book):
            click.echo(wrapped(text))


def _shown_charge(book: BookStatus) -> float | None:
    """Return the charge that belongs beside the book's charge in money, if it has one.

    `capital_charge` rests on a 60-day mean of fractions and the amount on a mean of amounts, so
    they disagree once the exposure has changed. A flat book's charge is a share of nothing.
    """
    charge: float | None = book.capital_charge
    if book.exposure is not None:
        charge = book.capital_charge_amount / book.exposure if book.exposure else None
    return charge


def _suspect_moves(book: BookStatus) -> list[str]:
    return suspect_moves(book.symbol, book.date, book.flags or "")


def status_in_words(status: str) -> str:
    return f"{status} ({_STATUSES[status]})" if status in _STATUSES else status


def rejects_in_words(rejects: Sequence[Reject]) -> str:
    alike: dict[tuple[str | None, str], list[Reject]] = {}
    for reject in rejects:
        alike.setdefault((reject.symbol, reject.cause), []).append(reject)
    lines = [_in_words(group) for group in list(alike.values())[:_REJECTS_SHOWN]]
    if unshown := sum(map(len, list(alike.values())[_REJECTS_SHOWN:])):
        lines.append(f"... and {unshown:,} more.")
    return "\n".join([*lines, f"{plural(len(rejects), 'row')} rejected; the rest was used."])


def _in_words(alike: Sequence[Reject]) -> str:
    first = alike[0]
    which = " ".join(str(part) for part in (first.symbol, first.date) if part)
    more = f" ({len(alike) - 1:,} more like it.)" if len(alike) > 1 else ""
    return plain(f"{first.source}: {which + ': ' if which else ''}{first.message}{more}")


def plain(text: str) -> str:
    """Escape control characters, so that input which is quoted back can't steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def exit_on_rejects(rejects: Sequence[Reject]) -> None:
    if rejects:
        click.echo(rejects_in_words(rejects), err=True)
        raise click.exceptions.Exit(2)


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(note, err=True)


def target(level: float, side: str | None) -> str:
    """Say which loss is forecast, as in "99%, long"."""
    return ", ".join(filter(None, [f"{level * 100:g}%", side]))


def wrapped(text: str) -> str:
    return textwrap.fill(text, 80, subsequent_indent="  ", break_on_hyphens=False)


def paragraph(sentences: Iterable[str]) -> None:
    """Print each on a line of its own, after a blank line if there are any."""
    if lines := list(map(wrapped, sentences)):
        click.echo("\n" + "\n".join(lines))


def legend(text: str) -> None:
    click.echo("\n" + styled(textwrap.fill(text, 80), dim=True))


def _warning(book: BookStatus) -> str | None:
    """Put the early warning in words, if the book is not green or is close to leaving green."""
    left = book.violations_to_next_zone
    if book.status != "ok" or (book.zone == "green" and left > _NEAR):
        return None
    first = book.violations_leave.partition(";")[0]
    leaves = f"The oldest violation leaves about {first}." if first else ""
    if left is None:
        return f"red. {leaves}"
    worse = "yellow" if book.zone == "green" else "red"
    chance, recently = getattr(book, f"{worse}_60"), getattr(book, f"{worse}_60_recent")
    return (
        f"{plural(left, 'violation')} from {worse}, with a chance of {share(chance)} within 60 "
        f"days ({share(recently)} at its recent rate). " + _cost_of_violation(book) + leaves
    )


def _cost_of_violation(book: BookStatus) -> str:
    if not (cost := book.next_violation_cost) or book.exposure == 0:
        return ""
    size = with_unit(cost, book.unit) + " of its value" * (book.unit == "fraction")
    if book.exposure:  # the charge in money grows in proportion to that as a fraction
        amount = cost / book.capital_charge * book.capital_charge_amount
        size = f"about {with_unit(amount, book.currency or 'money')}"
    return f"One more would add {size} to the charge. "


def _book_notes(book: BookStatus) -> Iterable[str]:
    awaited = book.awaited.split(";") if book.awaited else []
    if book.status != "ok" and not (awaited and book.status == "waiting"):
        yield status_in_words(book.status)
    if awaited:
        day = f" to report {book.awaited_date}" if book.awaited_date else ""
        yield f"waiting for {first_names(awaited)}{day}"
    if warning := _warning(book):
        yield warning
    if flags := meanings(book.flags, but=[SUSPECT_WEIGHS]):
        yield flags
    if book.backtest_days is not None and book.backtest_days < 250:
        yield f"the zone rests on only {plural(book.backtest_days, 'day')} of 250"
    if book.incomplete_in_year and not book.incomplete:
        days = plural(book.incomplete_in_year, "incomplete day")
        yield f"the zone rests on {days}; see `riskmon exceptions`"
    if book.pending_closes and not book.out_of_date:
        yield f"{plural(book.pending_closes, 'input')} waiting for `serve` to send its history"
