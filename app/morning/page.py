"""A morning as one screen of HTML that needs no other file and runs no script."""

from functools import partial
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...state.measures import MEASURE_WORDS
from ...state.store.queries.events import RECENT_DAYS
from ...state.store.queries.firm import FirmLine
from ...state.store.queries.oversight import StoredStress
from ..output.exceptions import exception_name
from ..output.figures import bare, currency_of, share
from ..output.flags import gravest_label, meanings
from .figures import Morning
from .screen import NOTES, PANEL_LINES, assets_in_words, screen_of
from .summary import headline

MARK = b'<!doctype html>\n<html lang="en" data-riskmon-morning>'


def render_page(morning: Morning) -> bytes:
    screen = screen_of(morning)
    leading = [screen.lead, *screen.lines, *morning.lines] if screen.lead else []
    stressed = next((line for line in leading if line.scenario), None)
    lead = screen.lead and screen.lead.symbol
    books = morning.lines or morning.assets
    page = _environment().get_template("morning.html")
    text = page.render(
        morning=morning,
        screen=screen,
        assets=assets_in_words(morning),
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
    """Sort scenarios from the line's worst, which for a short side has the greatest P&L."""
    own = (one for one in morning.stresses if one.symbol == line.symbol and one.pnl is not None)
    return sorted(own, key=lambda one: abs((one.pnl or 0.0) - (line.stress_pnl or 0.0)))


def _cell(figure: float | None, unit: str, *beside: float | None, signed: bool = False) -> str:
    """Write a figure without its currency, and with a true minus sign."""
    return "" if figure is None else bare(figure, unit, *beside, signed=signed).replace("-", "−")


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
        "share": lambda value: share(value).replace("-", "−"),
        "exception_name": exception_name,
        "gravest_label": gravest_label,
        "meanings": meanings,
    }
    environment.globals |= {
        "MEASURE_WORDS": MEASURE_WORDS,
        "NOTES": NOTES,
        "MOST": PANEL_LINES,
        "RECENT_DAYS": RECENT_DAYS,
    }
    return environment
