"""The methods of `Monitor` that answer a risk manager's questions about portfolios."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from ...state.errors import InputError
from ...state.settings import Settings
from ...state.store import Store
from ...state.store.queries import Query, Selection
from ...state.store.queries.firm import FIRM
from ...state.store.queries.standings import STANDINGS
from ..backtesting.periods import Day, read_day
from ..monitor.access import read_batches
from ..monitor.limits import read_limits
from ..output import stress, whatif
from ..output.positions import POSITION_COLUMNS
from ..questions.explain import ExplainRequest
from ..questions.positions import PositionsRequest
from ..questions.requests import Answer, Question, make_request
from ..questions.stress import StressRequest
from ..questions.whatif import WhatIfRequest
from .conversions import (
    File,
    Names,
    Table,
    date_of,
    errors_in_keywords,
    frame,
    names_of,
    settings_of,
)


class PortfolioMethods:
    """Figures are in the portfolio's currency, or fractions if it holds weights."""

    _db: Path
    _store: Store | None
    _settings: Settings
    _keywords: dict[str, Any]
    _config: File | None

    def firm(self, date: Day = None) -> pd.DataFrame:
        """The portfolios as a tree, each at its last close up to `date`. A parent comes first.

        >>> from arch.data import sp500
        >>> from riskmon.app import Monitor
        >>> held = pd.DataFrame([dict(portfolio="DESK", symbol="SPX", amount=1e6, parent="FIRM")])
        >>> monitor = Monitor("risk.duckdb", models=["hs"], portfolio_models=["hs"], positions=held)
        >>> _ = monitor.ingest(sp500.load()["Close"]["2007":"2008-01"], symbol="SPX")
        >>> monitor.firm()[["symbol", "depth", "next_var"]].round()
          symbol  depth  next_var
        0   FIRM      0   29176.0
        1   DESK      1   29176.0
        """
        return self._query(FIRM, Selection(end=read_day(date)))

    def limits(
        self, portfolios: Names = (), *, date: Day = None, start: Day = None, end: Day = None
    ) -> pd.DataFrame:
        """The use of each limit: at the last close up to `date`, or on each day of a range.

        >>> from arch.data import sp500
        >>> from riskmon.app import Monitor
        >>> held = pd.DataFrame([dict(portfolio="DESK", symbol="SPX", amount=1e6)])
        >>> monitor = Monitor("risk.duckdb", models=["hs"], portfolio_models=["hs"], positions=held)
        >>> _ = monitor.ingest(sp500.load()["Close"]["2007":"2008-01"], symbol="SPX")
        >>> _ = monitor.change("DESK", start="2008-01-15", limits={"var": 25_000})
        >>> monitor.limits()[["symbol", "measure", "state", "since"]]
          symbol measure   state      since
        0   DESK     var  breach 2008-01-15
        """
        dates = map(read_day, (date, start, end))
        lines = read_limits(self._store or self._db, names_of(portfolios), *dates)
        return frame(STANDINGS.columns, [[*lines]])

    def positions(
        self, portfolio: str, *, on: Day = None, by: Literal["member", "factor"] = "member"
    ) -> pd.DataFrame:
        """Each member's value and sensitivities at the close of `on`, or at the latest.

        `by="factor"` gives a line for each price, volatility and tenor instead. A member that can't
        be valued has blank figures, and its cause is in the result's `attrs["causes"]`.

        >>> from arch.data import sp500
        >>> from riskmon.app import Monitor
        >>> held = pd.DataFrame([dict(portfolio="DESK", symbol="SPX", amount=1e6)])
        >>> monitor = Monitor("risk.duckdb", models=["hs"], portfolio_models=["hs"], positions=held)
        >>> _ = monitor.ingest(sp500.load()["Close"]["2007":"2008-01"], symbol="SPX")
        >>> monitor.positions("DESK")[["member", "kind", "value", "delta"]].round()
          member   kind      value    delta
        0    SPX  stock  1000000.0  10000.0
        """
        answer = self._ask(PositionsRequest, symbol=portfolio, on=read_day(on), by=by)
        return _with_attrs(frame(POSITION_COLUMNS, [[*answer.lines]]), answer.as_plain(), "members")

    def stress(
        self,
        portfolio: str,
        *,
        replay: str | tuple[Day, Day] | None = None,
        shocks: Mapping[str, float | str] | None = None,
        others: Literal["still", "correlated"] | None = None,
        scenario: str | None = None,
        worst: Literal["days", "weeks"] | None = None,
        on: Day = None,
    ) -> pd.DataFrame:
        """Test the positions held at the close of `on`, or at the latest.

        A `replay` from one close to another, `shocks` such as `{"SPX": -0.2, "USD": "+100bp"}`, or
        a named `scenario` give a line for each member. `worst` gives the ten worst periods, and no
        choice gives each named scenario. The result's `attrs` have the date and the unit.

        >>> from arch.data import sp500
        >>> from riskmon.app import Monitor
        >>> held = pd.DataFrame([dict(portfolio="DESK", symbol="SPX", amount=1e6)])
        >>> monitor = Monitor("risk.duckdb", models=["hs"], portfolio_models=["hs"], positions=held)
        >>> _ = monitor.ingest(sp500.load()["Close"]["2007":"2008-01"], symbol="SPX")
        >>> monitor.stress("DESK", shocks={"SPX": "-20%"})["pnl"].round().tolist()
        [-200000.0]
        >>> monitor.stress("DESK", worst="days")[["from", "to", "pnl"]].head(1).round({"pnl": 0})
                from         to      pnl
        0 2007-02-26 2007-02-27 -34725.0
        """
        if replay is not None and not isinstance(replay, str):
            replay = ":".join(str(date_of(day or "")) for day in replay)
        answer = self._ask(
            StressRequest,
            symbol=portfolio,
            replay=replay,
            shocks=_numbers(shocks),
            others=others,
            scenario=scenario,
            worst=worst,
            on=read_day(on),
        )
        if isinstance(answer, stress.Stress):
            found = frame(stress.MEMBER_COLUMNS, [[*answer.records()]])
        elif isinstance(answer, stress.WorstPeriods):
            found = frame(stress.PERIOD_COLUMNS, [[*answer.periods]])
        else:
            found = frame(stress.NAMED_COLUMNS, [[*answer.scenarios]])
        return _with_attrs(found, answer.as_plain(), "members", "periods", "scenarios")

    def explain(
        self, portfolio: str, date: Day = None, *, by: Literal["member", "class"] = "member"
    ) -> pd.DataFrame:
        """Each member's P&L on a day, or on the latest. The worst comes first.

        The result's `attrs["classes"]` splits the P&L by class of factor and time, and with
        `by="class"` those are its lines. `attrs["var_change"]` splits the change in VaR into
        `trades`, `market` and `model_change`. It is None for a day that follows no VaR.

        >>> from arch.data import sp500
        >>> from riskmon.app import Monitor
        >>> held = pd.DataFrame([dict(portfolio="DESK", symbol="SPX", amount=1e6)])
        >>> monitor = Monitor("risk.duckdb", models=["hs"], portfolio_models=["hs"], positions=held)
        >>> _ = monitor.ingest(sp500.load()["Close"]["2007":"2008-01"], symbol="SPX")
        >>> day = monitor.explain("DESK", "2008-01-17")
        >>> day["pnl"].round().tolist(), day.attrs["var_change"]["trades"]
        ([-29093.0], 0.0)
        """
        if by not in ("member", "class"):
            raise InputError(f"A day can't be explained by {by!r}. Give member or class.")
        day = self._ask(ExplainRequest, symbol=portfolio, date=read_day(date))
        found = frame(stress.PNL_COLUMNS, [[*day.lines(by == "class")]])
        return _with_attrs(found, day.as_plain(), "members")

    def whatif(
        self,
        portfolio: str,
        trade: Mapping[str, float | str],
        *,
        unit: Literal["quantity", "amount"] | None = None,
        fx: Mapping[str, str | None] | None = None,
        multipliers: Mapping[str, float] | None = None,
        terms: Mapping[str, Mapping[str, object]] | None = None,
        instruments: Table | None = None,
    ) -> pd.DataFrame:
        """VaR, ETL and the charge, before and after a trade. Nothing is stored.

        `trade` has each symbol's change, in the unit that it is held in unless `unit` says another.
        `fx` names the rate that converts a new symbol, or is None for one that needs none, and
        `multipliers` gives its multiplier. A new instrument has its `terms` by symbol, as in
        `{"T35": {"kind": "bond", ...}}`, or in a table of `instruments`. The result's
        `attrs["limits"]` has a record for each limit in the portfolio and above it.

        >>> from arch.data import sp500
        >>> from riskmon.app import Monitor
        >>> held = pd.DataFrame([dict(portfolio="DESK", symbol="SPX", amount=1e6)])
        >>> monitor = Monitor("risk.duckdb", models=["hs"], portfolio_models=["hs"], positions=held)
        >>> _ = monitor.ingest(sp500.load()["Close"]["2007":"2008-01"], symbol="SPX")
        >>> _ = monitor.change("DESK", start="2008-01-15", limits={"var": 25_000})
        >>> effect = monitor.whatif("DESK", {"SPX": -500_000})
        >>> effect["after"].round()[0].item()
        14588.0
        >>> [(one["state_before"], one["state"]) for one in effect.attrs["limits"]]
        [('breach', 'ok')]
        """
        settings = None
        if instruments is not None:
            settings = settings_of(self._keywords | {"instruments": instruments}, self._config)
        effect = self._ask(
            WhatIfRequest,
            settings,
            symbol=portfolio,
            trade=_numbers(trade),
            unit=unit,
            fx=fx,
            multipliers=_numbers(multipliers),
            terms=terms,
        )
        found = frame(whatif.EFFECT_COLUMNS, [[*effect.figures]])
        return _with_attrs(found, effect.as_plain(), "figures")

    def _ask(
        self,
        question: type[Question[Answer]],
        settings: Settings | None = None,
        /,
        **fields: object,
    ) -> Answer:
        with errors_in_keywords():
            request = make_request(question, **fields)
            return request.answer(self._store or self._db, settings or self._settings)

    def _query(self, query: Query[Any], selection: Selection) -> pd.DataFrame:
        return frame(query.columns, read_batches(self._store or self._db, query, selection))


def _with_attrs(found: pd.DataFrame, answer: Mapping[str, Any], *listed: str) -> pd.DataFrame:
    """Add what the answer says beside its `listed` records. Its notes raise warnings too."""
    for text in answer.get("notes", ()):
        warnings.warn(text, stacklevel=3)
    found.attrs.update({key: answer[key] for key in answer if key not in listed})
    return found


def _numbers(by_symbol: Any) -> object:
    """Turn a mapping or a Series into a dict, and NumPy's numbers in it into Python's."""
    if not hasattr(by_symbol, "items"):
        return by_symbol
    return {key: one.item() if hasattr(one, "item") else one for key, one in by_symbol.items()}
