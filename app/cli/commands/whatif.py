from pathlib import Path

import click

from ....state.settings import Settings
from ..options import config_option, db_option, format_option, instruments_option
from ..remarks import show_suspect_moves


@click.command()
@click.argument("name", metavar="PORTFOLIO")
@click.argument("trade", nargs=-1, required=True, metavar="SYMBOL=CHANGE...")
@click.option(
    "--unit",
    type=click.Choice(["quantity", "amount"]),
    help="What each CHANGE is.  [default: as the symbol is held]",
)
@click.option(
    "--fx",
    "rates",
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
def whatif(
    name: str,
    trade: tuple[str, ...],
    unit: str | None,
    rates: tuple[str, ...],
    multipliers: tuple[str, ...],
    terms: tuple[str, ...],
    only_limits: bool,
    db: Path,
    form: str,
    settings: Settings,
) -> None:
    """Show what a trade would do to VaR, ETL, the charge and the limits.

    CHANGE is added to the position: a weight, an amount or a quantity, as the portfolio holds. For
    a bond, swap, forward or option it is a quantity. SYMBOL is a member, any other asset in the
    store, or a new instrument with its terms. The limits are the portfolio's own and those above
    it. Nothing is stored, and this works while `serve` holds the store.

    \b
    Example:
      riskmon whatif DESK SP500=-2000000 WTI=+500000 --db risk.duckdb
    """
    from ...monitor.orders import Proposal, parse_terms
    from ...monitor.trades import try_trade
    from ...output.whatif import show_effect

    asked = Proposal(trade, unit, rates, multipliers, parse_terms(terms))
    effect = try_trade(db, name, asked, settings)
    show_suspect_moves(db, name)
    show_effect(form, effect, only_limits)
