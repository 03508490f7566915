"""Curves, surfaces and fixings in a store, through the commands, Python and HTTP."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from riskmon.app import InputError, Monitor, backtest
from riskmon.app.config import load_settings
from riskmon.app.monitor.access import read_all
from riskmon.app.morning.completion import Completion
from riskmon.state import settings as settings_module
from riskmon.state.store import Store
from tests.app.browser import chromium, page, region, visit  # noqa: F401
from tests.app.running import get, post, records, riskmon, serving
from tests.curves import BOND, DAYS, ZERO, curve, par_curve, quotes_of, stored_quotes

# ruff: noqa: F811
QUICK = ["--models", "hs"]
LAST = str(DAYS[-1].date())


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RISKMON_DB", "risk.duckdb")
    (tmp_path / "zero.toml").write_text(ZERO)
    curve().to_csv("eur.csv")


def load():
    return riskmon("ingest", "--curve", "EUR=eur.csv", "--config", "zero.toml")


def ingest(quotes, *flags, status=0):
    lines = [(symbol, day, quote) for (symbol, day), quote in quotes.items()]
    pd.DataFrame(lines, columns=["symbol", "date", "close"]).to_csv("long.csv", index=False)
    return riskmon("ingest", "long.csv", *flags, status=status)


def stored():
    with Store("risk.duckdb", read_only=True) as store:
        return stored_quotes(store)


def stock(level=100.0, days=300):
    moves = np.random.default_rng(0).normal(0, 0.01, days)
    return pd.Series(level * np.exp(moves.cumsum()), pd.bdate_range(end=DAYS[-1], periods=days))


def closes_of(symbol, series):
    return {(symbol, day.date()): close for day, close in series.round(4).items()}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[curves.EUR]", 'curves.EUR lacks quotes. Write quotes = "zero"'),
        ('[curves.EUR]\nquotes = "spot"', "curves.EUR.quotes can't be 'spot'"),
        ('[curves.EUR]\nquote = "par"', "Did you mean 'quotes'?"),
        ('[curves.none]\nquotes = "par"', "'none' can't name a curve"),
        ('[curves]\nEUR = "par"', "curves.EUR must be a table"),
        (ZERO + 'calendar = "Mars"', "curves.EUR.calendar: There is no calendar 'Mars'"),
    ],
)
def test_a_wrong_table_is_refused(text, words, tmp_path):
    (tmp_path / "bad.toml").write_text(text)
    assert words in riskmon("ingest", "--config", "bad.toml", status=2).stderr


def test_the_store_remembers_a_curve_and_a_fixing(tmp_path):
    assert "[curves.EUR]" in riskmon("ingest", "--curve", "EUR=eur.csv", status=2).stderr
    assert not (tmp_path / "risk.duckdb").exists()
    riskmon("ingest", "--config", "zero.toml")
    riskmon("ingest", "--curve", "EUR=eur.csv", "--window", 500)
    first, second = (day.date() for day in DAYS[:2])
    ingest({("ESTR", first): -0.5}, "--values", "rates")
    later = {("EUR.7Y", second): -0.1, ("ESTR", second): 0.0, ("VOL.1M.100", second): 20.0}
    ingest(later)
    riskmon("rebuild", "--window", 400)
    riskmon("change", "--from", LAST, *QUICK)
    assert stored() == quotes_of(curve()) | later | {("ESTR", first): -0.5}
    assert [line.split() for line in riskmon("status").stdout.splitlines()[1:]] == [
        ["ESTR", str(second), "rate", "1"],
        ["EUR", LAST, "zero", "curve", "3"],
        ["VOL", str(second), "surface", "1"],
    ]
    assert "ESTR" not in riskmon("status", "EUR").stdout
    assert records(riskmon("status", "--format", "csv").stdout) == []


def test_repeats_late_closes_corrections_and_withdrawals():
    true = quotes_of(curve())
    old, new = DAYS[3].date(), DAYS[-2].date()
    # Every close doubled would be a stock's rescaled history, which changes nothing.
    wrong = {key: 2 * one if key[0] == "EUR.2Y" else one for key, one in true.items()}
    ingest({key: one for key, one in wrong.items() if key[1] != old}, "--config", "zero.toml")
    load()
    assert stored() == true
    assert "0 new closes, 0 corrected or late" in load().stdout
    riskmon("withdraw", "EUR.2Y", new)
    riskmon("withdraw", "EUR", old)
    riskmon("withdraw", "EUR", LAST)
    gone = (old, DAYS[-1].date())
    del true["EUR.2Y", new]
    assert stored() == {key: one for key, one in true.items() if key[1] not in gone}
    assert f"EUR     {new}  zero curve      2" in riskmon("status").stdout


def test_a_jump_is_held_until_it_is_confirmed_or_corrected():
    jumped = curve()
    jumped[-3:] += 12
    jumped.to_csv("eur.csv")
    result = riskmon("ingest", "--curve", "EUR=eur.csv", "--config", "zero.toml", status=2)
    assert "The last close of EUR.10Y, EUR.2Y" in result.stdout
    assert stored() == quotes_of(jumped[:-3])
    riskmon("confirm", "EUR.3M", DAYS[-3].date())
    riskmon("confirm", "EUR", DAYS[-3].date())
    assert stored() == quotes_of(jumped)
    assert "Nothing is held" in riskmon("rejects").stdout
    day = DAYS[5].date()
    ingest({("EUR.10Y", day): 425}, status=2)
    assert quotes_of(jumped).keys() - stored().keys() == {("EUR.10Y", day)}
    ingest({("EUR.10Y", day): jumped["10Y"].iloc[5]})
    assert stored() == quotes_of(jumped)


def test_nodes_that_came_before_their_curve_become_rates():
    quotes = closes_of("EUR.10Y", stock(2.0)) | {("EUR.3M", DAYS[-1].date()): -0.5}
    refusal = ingest(quotes, *QUICK, status=2).stderr
    assert 'put [curves.EUR] with quotes = "zero" or "par" in the settings' in refusal
    assert records(riskmon("export").stdout)
    assert "give the quotes again" in riskmon("ingest", "--config", "zero.toml").stderr
    ingest(quotes, *QUICK)
    assert stored() == quotes
    assert riskmon("status").stdout.split()[4:] == ["EUR", LAST, "zero", "curve", "2"]


def test_a_book_of_prices_becomes_a_fixing_only_by_a_rebuild_and_can_go_back():
    quotes = closes_of("SOFR", stock(2.0))
    ingest(quotes, *QUICK)
    rows = len(records(riskmon("export").stdout))
    refusal = ingest(quotes, "--values", "rates", status=2).stderr
    riskmon(*refusal.split("`")[1].split()[1:])
    assert stored() == quotes
    assert (
        "no settings to change"
        in riskmon("change", "SOFR", "--from", LAST, *QUICK, status=2).stderr
    )
    riskmon("rebuild", "SOFR", "--values", "prices", *QUICK)
    assert len(records(riskmon("export").stdout)) == rows > 0


def test_an_older_book_with_the_name_of_a_surfaces_node_keeps_its_rows(monkeypatch):
    name, series = "NOTE.5Y.100", stock()
    with monkeypatch.context() as earlier:
        earlier.setattr(settings_module, "node_of", lambda symbol: None)
        ingest(closes_of(name, series[:-1]), *QUICK)
    ingest(closes_of(name, series) | closes_of("PLAIN", series), *QUICK)
    riskmon("rebuild", *QUICK)
    old, plain = records(riskmon("status", "--format", "csv").stdout)
    assert old | {"symbol": "PLAIN"} == plain


def test_rename_retire_and_backup():
    load()
    ingest(closes_of("DE5", stock(2.0)), *QUICK)
    riskmon("rename", "DE5", "EUR.5Y")
    riskmon("rename", "EUR.30Y", "EUR.25Y")
    expected = quotes_of(curve().rename(columns={"30Y": "25Y"})) | closes_of("EUR.5Y", stock(2.0))
    assert stored() == expected
    assert "a record of its own" in riskmon("rename", "EUR.2Y", "EUR.5Y", status=2).stderr
    assert records(riskmon("alerts", "--format", "csv").stdout) == []
    riskmon("backup", "copy.duckdb")
    riskmon("retire", "EUR")
    assert "EUR" not in riskmon("status").stdout
    assert "zero curve      4" in riskmon("status", "--db", "copy.duckdb").stdout


def test_python_takes_curves_by_name():
    monitor = Monitor("risk.duckdb", config="zero.toml")
    assert monitor.ingest(curves={"EUR": curve()[:20]}).empty
    Monitor("risk.duckdb").ingest(curves={"EUR": "eur.csv"})
    assert stored() == quotes_of(curve())
    assert monitor.curves()[["symbol", "quotes", "nodes"]].to_numpy().tolist() == [
        ["EUR", "zero", 3]
    ]
    with pytest.raises(InputError, match="Did you mean 'EUR'"):
        monitor.ingest(curves={"EURO": curve()})


def test_a_backtest_has_no_trial_of_a_node_but_names_its_bad_ticks():
    table = curve()
    table.iloc[10, 2] = 425
    with pytest.warns(UserWarning, match="EUR.10Y 2020-01-20: The quote is held"):
        rows = backtest(stock().rename("X"), curves={"EUR": table}, config="zero.toml", models="hs")
    assert set(rows["symbol"]) == {"X"}
    flags = ["--curve", "EUR=eur.csv", "--config", "zero.toml", *QUICK]
    assert "only rates and volatilities" in riskmon("backtest", *flags, status=2).stderr
    stock().rename_axis("date").rename("close").to_csv("X.csv")
    result = riskmon("backtest", "X.csv", *flags)
    assert "EUR." not in result.output
    assert f"EUR: a zero curve of 3 nodes, up to {LAST}." in result.stderr


def test_the_morning_names_a_late_curve_and_no_tenor_that_has_ended(tmp_path):
    def report():
        return (
            riskmon("morning", "--date", LAST, "--out", "morning.html")
            and (tmp_path / "morning.html").read_text()
        )

    ingest(closes_of("X", stock()), *QUICK)
    ingest(quotes_of(curve()[:-2]), "--config", "zero.toml")
    assert f"No quotes of EUR after {DAYS[-3].date()}." in report()
    load()
    assert "EUR" not in report()


def test_a_server_takes_nodes_and_shows_a_curve_once(page):
    def closes(quotes):
        return [{"symbol": s, "date": str(day), "close": x} for (s, day), x in quotes.items()]

    with serving("risk.duckdb", "--config", "zero.toml") as (_, port):
        assert post(port, closes(quotes_of(curve()[:-1])), "/api/v1/prices")[1]["rejected"] == 0
        riskmon("ingest", "--curve", "EUR=eur.csv")
        tick = closes({("EUR.2Y", DAYS[-1].date()): 425})
        assert post(port, tick, "/api/v1/prices")[1]["rejects"][0]["cause"] == "held"
        (line,) = get(port, "/api/v1/curves")[1]["rows"]
        assert (line["symbol"], line["date"], line["held"]) == ("EUR", LAST, "EUR.2Y")
        series = [one for one in get(port, "/metrics")[1].splitlines() if "EUR" in one]
        assert {one.split("{")[0].removeprefix("riskmon_") for one in series} == {
            *("last_close_timestamp_seconds", "missed_closes", "pending_closes", "held", "nodes")
        }
        assert all('{symbol="EUR.*"}' in one for one in series)
        visit(page, port)
        expect(region(page, "Curves and surfaces").get_by_role("row")).to_have_count(2)
        expect(region(page, "Trouble")).to_contain_text("EUR: the last close of EUR.2Y awaits")


def test_a_desk_of_bonds_is_awaited_until_its_curve_comes_or_has_a_holiday(tmp_path):
    def complete(calendars):
        with Store("risk.duckdb", read_only=True) as store:
            return Completion(partial(read_all, store), calendars).last_complete()

    (tmp_path / "desks.csv").write_text(BOND + "STOCKS,X,100,,USD,,\n")
    friday, holiday = pd.Timestamp("2020-02-14"), pd.Timestamp("2020-02-17")
    settings = {"models": "hs", "portfolio_models": "hs", "min_history": 100}
    monitor, par = Monitor("risk.duckdb", positions="desks.csv", **settings), par_curve(150)
    monitor.ingest(stock()[:holiday].rename("X"), curves={"USD": par[:friday]})
    assert friday.date() <= complete({}) < holiday.date()
    (tmp_path / "par.toml").write_text('[curves.USD]\nquotes = "par"\ncalendar = "US_GOVERNMENT"')
    assert complete(load_settings({}, "par.toml").calendars) == holiday.date()


def test_confirming_a_quote_restates_the_desk_that_it_values(tmp_path):
    (tmp_path / "desk.csv").write_text(BOND)
    par = par_curve()
    par.iloc[-2:, :2] += 6
    par.to_csv("par.csv")
    flags = ["--curve", "USD=par.csv", "--positions", "desk.csv", "--portfolio-models", "hs"]
    riskmon("ingest", *flags, env={"RISKMON_MIN_HISTORY": "100"}, status=2)
    riskmon("confirm", "USD", DAYS[-2].date())
    jump, last = records(riskmon("export", "--from", DAYS[-2].date()).stdout)
    assert -400_000 < float(jump["pnl"]) < -250_000  # six points on a duration of over six years
    assert "incomplete" not in jump["flags"] + last["flags"]
