"""A report as one HTML file that needs nothing else."""

import re
from base64 import b64encode
from collections import Counter, defaultdict
from collections.abc import Iterable
from hashlib import sha256
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...models.backtests.judgement import TESTS
from ...state.measures import MEASURE_WORDS
from ...state.records import Reject
from ...state.store.queries.early_warning import HORIZONS, chance_column
from ..backtesting.periods import WHOLE, Periods
from ..output.details import SCORES, score_text
from ..output.figures import bare, currency_of, first_names, p_value, plural, share
from ..output.flags import meanings, suspect_moves
from ..output.ranking import findings
from ..output.restated import change_date
from ..output.views import plain, status_in_words, target
from .books import BOOKS_IN_FULL, Report
from .chapter import Chapter
from .destination import MARK
from .evidence import judged, least_days

# The parts of a book, in order. Each is templates/book/NAME.html, and gets a Chapter as `book`.
# A portfolio's DETAILS are folded away, and an asset is folded whole.
SECTIONS = ("standing", "incomplete", "limits", "scenarios", "outcomes", "violations")
DETAILS = (
    "charts",
    "positions",
    "regulatory",
    "warning",
    "ranking",
    "zones",
    "tests",
    "flags",
    "settings",
)
_TEMPLATES = Path(__file__).with_name("templates")
_STATIC = Path(__file__).parents[1] / "serve" / "static"
_VENDOR = _STATIC / "vendor"


def render(report: Report, periods: Periods) -> bytes:
    """Write the report's HTML. It holds no time or path, so the same rows give the same bytes."""
    tree = report.tree()
    others = (brief for brief in report.briefs.values() if not brief.is_portfolio)
    assets = sorted(others, key=attrgetter("urgency"))
    briefs = [brief for _, brief in tree] + assets
    rows = {brief.subject.symbol: rows for brief, rows in report.in_full}
    chapters = [
        Chapter(brief, rows[symbol], periods, report.scenarios.get(symbol, ()))
        for brief in briefs
        if (symbol := brief.subject.symbol) in rows
    ]
    script = _script()
    page = _environment().get_template("report.html")
    text = page.render(
        briefs=briefs,
        tree=tree,
        assets=assets,
        signoffs=report.signoffs,
        is_signed=bool(report.signoffs) or any(brief.subject.remarks for brief in briefs),
        with_rows=[brief for brief in briefs if brief.last],
        zones=Counter(brief.last.zone for brief in briefs if brief.last),
        verdicts=Counter(brief.verdict for brief in briefs),
        chapters=chapters,
        anchors={one.brief.subject.symbol: f"book-{at}" for at, one in enumerate(chapters, 1)},
        rejects=_alike(report.rejects),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        style="\n".join(_texts(_VENDOR / "uPlot.min.css", _TEMPLATES / "report.css")),
    )
    return f"{MARK}\n{text}\n".encode(errors="backslashreplace")


def _script() -> str:
    """Join uPlot, the page's charts and rules for figures, and the report's look."""
    licence, library = _texts(_VENDOR / "LICENSE", _VENDOR / "uPlot.iife.min.js")
    modules = _texts(_STATIC / "format.js", _STATIC / "plots.js", _TEMPLATES / "charts.js")
    rules, plots, look = (re.sub("^export ", "", one, flags=re.MULTILINE) for one in modules)
    return f"/* uPlot\n{licence}*/\n{library}\n{rules}\n{plots}\n{look}"


def _texts(*paths: Path) -> list[str]:
    return [path.read_text(encoding="utf-8") for path in paths]


def _alike(rejects: Iterable[Reject]) -> list[list[Reject]]:
    groups: defaultdict[tuple[str, str], list[Reject]] = defaultdict(list)
    for one in sorted(rejects, key=lambda one: (str(one.date), one.message)):
        groups[one.symbol or "", one.cause].append(one)
    return [groups[key] for key in sorted(groups)]


def _figure(value: float | None, unit: str = "fraction", *beside: float | None) -> str:
    return "–" if value is None else bare(value, unit, *beside)


def _amount(value: float | None, unit: str, *beside: float | None) -> str:
    """Write a figure with its currency, if the unit is one."""
    has_currency = value is not None and currency_of(unit)
    return _figure(value, unit, *beside) + (f"\N{NO-BREAK SPACE}{unit}" if has_currency else "")


def _number(value: float | None, form: str = ",") -> str:
    return "–" if value is None else format(value, form)


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        amount=_amount,
        change_date=change_date,
        figure=_figure,
        first_names=first_names,
        least_days=least_days,
        meanings=meanings,
        minute="{:%Y-%m-%d %H:%M}".format,
        number=_number,
        p_value=p_value,
        plain=plain,
        plural=plural,
        score=score_text,
        share=lambda value: "–" if value is None else share(value),
        suspect_moves=suspect_moves,
        status_in_words=lambda status: status_in_words(status).replace("_", " ", 1),
        target=target,
    )
    environment.globals.update(
        BOOKS_IN_FULL=BOOKS_IN_FULL,
        DETAILS=DETAILS,
        HORIZONS=HORIZONS,
        MEASURE_WORDS=MEASURE_WORDS,
        SCORES=SCORES,
        SECTIONS=SECTIONS,
        TESTS=list(TESTS),
        WHOLE=WHOLE,
        chance_column=chance_column,
        findings=findings,
        judged=judged,
        version=version("riskmon"),
    )
    return environment
