"""Which names stand for cash. Any of them is a ticker instead if it has prices."""

import re

from msgspec import structs

from .records import Terms

UNNAMED_CASH = "(cash)"  # in the portfolio's own currency, under a name that no ticker has
CURRENCIES = frozenset(
    """AED AUD BRL CAD CHF CNH CNY CZK DKK EUR GBP HKD HUF IDR ILS INR JPY KRW MXN MYR NOK NZD PLN
    SAR SEK SGD THB TRY TWD USD ZAR""".split()  # noqa: SIM905
)
CASH_NAME = re.compile(r"(?i)cash(?:[ ._:-]([a-z]{3}))?")


def is_cash_name(symbol: str, currency: str | None = None) -> bool:
    """Whether it is a currency's code, or CASH with or without one, as in CASH.EUR."""
    if symbol in CURRENCIES:
        return currency in (None, symbol)
    return symbol in (currency, UNNAMED_CASH) or bool(CASH_NAME.fullmatch(symbol))


def filed(symbol: str, terms: Terms) -> tuple[str, Terms]:
    """Return the name and terms under which the ledger keeps a line, so currencies stay apart."""
    if terms.kind not in (None, "cash") or not (match := CASH_NAME.fullmatch(symbol)):
        return symbol, terms
    if match[1]:
        return symbol, structs.replace(terms, currency=terms.currency or match[1].upper())
    if terms.currency:
        return f"CASH.{terms.currency}", structs.replace(terms, ticker=symbol)
    return symbol, terms
