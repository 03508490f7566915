"""A small market with round prices at its end, and a store to try positions on."""

import datetime as dt
import io
import warnings

import duckdb
import numpy as np
import pandas as pd

from riskmon.app import Monitor

DAYS = [day.date() for day in pd.bdate_range("2021-01-04", periods=130)]
FRI, MON, TUE, WED, THU, LAST = (
    dt.date(2021, *day) for day in [(6, 25), (6, 28), (6, 29), (6, 30), (7, 1), (7, 2)]
)
assert DAYS[-1] == LAST
SETTINGS = {"models": ["hs"], "portfolio_models": ["ewma-normal"], "min_history": 100}
LEVELS = {
    "AAA": 100,
    "BBB": 50,
    "ES": 4000,
    "SONY": 10_000,
    "FDAX": 15_000,
    "EURUSD": 1.25,
    "USDJPY": 100,
}


def prices(through=LAST, levels=LEVELS, size=0.01):
    """Each symbol ends on its level."""
    lines = []
    for symbol, level in levels.items():
        path = np.random.default_rng(list(symbol.encode())).normal(0, size, len(DAYS)).cumsum()
        lines += [(symbol, *one) for one in zip(DAYS, level * np.exp(path - path[-1]), strict=True)]
    table = pd.DataFrame(lines, columns=["symbol", "date", "close"])
    return table[table.date <= through]


def at(table, symbol, first, last=None):
    return (table.symbol == symbol) & (table.date >= first) & (table.date <= (last or first))


def close(symbol, day):
    table = prices()
    return table.close[at(table, symbol, day)].item()


def csv(text):
    """Lines may also be parted by a bar."""
    return pd.read_csv(io.StringIO(text.replace("|", "\n")), dtype=str, keep_default_na=False)


def lists(text):
    return csv("portfolio,date,symbol,quantity|" + text)


def trades(text):
    return csv("portfolio,date,id,symbol,quantity|" + text)


class Shop:
    def __init__(self, folder, config="", **settings):
        self.db, self.config = folder / "risk.duckdb", folder / "risk.toml"
        self.config.write_text(config)
        self.settings = SETTINGS | {"alert_days": 99_999} | settings

    @property
    def monitor(self):
        """A new one each time, as each command of a cron job is."""
        return Monitor(self.db, config=self.config, **self.settings)

    def ingest(self, closes=None, **given):
        """Returns the warnings as one text."""
        with warnings.catch_warnings(record=True, action="always") as said:
            self.monitor.ingest(closes, **given)
        return " ".join(str(one.message) for one in said)

    def sql(self, text):
        with duckdb.connect(self.db, read_only=True) as store:
            return store.sql(text).fetchall()

    def rows(self, name):
        rows = self.monitor.rows(name, official=True)
        return rows.set_index(rows.date.dt.date)

    def row(self, name, day=LAST):
        return self.rows(name).loc[day]

    def flags(self, name, day=LAST):
        return set(self.row(name, day)["flags"].split(";"))

    def held(self, name, day=LAST):
        sql = f"SELECT member, round(weight * exposure, 6) FROM components WHERE symbol = '{name}'"
        return dict(self.sql(f"{sql} AND date = '{day}' AND weight <> 0"))

    def limit(self, name, measure="var", day=LAST):
        sql = f"SELECT state FROM limits WHERE symbol = '{name}' AND measure = '{measure}'"
        return self.sql(f"{sql} AND date = '{day}'")[0][0]

    def alerts(self, name):
        """The kinds of those about limits and incomplete days, and of their withdrawals."""
        about = "regexp_matches(coalesce(withdraws, id), '/(limit_|incomplete)')"
        sql = f"SELECT kind FROM alerts WHERE symbol = '{name}' AND {about} ORDER BY number"
        return [kind for (kind,) in self.sql(sql)]

    def record(self):
        """All that a repeat must leave alone."""
        tables = ("rows", "superseded_rows", "alerts", "limits", "changes", "ledger")
        return [sorted(map(repr, self.sql(f"FROM {table}"))) for table in tables]
