"""A line's multiplier, currency and kind are its desk's own, or the instrument's, or in doubt."""

import datetime as dt

import pandas as pd
import pytest

from riskmon.app import InputError
from tests.positions.shop import (
    DAYS,
    FRI,
    LAST,
    LEVELS,
    MON,
    THU,
    TUE,
    WED,
    Shop,
    at,
    close,
    csv,
    lists,
    prices,
    trades,
)

LINES = "portfolio,date,symbol,quantity,multiplier,currency,fx,kind|"


@pytest.mark.parametrize("runs", ["one", "A first", "B first"])
@pytest.mark.parametrize(
    ("symbol", "terms", "own", "value"),
    [("ES", "50,,,", "1,,,", 4000), ("SONY", ",JPY,1/USDJPY,", ",JPY,1/USDJPY,", 100)],
)
def test_a_blank_beside_another_desks_term_is_in_doubt(tmp_path, runs, symbol, terms, own, value):
    shop = Shop(tmp_path, "[portfolios.B]\nlimits = { var = 1e9 }")
    blank = f"B,{FRI},AAA,1,,USD,,|B,{FRI},{symbol},1,,,,"
    both = [f"A,{FRI},AAA,1,,USD,,|A,{FRI},{symbol},1,{terms}", blank]
    for lines in {"one": ["|".join(both)], "A first": both, "B first": both[::-1]}[runs]:
        shop.ingest(prices(), positions=csv(LINES + lines))
    assert "incomplete" not in shop.flags("A")
    assert f"incomplete:{symbol}" in shop.flags("B")
    assert (shop.held("B"), shop.limit("B")) == ({"AAA": 100}, "unmeasured")
    shop.ingest(positions=csv(LINES + blank.removesuffix(",,,") + own))
    assert (shop.held("B"), shop.limit("B")) == ({"AAA": 100, symbol: value}, "ok")
    assert shop.alerts("B") == ["incomplete", "withdrawal"]


def test_an_instruments_record_settles_a_blank_and_leaves_a_stated_term(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(), positions=csv(f"{LINES}A,{FRI},ES,1,5,,,|B,{FRI},ES,1,,,,"))
    shop.ingest(instruments=csv("symbol,multiplier,sector|ES,50,Index"))
    assert (shop.held("A"), shop.held("B")) == ({"ES": 20_000}, {"ES": 200_000})
    shop.ingest(instruments=csv(f"symbol,date,multiplier|ES,{THU},25"))
    shop.ingest(instruments=csv("symbol,kind|ES,future"))
    assert shop.held("B", WED) == {"ES": pytest.approx(50 * close("ES", WED))}
    assert shop.held("B") == {"ES": 100_000}


def test_a_desks_terms_outlast_the_run_and_the_position(tmp_path):
    shop = Shop(tmp_path)
    lines = f"P,{FRI},AAA,1,,USD,,|P,{FRI},ES,1,50,USD,,|P,{FRI},SONY,1,,JPY,1/USDJPY,"
    shop.ingest(prices(), positions=csv(LINES + lines))
    shop.ingest(positions=lists(f"P,{MON},AAA,1"))
    shop.ingest(trades=trades(f"P,{TUE},T1,ES,2|P,{TUE},T2,SONY,3"))
    assert shop.held("P") == {"AAA": 100, "ES": 400_000, "SONY": 300}


def test_a_trade_that_contradicts_its_position_is_in_doubt(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(), positions=csv(f"{LINES}P,{FRI},ES,1,50,,,|P,{FRI},AAA,1,,,,"))
    for multiplier, is_in_doubt in [(5, True), (50, False)]:
        shop.ingest(
            trades=csv(f"portfolio,date,id,symbol,quantity,multiplier|P,{TUE},T1,ES,1,{multiplier}")
        )
        assert ("incomplete:ES" in shop.flags("P")) == is_in_doubt


@pytest.mark.parametrize("first", ["prices", "positions"])
def test_a_price_files_currency_is_checked_in_any_run(tmp_path, first):
    shop, table = Shop(tmp_path), prices()
    given = {
        "prices": {
            "closes": table.assign(currency=table.symbol.map({"SONY": "JPY"}).fillna("USD"))
        },
        "positions": {"positions": csv(f"{LINES}P,{FRI},AAA,1,,USD,,|P,{FRI},SONY,1,,,,")},
    }
    shop.ingest(**given.pop(first))
    with pytest.raises(InputError, match=r"SONY is in JPY, but P is in USD\. Give it an fx"):
        shop.ingest(**given.popitem()[1])


def test_prices_in_two_currencies_are_not_added_up_where_no_line_says_so(tmp_path):
    shop, table = Shop(tmp_path), prices()
    shop.ingest(table.assign(currency=table.symbol.map({"SONY": "JPY"}).fillna("USD")))
    shop.ingest(positions=lists(f"P,{FRI},AAA,1"))
    shop.ingest(trades=trades(f"P,{TUE},T1,SONY,1"))
    assert ("incomplete:SONY" in shop.flags("P"), shop.held("P")) == (True, {"AAA": 100})


def test_a_rate_into_a_third_currency_is_refused(tmp_path):
    with pytest.raises(InputError, match="P is in JPY, which EURUSD does not convert FDAX into"):
        Shop(tmp_path).ingest(
            prices(), positions=csv(f"{LINES}P,{FRI},SONY,1,,JPY,,|P,{FRI},FDAX,1,,EUR,EURUSD,")
        )


@pytest.mark.parametrize("symbol", ["CASH", "USD"])
@pytest.mark.parametrize("currency", ["", "USD"])
@pytest.mark.parametrize("when", ["before", "after", "never"])
def test_a_name_of_cash_is_a_ticker_if_it_has_prices(tmp_path, symbol, currency, when):
    shop, own = Shop(tmp_path), prices(levels={symbol: 40})
    shop.ingest(pd.concat([prices(), *[own] * (when == "before")]))
    shop.ingest(positions=csv(f"{LINES}P,{FRI},AAA,1,,USD,,|P,{FRI},{symbol},10,,{currency},,"))
    shop.ingest(trades=csv(f"portfolio,date,id,symbol,quantity,currency|P,{TUE},T1,{symbol},5,USD"))
    if when == "after":
        shop.ingest(own)
    assert shop.row("P").exposure == pytest.approx(100 + 15 * (1 if when == "never" else 40))
    assert "incomplete" not in shop.flags("P")


@pytest.mark.parametrize(("home", "fx"), [("USD", "EURUSD"), ("EUR", "")])
def test_only_a_foreign_futures_pnl_has_currency_risk(tmp_path, home, fx):
    shop = Shop(
        tmp_path,
        '[portfolios.FIRM]\ncurrency = "USD"\n'
        f'[portfolios.P]\nparent = "FIRM"\ncurrency = "{home}"\n' + 'fx = "EURUSD"' * (not fx),
    )
    table = prices()
    table.loc[at(table, "FDAX", THU), "close"] = close("FDAX", WED)
    shop.ingest(table, positions=csv(f"{LINES}P,{FRI},FDAX,10,25,EUR,{fx},future"))
    assert shop.row("FIRM", THU).pnl == 0
    assert shop.row("FIRM").pnl == pytest.approx(250 * (15_000 - close("FDAX", WED)) * 1.25)
    assert shop.row("FIRM").exposure == pytest.approx(250 * 15_000 * 1.25)


def contracts():
    """Three contracts that each follow ES for a part of its history."""
    table, spans = prices(), {"ESH": (0, 60), "ESM": (55, 126), "ESU": (122, 129)}
    parts = (
        table[at(table, "ES", DAYS[first], DAYS[last])].assign(
            symbol=name, close=lambda own, first=first: own.close * (1 + first / 1000)
        )
        for name, (first, last) in spans.items()
    )
    return pd.concat([table, *parts])


CHAIN = (
    f"symbol,kind,chain,multiplier,expiry|ESH,future,ES,1,{DAYS[60]}|ESM,future,ES,1,{TUE}"
    "|ESU,future,ES,1,2021-09-17"
)


def test_a_roll_needs_no_proxy(tmp_path):
    shop, held = Shop(tmp_path), lists(f"P,{FRI},ESM,1|SPOT,{FRI},ES,1")
    shop.ingest(
        contracts(),
        instruments=csv(CHAIN),
        positions=held,
        trades=trades(f"P,{MON},T1,ESM,-1|P,{MON},T2,ESU,1"),
    )
    rolled, spot = shop.rows("P"), shop.rows("SPOT")
    assert rolled.next_var.tolist() == pytest.approx(spot.next_var.tolist(), rel=1e-9)
    assert not rolled["flags"].str.contains("short_history|incomplete").any()


def test_a_future_ends_at_its_expiry_and_is_not_awaited(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(
        contracts(), instruments=csv(CHAIN), positions=lists(f"P,{FRI},ESM,1|P,{FRI},AAA,1")
    )
    made = dict(shop.sql(f"SELECT member, pnl FROM member_pnl WHERE date = '{TUE}'"))
    assert made["ESM"] == pytest.approx(1.055 * (close("ES", TUE) - close("ES", MON)))
    assert [set(shop.held("P", day)) for day in (MON, TUE, LAST)] == [
        {"AAA", "ESM"},
        {"AAA"},
        {"AAA"},
    ]
    assert shop.flags("P") == {""}


def test_a_future_without_closes_follows_its_underlying(tmp_path):
    shop, terms = Shop(tmp_path), csv("symbol,kind,underlying,multiplier|ESZ,future,ES,50")
    shop.ingest(prices(), instruments=terms, positions=lists(f"P,{FRI},ESZ,2"))
    assert shop.held("P") == {"ESZ": 400_000}
    assert shop.row("P").pnl == pytest.approx(100 * (LEVELS["ES"] - close("ES", THU)))


def test_terms_that_say_nothing_new_restate_nothing(tmp_path):
    shop = Shop(tmp_path)
    shop.ingest(prices(), positions=csv(f"{LINES}P,{FRI},ES,1,50,USD,,"))
    before = shop.sql("SELECT sequence FROM books WHERE symbol = 'P'")
    shop.ingest(instruments=csv("symbol,multiplier,currency,sector|ES,50,USD,Index|AAA,3,EUR,Cars"))
    shop.ingest(positions=csv(f"{LINES}Q,{dt.date(2021, 6, 1)},ES,1,5,USD,,"))
    assert shop.sql("SELECT sequence FROM books WHERE symbol = 'P'") == before


def test_a_line_that_differs_from_its_instruments_record_is_used_and_pointed_out(tmp_path):
    shop = Shop(tmp_path)
    said = shop.ingest(
        prices(),
        positions=csv(f"{LINES}P,{FRI},ES,1,5,,,"),
        instruments=csv("symbol,multiplier|ES,50"),
    )
    assert "P gives ES a multiplier of 5" in said
    assert shop.held("P") == {"ES": 20_000}


def test_a_future_must_state_its_multiplier(tmp_path):
    shop = Shop(tmp_path)
    said = shop.ingest(prices(), positions=csv(f"{LINES}P,{FRI},ES,1,,,,future|P,{FRI},AAA,1,,,,"))
    assert "The future ES has no multiplier" in said
    assert shop.held("P") == {"AAA": 100}
    shop.ingest(instruments=csv("symbol,multiplier|ES,50"))
    assert shop.held("P") == {"AAA": 100, "ES": 200_000}


@pytest.mark.parametrize("runs", [[[0], [1], [2]], [[0, 1], [2]], [[1], [0], [2]], [[1], [3]]])
def test_cancelling_the_trade_that_stated_a_multiplier_leaves_the_next_in_doubt(tmp_path, runs):
    lines = [f"P,{MON},1,ES,1,50", f"P,{TUE},2,ES,2,", f"P,{MON},1,ES,0,", f"P,{MON},1,ES,0,50"]
    shop = Shop(tmp_path)
    shop.ingest(prices(), positions=lists(f"P,{FRI},AAA,1"))
    for run in runs:
        given = ("portfolio,date,id,symbol,quantity,multiplier", *(lines[at] for at in run))
        said = shop.ingest(trades=csv("|".join(given)))
    assert "its cancelled trade 1 gives it 50" in said
    assert shop.held("P") == {"AAA": 100}
    assert "incomplete" not in shop.flags("P", MON)


def test_a_blank_line_from_before_the_multiplier_was_stated_is_refused_unless_stored(tmp_path):
    shop, words = Shop(tmp_path), f"a multiplier from {WED}, and none on its line of {MON}"
    shop.ingest(prices(), positions=csv(f"{LINES}P,{WED},ES,1,50,,,|Q,{MON},BBB,1,,,,"))
    with pytest.raises(InputError, match=words):
        shop.ingest(trades=trades(f"P,{MON},1,ES,1"))
    assert words in shop.ingest(positions=csv(f"{LINES}Q,{WED},BBB,1,50,,,"))
    assert shop.held("Q") == {"BBB": 2500}


@pytest.mark.parametrize("how", ["list", "trade"])
def test_a_future_that_is_named_after_its_expiry_is_in_doubt(tmp_path, how):
    shop, terms = Shop(tmp_path), csv(f"symbol,kind,multiplier,expiry|ES,future,50,{MON}")
    shop.ingest(prices(), positions=lists(f"P,{FRI},AAA,1|P,{FRI},ES,1"), instruments=terms)
    assert "incomplete" not in shop.flags("P")
    later = {"list": {"positions": lists(f"P,{WED},AAA,1|P,{WED},ES,2")}}
    later["trade"] = {"trades": trades(f"P,{WED},1,ES,1")}
    assert f"ES expired on {MON}, but P lists or trades it on {WED}" in shop.ingest(**later[how])
    assert "incomplete" not in shop.flags("P", TUE)
    shop.ingest(instruments=csv("symbol,kind,expiry|ES,future,2022-06-28"))
    assert shop.held("P") == {"AAA": 100, "ES": 400_000}


@pytest.mark.parametrize(
    ("line", "right"), [("SONY,1,,JPY,USDJPY", "1/USDJPY"), ("FDAX,1,,EUR,1/EURUSD", "EURUSD")]
)
def test_a_rate_whose_name_leads_the_other_way_is_refused(tmp_path, line, right):
    held = csv(f"{LINES}P,{FRI},AAA,1,,USD,,|P,{FRI},{line},")
    with pytest.raises(InputError, match=f"by its name. Write {right}"):
        Shop(tmp_path).ingest(prices(), positions=held)


def test_so_is_one_from_a_desk_into_its_parent(tmp_path):
    config = '[portfolios.FIRM]\ncurrency = "USD"\n[portfolios.P]\nparent = "FIRM"\nfx = "USDJPY"'
    with pytest.raises(InputError, match="Write 1/USDJPY"):
        Shop(tmp_path, config).ingest(prices(), positions=csv(f"{LINES}P,{FRI},SONY,1,,JPY,,"))
