"""However a firm's inputs are shuffled, batched and repeated, its tables are the same."""

import warnings

import duckdb
import pytest

from riskmon.app import Monitor, backtest
from tests.positions.drawn import CONFIG, CURRENCIES, DAYS, DESKS, GROUPS, OPENED, SETTINGS, Drawn

TABLES = {
    "rows": "* EXCLUDE (revision, published_at) "
    "REPLACE (regexp_replace(flags, ';?restated', '') AS flags)",
    "events": "* EXCLUDE (recorded_at, alert)",
    "books": "* EXCLUDE (sequence)",
    "portfolios": "symbol, definition, settings, feeds, awaited, awaited_date, changed_from",
    **dict.fromkeys(("components", "desks", "correlations", "member_pnl", "var_changes"), "*"),
    **dict.fromkeys(("limits", "stresses", "incomplete_days", "fits", "prices"), "*"),
}


def tables(db):
    with duckdb.connect(db, read_only=True) as store:
        return {
            name: sorted(map(repr, store.sql(f"SELECT {columns} FROM {name}").fetchall()))
            for name, columns in TABLES.items()
        }


def deliveries(firm):
    """Keywords of `Monitor.ingest`. A key's versions keep their order, and stand apart."""
    generator, prices = firm.random, firm.prices()
    keys = [one.key for one in firm.versions]
    generator.shuffle(keys)
    waiting = {key: [one for one in firm.versions if one.key == key] for key in keys}
    batches = [{}]
    for key in keys:
        if key in batches[-1] or generator.random() < 0.2:
            batches.append({})
        batches[-1][key] = waiting[key].pop(0)
    given = [firm.tables(batch.values()) for batch in batches if batch]
    late = (prices.symbol == generator.choice(["AUTO", "BANK", "EURUSD"])) & (
        prices.date > DAYS[90]
    )
    cut = generator.choice(DAYS[111:])
    for part in (late, ~late & (prices.date <= cut), ~late & (prices.date > cut)):
        generator.choice(given).setdefault("parts", []).append(part)
    for one in given:
        if parts := one.pop("parts", None):
            one["prices"] = prices[sum(parts) > 0]
        yield from [one] * generator.choice([1, 1, 2])


@pytest.fixture(scope="module", params=range(8))
def firm(request, tmp_path_factory):
    drawn, folder = Drawn(request.param), tmp_path_factory.mktemp("firm")
    drawn.db, drawn.config = folder / "at_once.duckdb", folder / "firm.toml"
    drawn.config.write_text(CONFIG)
    monitor = Monitor(drawn.db, config=drawn.config, **SETTINGS)
    monitor.ingest(drawn.prices(), **drawn.tables(drawn.current))
    rows = monitor.rows()
    drawn.rows = rows[rows.symbol.isin(list(CURRENCIES))].reset_index(drop=True)
    return drawn


def test_every_table_is_the_same_in_any_order(firm, tmp_path):
    monitor = Monitor(tmp_path / "shuffled.duckdb", config=firm.config, **SETTINGS)
    with warnings.catch_warnings(action="ignore"), monitor:  # of days that are incomplete meanwhile
        for given in deliveries(firm):
            monitor.ingest(**given)
    shuffled, at_once = tables(tmp_path / "shuffled.duckdb"), tables(firm.db)
    assert all(at_once[name] for name in TABLES.keys() - {"incomplete_days"})
    for name in TABLES:
        differing = sorted(set(shuffled[name]) ^ set(at_once[name]))
        assert shuffled[name] == at_once[name], (name, differing[:2])


def test_a_backtest_gives_the_same_rows(firm):
    rows = backtest(firm.prices(), config=firm.config, **firm.tables(firm.current), **SETTINGS)
    assert rows[rows.symbol.isin(list(CURRENCIES))].reset_index(drop=True).equals(firm.rows)


def test_the_pnl_is_that_of_a_direct_calculation(firm):
    rows = firm.rows[firm.rows.official]
    days = {name: [one.date() for one in own.date] for name, own in rows.groupby("symbol")}
    assert all(days[name][0] >= OPENED for name in days)
    for name, own in rows.groupby("symbol"):
        for before, day, pnl in zip(days[name], days[name][1:], own.pnl[1:], strict=False):
            below = [
                desk
                for desk in DESKS
                if name in (desk, "FIRM")
                or (name in GROUPS and firm.list_on(desk, before).parent == name)
            ]
            last = {
                desk: max((d for d in days[desk] if d <= before), default=None) for desk in below
            }
            made = (
                firm.pnl(desk, on, before, day, CURRENCIES[name]) for desk, on in last.items() if on
            )
            assert pnl == pytest.approx(sum(made), abs=0.005), (name, day)
