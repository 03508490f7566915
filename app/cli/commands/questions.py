"""The commands that ask a question of a portfolio. An option is named as its request's field."""

import datetime as dt
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ....state.settings import Settings
from ..options import config_option, date_option, db_option, format_option, instruments_option
from ..remarks import show_suspect_moves, show_warnings

if TYPE_CHECKING:
    from ...questions.requests import Answer, Question

QUESTIONS = click.Group()
"""These commands, in the order that --help lists them."""


def _ask(
    db: Path,
    question: "type[Question[Answer]]",
    fields: Mapping[str, Any],
    settings: Settings | None = None,
) -> "Answer":
    from ...questions.requests import make_request

    return make_request(question, **fields).answer(db, settings or Settings())


@QUESTIONS.command()
@click.argument("symbol", metavar="PORTFOLIO")
@date_option("--on", "on", "The close whose positions to show.  [default: the latest]")
@click.option(
    "--by",
    type=click.Choice(["member", "factor"]),
    help="What a line is. A factor is a price, a volatility or a tenor.  [default: member]",
)
@db_option
@format_option("table")
def positions(db: Path, form: str, **fields: Any) -> None:
    """Show a portfolio's values, greeks and DV01.

    Figures are in the portfolio's currency. This works while `serve` holds the store.

    \b
    Example:
      riskmon positions DESK --db risk.duckdb
      riskmon positions DESK --by factor --on 2008-10-10 --db risk.duckdb
    """
    from ...output.positions import show_positions
    from ...questions.positions import PositionsRequest

    show_positions(form, _ask(db, PositionsRequest, fields))


@QUESTIONS.command()
@click.argument("symbol", metavar="PORTFOLIO")
@db_option
@date_option("--date", "date", "The close to show.  [default: the latest]")
@click.option("--correlations", is_flag=True, help="Show the members' latest correlations instead.")
@click.option("--desks", is_flag=True, help="Show only each child's part in a parent.")
@format_option("table")
def components(db: Path, form: str, **fields: Any) -> None:
    """Split a portfolio's VaR and ETL among its members.

    The figures are the official model's. This works while `serve` holds the store.

    \b
    Example:
      riskmon components DESK --db risk.duckdb
      riskmon components DESK --db risk.duckdb --date 2008-09-15
    """
    from ....state.store.queries.portfolios import COMPONENTS, CORRELATIONS, DESKS
    from ...output.formats import emit
    from ...output.portfolios import show_components, show_correlations, show_desks
    from ...questions.components import ComponentsRequest

    portfolio, row, members, desks, pairs, notes = _ask(db, ComponentsRequest, fields)
    show_warnings(notes)
    if fields["date"] is None:
        show_suspect_moves(db, row.symbol)
    if form != "table" and fields["desks"]:
        emit(form, DESKS.columns, [desks], ())
    elif form != "table" and fields["correlations"]:
        emit(form, CORRELATIONS.columns, [pairs], ())
    elif form != "table":
        emit(form, COMPONENTS.columns, [members], ())
    elif fields["correlations"]:
        show_correlations(portfolio, row, pairs)
    else:
        if desks:
            show_desks(portfolio, row, desks)
        if not fields["desks"]:
            click.echo("\n" * bool(desks), nl=False)
            show_components(portfolio, row, members)


@QUESTIONS.command()
@click.argument("symbol", metavar="PORTFOLIO")
@click.argument("date", required=False, type=click.DateTime(["%Y-%m-%d"]), metavar="[DATE]")
@click.option(
    "--by",
    type=click.Choice(["member", "class"]),
    help="Give the P&L only by member, or only by class of factor and time.",
)
@click.option("--var", "only_var", is_flag=True, help="Give only the split of the change in VaR.")
@db_option
@format_option("table")
def explain(
    symbol: str, date: dt.datetime | None, by: str | None, only_var: bool, db: Path, form: str
) -> None:
    """Split a day's P&L, and show why the VaR changed.

    DATE is the latest unless given. JSON and CSV have the P&L by member, or with --by class that by
    class, or with --var the change in VaR. This works while `serve` holds the store.

    \b
    Example:
      riskmon explain DESK 2008-09-29 --db risk.duckdb
    """
    from ...output.explain import show_explanation
    from ...questions.explain import ExplainRequest

    if by and only_var:
        raise click.UsageError("--by is for the P&L, which --var leaves out. Keep one.")
    by_class = by == "class" or (form == "table" and not (by or only_var))
    fields = {"symbol": symbol, "date": date and date.date(), "by_class": by_class}
    show_explanation(form, _ask(db, ExplainRequest, fields), only_var, by == "class")


@QUESTIONS.command()
@click.argument("symbol", metavar="PORTFOLIO")
@click.option("--replay", metavar="FROM:TO", help="Move all as from the one close to the other.")
@click.option(
    "--shock",
    "shocks",
    multiple=True,
    metavar="SYMBOL=MOVE",
    help="As in SP500=-20%, USD=+100bp, USD.10Y=+25bp, VIX=+10pt or spreads=+50bp; repeatable.",
)
@click.option(
    "--others",
    type=click.Choice(["still", "correlated"]),
    help="What the symbols with no shock do.  [default: still]",
)
@click.option("--scenario", metavar="NAME", help="One that the settings name.")
@click.option("--worst", type=click.Choice(["days", "weeks"]), help="List the ten worst.")
@date_option("--on", "on", "The close whose positions to test.  [default: the latest]")
@db_option
@format_option("table")
def stress(db: Path, form: str, **fields: Any) -> None:
    """Show what a past period or a shock would do to a portfolio.

    With no choice of test, it runs each scenario that the settings name. With --others correlated,
    a shock may name anything in the store. This works while `serve` holds the store.

    \b
    Example:
      riskmon stress DESK --replay 2008-09-12:2008-10-10 --db risk.duckdb
      riskmon stress DESK --shock SP500=-20% --others correlated --db risk.duckdb
      riskmon stress DESK --shock SP500=-20% --shock VIX=+10pt --db risk.duckdb
      riskmon stress FIRM --worst weeks --db risk.duckdb
    """
    from ...output.stress import show_stress
    from ...questions.stress import StressRequest

    show_stress(form, _ask(db, StressRequest, fields))


@QUESTIONS.command()
@click.argument("symbol", metavar="PORTFOLIO")
@click.argument("trade", nargs=-1, required=True, metavar="SYMBOL=CHANGE...")
@click.option(
    "--unit",
    type=click.Choice(["quantity", "amount"]),
    help="What each CHANGE is.  [default: as the symbol is held]",
)
@click.option(
    "--fx",
    multiple=True,
    metavar="SYMBOL=RATE",
    help="The exchange rate of a symbol that is new, or none; repeatable.",
)
@click.option(
    "--multiplier",
    "multipliers",
    multiple=True,
    metavar="SYMBOL=N",
    help="The multiplier of a symbol that is new; repeatable.",
)
@click.option(
    "--terms",
    multiple=True,
    metavar="SYMBOL:TERM=VALUE,...",
    help="The terms of an instrument that is new; repeatable.",
)
@instruments_option
@click.option("--limits", "only_limits", is_flag=True, help="Give only the effect on the limits.")
@db_option
@config_option
@format_option("table")
def whatif(only_limits: bool, db: Path, form: str, settings: Settings, **fields: Any) -> None:
    """Show what a trade would do to VaR, ETL, the charge and the limits.

    CHANGE is added to the position: a weight, an amount or a quantity, as the portfolio holds. For
    a bond, swap, forward or option it is a quantity. SYMBOL is a member, any other asset in the
    store, or a new instrument with its terms. The limits are the portfolio's own and those above
    it. Nothing is stored, and this works while `serve` holds the store.

    \b
    Example:
      riskmon whatif DESK SP500=-2000000 WTI=+500000 --db risk.duckdb
    """
    from ...output.whatif import show_effect
    from ...questions.whatif import WhatIfRequest

    effect = _ask(db, WhatIfRequest, fields, settings)
    show_suspect_moves(db, effect.row.symbol)
    show_effect(form, effect, only_limits)
