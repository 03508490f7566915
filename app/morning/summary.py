"""A morning in a few lines of plain text, for the webhook and the terminal."""

from collections.abc import Iterator

from ...state.measures import MEASURE_WORDS
from ...state.store.queries.firm import FirmLine
from ...state.store.queries.oversight import ShownLimit
from ...state.store.summaries import MorningSummary, PortfolioSummary, summary_id
from ..output.caveats import has_caveat
from ..output.figures import currency_of, in_column, plural, share, with_unit
from .figures import Morning
from .lateness import short, some
from .screen import NOTES, PANEL_LINES, assets_in_words, screen_of


def summary_of(morning: Morning) -> MorningSummary:
    fields = PortfolioSummary.__struct_fields__
    return MorningSummary(
        id=summary_id(morning.date),
        date=morning.date,
        lines=tuple(summary_lines(morning)),
        breaches=len(morning.limits_in("breach")),
        warnings=len(morning.limits_in("warning")),
        unsigned=len(morning.to_sign),
        portfolios=tuple(
            PortfolioSummary(*(getattr(line, name) for name in fields))
            for line in screen_of(morning).lines
        ),
    )


def headline(morning: Morning) -> str:
    """Say in one sentence whether anything needs a decision."""
    states = ("breach", "warning", "unmeasured")
    breaches, warnings, unmeasured = (len(morning.limits_in(state)) for state in states)
    incomplete = sum(bool(book.incomplete) for book in morning.caveats)
    old = sum(bool(book.out_of_date) for book in morning.caveats)
    books = morning.lines or morning.assets
    broken = sum(bool(book.violation) and book.date == morning.date for book in books)
    within = "no known breach" if unmeasured else "no limit breached"
    unbroken = "no known violation" if morning.caveats else "no violation"
    parts = [
        incomplete and f"{plural(incomplete, 'portfolio')} incomplete",
        old and f"{plural(old, 'book')} out of date",
        f"{plural(breaches, 'limit')} breached" if breaches else morning.limits and within,
        warnings and f"{warnings:,} nearly used",
        unmeasured and f"{plural(unmeasured, 'limit')} unmeasured",
        f"{plural(broken, 'violation') if broken else unbroken} of VaR",
        f"{plural(len(morning.to_sign), 'exception') if morning.to_sign else 'nothing'} to sign",
    ]
    text = ", ".join(str(part) for part in parts if part)
    return f"{text[0].upper()}{text[1:]}."


def summary_lines(morning: Morning) -> Iterator[str]:
    """Write the summary. Its lines are few and short, whatever the size of the firm."""
    yield f"Morning report on the close of {morning.date}. {headline(morning)}"
    yield from (f"Late or missing: {note}" for note in morning.late[:NOTES])
    if (more := len(morning.late) - NOTES) > 0:
        yield f"Late or missing: {more:,} more in the report's workbook."
    breaches = morning.limits_in("breach")
    yield from (_breach(one, morning) for one in breaches[:PANEL_LINES])
    if others := breaches[PANEL_LINES:]:
        yield f"Also over a limit: {some(one.symbol for one in others)}."
    if near := morning.limits_in("warning"):
        yield f"Near a limit: {some(one.symbol for one in near)}."
    if (lead := screen_of(morning).lead) and lead.date:
        yield from _lead(lead, morning)
    books = morning.lines or morning.assets
    if broken := [one.symbol for one in books if one.violation and one.date == morning.date]:
        yield f"Lost more than their VaR: {some(broken)}."
    for zone in ("red", "yellow"):
        if names := [book.symbol for book in books if book.zone == zone]:
            yield f"In the {zone} zone: {some(names)}."
    if morning.assets:
        yield assets_in_words(morning)


def _breach(one: ShownLimit, morning: Morning) -> str:
    since = morning.breached_since.get((one.symbol, one.measure), one.date)
    return (
        f"{short(one.symbol)} is over its {MEASURE_WORDS[one.measure]} limit since {since}: "
        f"{with_unit(one.value or 0.0, one.unit)} against {with_unit(one.limit, one.unit)}."
    )


def _lead(line: FirmLine, morning: Morning) -> Iterator[str]:
    name, unit = short(line.symbol), line.unit
    signed = in_column(unit, [line.next_var, line.var], signed=True)
    currency = f" {unit}" if currency_of(unit) else ""
    if has_caveat(line):
        name += " (incomplete)" if line.incomplete else " (out of date)"
    text = f"{name}: VaR {with_unit(line.next_var or 0.0, unit)} for the day after {line.date}"
    if line.var_change is not None:
        parts = {"market": line.market, "trades": line.trades, "model": line.model_change}
        why = ", ".join(f"{cause} {signed(part or 0.0)}" for cause, part in parts.items())
        text += f", a change of {signed(line.var_change)} ({why})"
    yield text + "." + (f" P&L {signed(line.pnl)}{currency}." if line.pnl is not None else "")
    if line.scenario and line.stress_pnl is not None:
        yield f"Its worst scenario is {short(line.scenario)}: {signed(line.stress_pnl)}{currency}."
    own = (one for one in morning.contributions if one.symbol == line.symbol)
    if largest := [f"{short(o.member)} {share(o.share)}" for o in own if o.share and o.share > 0]:
        yield f"Largest parts of its VaR: {', '.join(largest[:3])}."
