"""A morning as one screen of HTML that needs no other file and runs no script."""

from functools import partial
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...state.store.queries.events import RECENT_DAYS
from ...state.store.queries.firm import FirmLine
from ...state.store.queries.oversight import StoredStress
from ..output.amounts import currency_of, in_column
from ..output.exceptions import MEASURES, exception_name
from ..output.figures import members_by_flag
from ..output.flags import meanings
from .figures import Morning
from .screen import NOTES, PANEL_LINES, instruments_in_words, screen_of
from .summary import headline

MARK = b'<!doctype html>\n<html lang="en" data-riskmon-morning>'
_SCENARIO_NOTES = {
    "no_history": "too little history",
    "bad_shock": "a shock can't be applied",
    "unreached": "misses a member",
    "stand_in": "partly from a stand-in",
    "carried": "a member had no close",
    "proxy": "partly from a proxy",
    "untouched": "shocks nothing held",
    "not_held": "a shock is not held",
}


def render_page(morning: Morning) -> bytes:
    screen = screen_of(morning)
    leading = [screen.lead, *screen.lines, *morning.lines] if screen.lead else []
    stressed = next((line for line in leading if line.scenario), None)
    lead = screen.lead and screen.lead.symbol
    books = morning.lines or morning.instruments
    page = _environment().get_template("morning.html")
    text = page.render(
        morning=morning,
        screen=screen,
        instruments=instruments_in_words(morning),
        headline=headline(morning),
        levels=sorted({f"{book.level * 100:g}%" for book in books if book.level}),
        limits=[one for one in morning.limits if one.state != "ok"],
        marked={book.symbol for book in morning.caveats},
        stressed=stressed,
        scenarios=_worst_first(morning, stressed) if stressed else [],
        parts=[one for one in morning.contributions if one.symbol == lead and one.var is not None],
    )
    return MARK + f"\n{text}\n".encode()


def _worst_first(morning: Morning, line: FirmLine) -> list[StoredStress]:
    """The line names its worst scenario, which for a short side is that of the greatest P&L."""
    own = (one for one in morning.stresses if one.symbol == line.symbol and one.pnl is not None)
    return sorted(own, key=lambda one: abs((one.pnl or 0.0) - (line.stress_pnl or 0.0)))


def _cell(figure: float | None, unit: str, *beside: float | None, signed: bool = False) -> str:
    """Write a figure without its currency. It has cents only if it and those `beside` are small."""
    if figure is None:
        return ""
    return in_column(unit, [figure, *beside], signed)(figure).replace("-", "−")


def _used(share: float) -> str:
    """Keep a limit that is barely over or under from reading as exactly 100%."""
    return f"{share:.2%}" if 0.995 <= share <= 1.005 else f"{share:,.0%}"


def _scenario_note(flags: str) -> str:
    """The gravest of a scenario's flags, in words short enough for its line."""
    found = members_by_flag(flags)
    return next((words for flag, words in _SCENARIO_NOTES.items() if flag in found), "")


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": _cell,
        "signed": partial(_cell, signed=True),
        "currency": lambda unit: currency_of(unit) or "",
        "used": _used,
        "exception_name": exception_name,
        "scenario_note": _scenario_note,
        "meanings": meanings,
    }
    environment.globals |= {
        "MEASURES": MEASURES,
        "NOTES": NOTES,
        "MOST": PANEL_LINES,
        "RECENT_DAYS": RECENT_DAYS,
    }
    return environment
