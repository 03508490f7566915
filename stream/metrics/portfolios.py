"""The metrics of portfolios: money, scenarios, exceptions, limits and incomplete days.

None is ever left out.
"""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence

from ...state.store import Store
from ...state.store.queries.caveats import OUT_OF_DATE
from ...state.store.queries.firm import FirmLine
from ...state.store.queries.open_exceptions import open_breaches, unsigned_counts
from ...state.store.queries.oversight import LIMITS, SHOWN_LIMITS, STRESSES, ShownLimit
from .text import family, labelled

# name: (attribute of a FirmLine, help)
_FIGURES = {
    "portfolio_var": ("next_var", "A portfolio's VaR for the next trading day, in its unit"),
    "portfolio_etl": ("next_etl", "A portfolio's ETL for the next trading day, in its unit"),
    "portfolio_capital_charge": ("capital_charge", "A portfolio's daily charge, in its unit"),
    "portfolio_pnl": ("pnl", "A portfolio's P&L on its last day, in its unit"),
    "portfolio_exposure": ("exposure", "A portfolio's gross exposure, in its unit"),
}
_STATES = {"ok": 0, "warning": 1, "breach": 2, "unmeasured": -1}


def portfolio_metrics(
    store: Store, firm: Sequence[FirmLine], now: dt.datetime, alert_days: int
) -> Iterator[str]:
    labels = [labelled(symbol=one.symbol, parent=one.parent or "", unit=one.unit) for one in firm]
    for name, (attribute, text) in _FIGURES.items():
        values = (getattr(line, attribute) for line in firm)
        yield from family(name, text, zip(labels, values, strict=True))

    symbols = {line.symbol for line in firm}
    stresses = (
        (labelled(symbol=one.symbol, scenario=one.scenario, unit=one.unit), one.pnl)
        for one in (STRESSES.read_all(store) if firm else ())
        if one.symbol in symbols
    )
    yield from family("scenario_pnl", "A named scenario's P&L on the last positions", stresses)

    counts = unsigned_counts(store, symbols) if firm else {}
    unsigned = (
        (labelled(symbol=line.symbol, kind=kind), counts.get((line.symbol, kind), 0))
        for line in firm
        for kind in ("violation", "limit_breach")
    )
    yield from family("unsigned_exceptions", "Those that await a signature", unsigned)

    limits = SHOWN_LIMITS.read_all(store) if firm else ()
    yield from _limits([one for one in limits if one.symbol in symbols])
    yield from _limit_alerts(store, symbols, now, alert_days)
    yield from _caveats(store, firm, now, alert_days)
    yield from family("reading_timestamp_seconds", "When the store was read", [("", _seconds(now))])


def _caveats(
    store: Store, firm: Sequence[FirmLine], now: dt.datetime, alert_days: int
) -> Iterator[str]:
    for name, text in (("incomplete", "incomplete"), ("out_of_date", "out of date")):
        flags = ((labelled(symbol=one.symbol), int(bool(getattr(one, name)))) for one in firm)
        yield from family(name, f"1 if a portfolio's latest figures are {text}, else 0", flags)
    count = len(OUT_OF_DATE.read_all(store))
    yield from family("out_of_date_books", "Books that have yet to be restated", [("", count)])
    alerts = {
        labelled(symbol=line.symbol, cause=line.incomplete): 1
        for line in firm
        if line.incomplete and line.date and (now.date() - line.date).days <= alert_days
    }
    yield from _lasting("incomplete_alert", "1 while a recent day is incomplete", alerts, now)


def _limits(limits: Sequence[ShownLimit]) -> Iterator[str]:
    named = [(labelled(symbol=one.symbol, measure=one.measure), one) for one in limits]
    sizes = ((f"{labels},{labelled(unit=one.unit)}", one.limit) for labels, one in named)
    used = ((labels, one.utilisation) for labels, one in named)
    states = ((labels, _STATES[one.state]) for labels, one in named)
    yield from family("limit", "The size of a limit, in its unit", sizes)
    yield from family("limit_utilisation", "The share of a limit that is used", used)
    yield from family("limit_state", "0 ok, 1 warning, 2 breach, -1 no figure", states)


def _limit_alerts(
    store: Store, symbols: Collection[str], now: dt.datetime, alert_days: int
) -> Iterator[str]:
    """Show the limits that someone must hear of.

    A breach follows the log of alerts. So a backfill raises none, and neither a late feed nor a
    stress loss with no figure ends one. The others follow the stored limits, so that a moment
    in which a portfolio is out of date neither starts an alert nor ends one.
    """
    limits = [one for one in (LIMITS.read_all(store) if symbols else ()) if one.symbol in symbols]
    used = {(one.symbol, one.measure): one.utilisation for one in limits}
    breached = {
        (one.symbol, one.measure): used.get((one.symbol, one.measure)) or one.utilisation
        for one in open_breaches(store)
        if one.symbol in symbols
    }
    alerts = {
        labelled(symbol=symbol, measure=measure, state="breach"): utilisation
        for (symbol, measure), utilisation in breached.items()
    }
    for one in limits:
        is_near = one.state == "warning" and (one.symbol, one.measure) not in breached
        if (is_near or one.state == "unmeasured") and (now.date() - one.date).days <= alert_days:
            labels = labelled(symbol=one.symbol, measure=one.measure, state=one.state)
            alerts[labels] = one.utilisation or 1
    yield from _lasting("limit_alert", "The utilisation of a limit that alerts", alerts, now)


def _lasting(name: str, text: str, alerts: Mapping[str, float], now: dt.datetime) -> Iterator[str]:
    """Write the series of alerts that last, each with the time at which it was read.

    A series also goes when `serve` is down. By that time and `reading_timestamp_seconds`, a rule
    can tell whether the last scrape that succeeded still had it.
    """
    yield from family(name, text, alerts.items())
    seen = ((labels, _seconds(now)) for labels in alerts)
    yield from family(f"{name}_timestamp_seconds", "When that alert was last read", seen)


def _seconds(moment: dt.datetime) -> float:
    return moment.replace(tzinfo=dt.UTC).timestamp()
