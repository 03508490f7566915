"""The store's current state as Prometheus metrics. Those of books are written here."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from itertools import chain
from operator import attrgetter
from typing import NamedTuple

from ...state.calendars import MOST_MISSED
from ...state.settings import Settings
from ...state.store import Store
from ...state.store.queries.books import LAST_CLOSES, MODEL_COUNTS, STATUS, BookStatus
from ...state.store.queries.curves import CURVES, CurveStatus
from ...state.store.queries.early_warning import CHANCES, chance_column
from ...state.store.queries.firm import FIRM
from ...state.store.queries.rejects import REJECTS_BY_CAUSE
from ...state.store.queries.rows import CHALLENGERS, Challenger
from .alerts import recent_alerts, undelivered_alerts
from .portfolios import portfolio_metrics
from .text import ZONES, escaped, family, labelled

# name: (attribute of a BookStatus and of a Challenger, help)
_BY_MODEL = {
    "var": ("next_var", "Value-at-Risk for the next trading day, as a fraction"),
    "etl": ("next_etl", "Expected tail loss for the next trading day, as a fraction"),
    "violations": ("violations_250", "Violations among the last 250 days tested"),
    "zone": ("zone", "Basel zone: 0 green, 1 yellow, 2 red"),
    "penalty": ("penalty", "Basel penalty k, added to the multiplier of 3"),
    "capital_charge": ("capital_charge", "Daily capital charge (DCC), as a fraction"),
}
# name: (attribute of a _Measured, help)
_BY_BOOK = {
    "last_close_timestamp_seconds": ("last_close", "Last close's date, 00:00 UTC"),
    "missed_closes": (
        "missed",
        f"Trading days before today that have no close, up to {MOST_MISSED}",
    ),
    "pending_closes": ("status.pending_closes", "Late closes that are not yet applied"),
    "violations_to_next_zone": (
        "status.violations_to_next_zone",
        "Violations that would worsen the zone",
    ),
    "next_violation_cost": (
        "status.next_violation_cost",
        "What the next penalty would add to the charge",
    ),
    "capital_charge_amount": (
        "status.capital_charge_amount",
        "Daily capital charge (DCC), in money",
    ),
    "basel_var_10": ("status.basel_var_10", "Basel 2.5: 10-day VaR"),
    "basel_stressed_var_10": ("status.basel_stressed_var_10", "Basel 2.5: 10-day stressed VaR"),
    "basel_charge": ("status.basel_charge", "Basel 2.5: the charge on both VaRs"),
    "frtb_etl_975": ("status.frtb_etl_975", "FRTB: one-day expected tail loss at 97.5%"),
    "frtb_violations_99": ("status.frtb_violations_99", "FRTB: violations at 99% in 250 days"),
    "frtb_violations_975": ("status.frtb_violations_975", "FRTB: violations at 97.5% in 250 days"),
    "frtb_multiplier": ("status.frtb_multiplier", "FRTB: the capital multiplier"),
    "frtb_desk_passes": ("passes", "FRTB: 1 if the desk test passes, else 0"),
    "in_money": ("in_money", "1 for a book of P&L or price differences, whose figures are money"),
    "held": ("held", "1 if the latest close is held"),
    "failing_fits": ("failing", "Models whose last refit failed, if any did"),
}
_PER_BOOK = len(_BY_MODEL) + len(CHANCES) + 5  # not counting the series that are seldom there
_REGULATORY, _WITHOUT_FORECAST = 8, 3
_Figures = dict[str, float | None]  # by the name of the metric


class _Measured(NamedTuple):
    """A book's status, and the figures that only the metrics need."""

    status: BookStatus
    labels: str
    last_close: float
    missed: int
    is_portfolio: bool
    in_money: int | None
    held: int | None
    passes: int | None
    models: int
    failing: int | None


def render(store: Store, settings: Settings | None = None, now: dt.datetime | None = None) -> bytes:
    settings = settings or Settings()
    now = now or dt.datetime.now(dt.UTC).replace(tzinfo=None)
    firm = FIRM.read_all(store)
    books = _books(store, {line.symbol for line in firm}, settings.calendars, now.date())
    shown, challengers, omitted = _within(books, settings.alerts.metric_series)
    curves = {
        labelled(symbol=one.pattern): _of_curve(one, settings.calendars, now.date())
        for one in CURVES.read_all(store)
    }
    lines = [*_by_model(store, shown, challengers), *_by_book(shown, curves)]
    lines += portfolio_metrics(store, firm, now, settings.alerts.alert_days)
    lines += [*recent_alerts(store, now), *undelivered_alerts(store, now)]
    rejects = ((labelled(cause=one.cause), one.total) for one in REJECTS_BY_CAUSE.read_all(store))
    lines += family("rejects_total", "Inputs not used", rejects, "counter")
    lines += family("books", "Books that are not retired", [("", len(books))])
    lines += family("omitted_series", "Series left out to keep to metric_series", [("", omitted)])
    return "".join(lines).encode()


def _books(
    store: Store, portfolios: Collection[str], calendars: Mapping[str, str], today: dt.date
) -> list[_Measured]:
    """Read the books that are not retired."""
    statuses = STATUS.read_all(store)
    last_closes = {last.symbol: last for last in LAST_CLOSES.read_all(store)}
    counts = {count.symbol: count for count in MODEL_COUNTS.read_all(store)}
    books = []
    for book in statuses:
        last, count = last_closes.get(book.symbol), counts.get(book.symbol)
        if last and count and book.status != "retired":
            measured = _Measured(
                status=book,
                labels=labelled(symbol=book.symbol),
                last_close=_timestamp(last.last_date),
                missed=last.missed_closes(calendars, today),
                is_portfolio=book.symbol in portfolios,
                in_money=1 if book.unit == "money" else None,
                held=1 if book.status == "held" else None,
                passes={"pass": 1, "fail": 0}.get(book.frtb_desk_test),
                models=count.models,
                failing=count.failing or None,
            )
            books.append(measured)
    return books


def _of_curve(curve: CurveStatus, calendars: Mapping[str, str], today: dt.date) -> _Figures:
    """A curve or surface has only the series that show whether its quotes arrive."""
    return {
        "last_close_timestamp_seconds": _timestamp(curve.date),
        "missed_closes": curve.missed_closes(calendars, today),
        "pending_closes": curve.pending_closes,
        "held": 1 if curve.held else None,
        "nodes": curve.nodes,
    }


def _timestamp(date: dt.date) -> float:
    return (date - dt.date(1970, 1, 1)).total_seconds()


def _within(books: list[_Measured], limit: int) -> tuple[list[_Measured], set[str], int]:
    """Choose the books to show and those whose challengers fit too, and count the series left out.

    Official models come first, then challengers, then the books that have no forecast. Within
    each, a portfolio comes before an instrument, and a book in more danger before one in less.
    """
    ranked = sorted(books, key=_rank)
    each = _PER_BOOK + _REGULATORY * any(book.status.frtb_desk_test for book in books)
    forecasting = [book for book in ranked if book.status.next_var is not None]
    shown = forecasting[: limit // each]
    room, omitted = limit - len(shown) * each, (len(forecasting) - len(shown)) * each
    challengers = set()
    for book in forecasting:
        series = max(book.models - 1, 0) * len(_BY_MODEL)
        if not omitted and series <= room:
            challengers.add(book.status.symbol)
            room -= series
        else:
            omitted += series
    others = ranked[len(forecasting) :]
    fitting = others[: 0 if omitted else room // _WITHOUT_FORECAST]
    omitted += (len(others) - len(fitting)) * _WITHOUT_FORECAST
    return sorted(shown + fitting, key=attrgetter("status.symbol")), challengers, omitted


def _rank(book: _Measured) -> tuple[bool, bool, float, str]:
    status = book.status
    return status.next_var is None, not book.is_portfolio, -(status.red_60 or 0), status.symbol


def _by_model(store: Store, books: list[_Measured], challengers: set[str]) -> Iterator[str]:
    rows: list[BookStatus | Challenger] = [book.status for book in books]
    if challengers:
        rows += [row for row in CHALLENGERS.read_all(store) if row.symbol in challengers]
    labels = [
        f'symbol="{escaped(row.symbol)}",model="{escaped(row.model)}",'
        + ('official="false"' if isinstance(row, Challenger) else 'official="true"')
        for row in rows
    ]
    for name, (attribute, text) in _BY_MODEL.items():
        cells = map(attrgetter(attribute), rows)
        values = map(ZONES.get, cells) if name == "zone" else cells
        yield from family(name, text, zip(labels, values, strict=True))


def _by_book(books: list[_Measured], curves: Mapping[str, _Figures]) -> Iterator[str]:
    def of_curves(name: str) -> list[tuple[str, float | None]]:
        return [(labels, figures.get(name)) for labels, figures in curves.items()]

    for name, (attribute, text) in _BY_BOOK.items():
        own = map(attrgetter("labels", attribute), books)
        yield from family(name, text, chain(own, of_curves(name)))
    if curves:
        yield from family(
            "nodes", "A curve's or surface's nodes at its last close", of_curves("nodes")
        )
    kinds = [
        (labelled(zone=zone, days=str(days), rate=rate), chance_column(zone, days, rate))
        for zone, days, rate in CHANCES
    ]
    chances = (
        (f"{book.labels},{kind}", getattr(book.status, column))
        for book in books
        for kind, column in kinds
    )
    yield from family("zone_probability", "Chance of that zone or worse within days", chances)
    awaited = (
        (labelled(symbol=book.status.symbol, member=member), 1)
        for book in books
        for member in sorted(set(book.status.awaited.split(";")) if book.status.awaited else ())
    )
    yield from family("awaited", "1 for a member whose close a portfolio awaits", awaited)
    currencies = [
        (labelled(symbol=book.status.symbol, currency=book.status.currency), 1)
        for book in books
        if book.status.currency
    ]
    if currencies:
        yield from family("currency_info", "1 for the currency of a book's amounts", currencies)
