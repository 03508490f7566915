"""The worked example of tests/firm.py, from files, Python and HTTP."""

import io
import json
import shutil

import pandas as pd
import pytest

from riskmon.app import InputError, Monitor, backtest
from tests import firm
from tests.app.running import get, post, riskmon, serving

BOOKS = [*firm.DESKS, "FIRM"]
CENT = 0.005


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firm")
    lines = [f"{key} = {json.dumps(value)}" for key, value in firm.SETTINGS.items()]
    (folder / "firm.toml").write_text("\n".join(lines) + firm.TABLES)
    firm.prices().to_csv(folder / "prices.csv", index=False)
    firm.snapshots().to_csv(folder / "positions.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def store(folder):
    files = [folder / "prices.csv", "--positions", folder / "positions.csv"]
    riskmon("ingest", *files, "--config", folder / "firm.toml", "--db", folder / "firm.duckdb")
    return folder / "firm.duckdb"


@pytest.fixture(scope="module")
def rows(store):
    return Monitor(store).rows(BOOKS)


def official(rows, name):
    own = rows[(rows.symbol == name) & rows.official]
    return own.set_index(own.date.dt.date)


def assert_same(found, rows):
    found = found[found.symbol.isin(BOOKS)].reset_index(drop=True)
    pd.testing.assert_frame_equal(found, rows, check_exact=True)


def test_each_days_pnl_is_right_to_the_cent(rows):
    ledger = firm.Ledger()
    for desk, currency in firm.DESKS.items():
        found = official(rows, desk)
        assert set(found.currency) == {currency}
        for day in firm.TRADED[1:]:
            wanted = float(ledger.pnl(desk, day, currency))
            assert found.pnl.get(day, 0.0) == pytest.approx(wanted, abs=CENT), (desk, day)
    for day in firm.TRADED[1:]:
        wanted = float(sum(ledger.pnl(desk, day, "USD") for desk in firm.DESKS))
        assert official(rows, "FIRM").pnl[day] == pytest.approx(wanted, abs=CENT)


def test_the_desks_add_up_to_the_firm(rows):
    """Each desk's P&L at the day's rate, and what the rate did to the desk's net value."""
    ledger = firm.Ledger()
    for before, day in zip(firm.TRADED, firm.TRADED[1:], strict=False):
        total = 0.0
        for desk, currency in firm.DESKS.items():
            old, new = (ledger.rate(currency, "USD", date) for date in (before, day))
            total += official(rows, desk).pnl.get(day, 0.0) * new
            total += ledger.value(desk, before, before, currency) * (new - old)
        assert official(rows, "FIRM").pnl[day] == pytest.approx(total, abs=CENT)


def test_money_is_the_fraction_times_the_gross_value(rows):
    found = official(rows, "FRA")
    assert list(found.var_amount[1:]) == list(found.next_var_amount[:-1])
    assert list(found["return"][1:]) == pytest.approx(found.pnl[1:] / found.exposure[:-1].values)
    assert list(found.violation[1:]) == list(-found.pnl[1:] > found.var_amount[1:])
    assert found.violation[firm.DELISTING]


def test_each_flag_names_its_member(rows):
    flags = official(rows, "FIRM")["flags"].fillna("").str.split(";")
    assert "split:AUTO" in flags[firm.SPLIT]
    assert {"carried:CHIP", "carried:RAIL"} < set(flags[firm.HOLIDAY])
    assert "short_history:NEWCO" in flags[firm.LISTING]
    assert "worthless:BUST" in flags[firm.DELISTING]


def test_a_backtest_of_trades_gives_the_rows_of_the_snapshots(folder, rows):
    opening, config = firm.snapshots([firm.OPENING]), folder / "firm.toml"
    trades = pd.concat([firm.trade_table()] * 2).sample(frac=1, random_state=1)
    with pytest.warns(UserWarning, match="NEWCO|BUST"):
        assert_same(backtest(firm.prices(), positions=opening, trades=trades, config=config), rows)


@pytest.mark.parametrize("form", ["snapshots", "trades", "cumulative"])
def test_a_run_each_evening_gives_the_same_rows(folder, rows, tmp_path, form):
    prices = firm.prices()
    with Monitor(
        tmp_path / "daily.duckdb",
        config=folder / "firm.toml",
        positions=firm.snapshots([firm.OPENING]),
    ) as monitor:
        monitor.ingest(prices[prices.date <= firm.OPENING])
        for at, day in enumerate(firm.TRADED[1:], 2):
            given = {
                "snapshots": {"positions": firm.snapshots([day])},
                "trades": {"trades": firm.trade_table([day])},
                "cumulative": {"positions": firm.snapshots(firm.TRADED[:at])},
            }
            done = monitor.ingest(prices[prices.date == day], **given[form])
            assert done.attrs["restated"] == []
        assert_same(monitor.rows(), rows)


def test_posted_snapshots_give_the_same_rows(folder, rows, tmp_path):
    db, config = tmp_path / "posted.duckdb", folder / "firm.toml"
    Monitor(db, config=config, positions=firm.snapshots([firm.OPENING])).ingest(firm.prices())
    with serving(db) as (_, port):
        status, answer = post(port, [*firm.list_messages(firm.TRADED[1:]), {}], "/api/v1/positions")
        assert (status, answer["rejected"]) == (200, 1)
        desks = get(port, "/api/v1/desks")[1]["rows"]
    assert_same(Monitor(db).rows().assign(flags=None), rows.assign(flags=None))
    assert [one["desk"] for one in desks] == sorted(firm.DESKS)


def test_the_desks_components_add_up_and_each_alone_is_its_published_var(store, rows):
    text = riskmon("components", "FIRM", "--desks", "--db", store, "--format", "csv").stdout
    desks, last = pd.read_csv(io.StringIO(text), index_col="desk"), firm.TRADED[-1]
    assert desks["var"].sum() == pytest.approx(official(rows, "FIRM").next_var[last])
    for desk, currency in firm.DESKS.items():
        own = official(rows, desk).next_var_amount[last] * firm.Ledger().rate(currency, "USD", last)
        assert desks.standalone_var[desk] * desks.exposure[desk] == pytest.approx(own)
    assert "Diversification between desks" in riskmon("components", "FIRM", "--db", store).stdout


def test_a_positions_var_alone_is_the_same_in_the_desk_and_the_firm(store):
    desk, whole = (Monitor(store).components(name).set_index("member") for name in ("NY", "FIRM"))
    for member in ("BANK", "FUTURE"):
        alone = [one.standalone_var[member] * one.exposure[member] for one in (desk, whole)]
        assert alone[0] == pytest.approx(alone[1])


def test_parents_go_to_any_depth(folder, rows, tmp_path):
    positions = firm.snapshots()
    positions.loc[positions.portfolio != "NY", "parent"] = "ABROAD"
    tables = '[portfolios.ABROAD]\ncurrency = "USD"\nparent = "FIRM"\n'
    (config := tmp_path / "deep.toml").write_text((folder / "firm.toml").read_text() + tables)
    monitor = Monitor(tmp_path / "deep.duckdb", config=config, positions=positions)
    monitor.ingest(firm.prices())
    found, columns = monitor.rows(), ["pnl", "next_var_amount", "capital_charge_amount"]
    pd.testing.assert_frame_equal(official(found, "FIRM")[columns], official(rows, "FIRM")[columns])
    parts = official(found, "ABROAD").pnl + official(found, "NY").pnl
    assert list(parts) == pytest.approx(list(official(found, "FIRM").pnl), abs=CENT)


def test_actual_pnl_is_tested_beside_the_hypothetical(store, rows, tmp_path):
    db, days = shutil.copy(store, tmp_path), firm.TRADED[-8:]
    limits = official(rows, "NY").var_amount[days]
    actual = -limits * ([1.01] * 6 + [0.99] * 2)
    table = pd.DataFrame({"portfolio": "NY", "date": days, "pnl": actual.values})
    table.to_csv(tmp_path / "pnl.csv", index=False)
    riskmon(
        "ingest",
        "--pnl",
        tmp_path / "pnl.csv",
        "--db",
        db,
        "--config",
        store.with_name("firm.toml"),
    )
    found = official(Monitor(db).rows(), "NY")
    assert list(found.actual_pnl[days]) == pytest.approx(list(actual))
    assert list(found.actual_violation[days]) == [True] * 6 + [False] * 2
    assert found.violation.equals(official(rows, "NY").violation)
    assert (found.violations_250.iloc[-1], found.zone.iloc[-1]) == (6, "yellow")


def test_whatif_takes_quantities_and_asks_for_a_new_symbols_currency(store):
    def after(*trade):
        text = riskmon("whatif", "NY", *trade, "--db", store, "--format", "json").stdout
        return json.loads(text)[0]["after"]

    ledger, last = firm.Ledger(), firm.TRADED[-1]
    amount = float(3 * 50 * ledger.close("FUTURE", last))
    assert after("FUTURE=3") == pytest.approx(after(f"FUTURE={amount}", "--unit", "amount"))
    for desk in ("FRA", "NY"):  # what TKY says of its own line settles no other desk's
        assert "--fx CHIP=" in riskmon("whatif", desk, "CHIP=1000", "--db", store, status=2).stderr
    amount, fx = (
        float(1000 * ledger.close("CHIP", last) / ledger.close("USDJPY", last)),
        "CHIP=1/USDJPY",
    )
    assert after("CHIP=1000", "--fx", fx) == pytest.approx(
        after(f"CHIP={amount}", "--unit", "amount", "--fx", fx)
    )


def test_trades_alone_start_the_desks_that_the_settings_describe(folder, rows, tmp_path):
    text = (folder / "firm.toml").read_text() + "[portfolios.NY]\n"
    for desk, currency in firm.DESKS.items():
        table = f"[portfolios.{desk}]\n"
        text = text.replace(table, f'{table}currency = "{currency}"\nparent = "FIRM"\n')
    (config := tmp_path / "trades.toml").write_text(text)
    trades, monitor = firm.trade_table(firm.TRADED), Monitor(tmp_path / "t.duckdb", config=config)
    monitor.ingest(firm.prices(), trades=trades)
    assert_same(monitor.rows(), rows)
    with pytest.warns(UserWarning, match="NEWCO|BUST"):
        assert_same(backtest(firm.prices(), trades=trades, config=config), rows)


def test_a_misspelt_table_is_refused(store, tmp_path):
    (config := tmp_path / "typo.toml").write_text('[portfolios.FRAA]\nfx = "EURUSD"')
    with pytest.raises(InputError, match=r"portfolios.FRAA has no positions. Did you mean 'FRA'"):
        Monitor(store, config=config).ingest()
