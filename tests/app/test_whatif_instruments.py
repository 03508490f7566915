"""A what-if in bonds and derivatives against booking it, on the firm of tests/app/bank.py."""

import json
import re
import shutil
from pathlib import Path
from urllib.parse import urlencode

import pandas as pd
import pytest

from riskmon.app import Monitor
from tests.app import bank
from tests.app.bank import LAST
from tests.app.running import get, records, riskmon, serving
from tests.app.test_whatif import assert_as_booked, book

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PUT = {"kind": "option", "underlying": "SP500", "right": "put", "strike": 2800}
PUT |= {"expiry": "2021-12-17", "vol": "VIX", "multiplier": 100}
SWAP = {"kind": "swap", "coupon": "3.5%", "maturity": "15-Feb-35", "start": "2021-04-06"}
FORWARD = {"kind": "forward", "underlying": "EURUSD", "strike": 1.21, "expiry": "2021-12-15"}
BUND = {"kind": "bond", "coupon": "0%", "maturity": "2030-08-15", "currency": "EUR", "fx": "EURUSD"}


@pytest.fixture
def own(bank_db, tmp_path):
    return bank.monitor(Path(shutil.copy(bank_db, tmp_path)))


def inline(terms):
    return "NEW:" + ",".join(f"{key}={value}" for key, value in terms.items())


@pytest.mark.parametrize(
    ("desk", "trade", "terms"),
    [
        ("VOL", {"PUT2700": 50, "CALL3000": 300}, {}),
        ("RATES", {"IRS": 1e7, "CORP": -3e6, "MUNI": 1e6}, {}),
        ("LISTED", {"LEAP": -80, "T30": 1e6}, {}),
        ("EQUITY", {"NEW": 12}, PUT),  # a desk of amounts, with no curve or volatility so far
        ("RATES", {"NEW": -2e7}, SWAP),
        ("VOL", {"NEW": 5e6}, FORWARD),
        ("FX", {"NEW": 5e6}, BUND),
    ],
)
def test_it_equals_the_booked_trade_in_the_desk_and_above(own, desk, trade, terms):
    before = own.positions(desk).set_index("member").value
    effect = own.whatif(desk, trade, terms={"NEW": terms} if terms else None)
    assert own.positions(desk).set_index("member").value.equals(before)
    assert {one["symbol"] for one in effect.attrs["limits"]} == {desk, "FIRM"}
    book(own, desk, LAST, trade, **terms)
    assert_as_booked(own, effect)
    after = own.positions(desk).set_index("member").value
    for one in effect.attrs["members"]:
        name = one["member"]
        assert one["quantity"] - one["quantity_before"] == trade[name]
        assert [one["value_before"], one["value"]] == pytest.approx(
            [before.get(name, 0), after.get(name, 0)]
        )


def test_terms_may_come_inline_in_a_file_or_in_the_settings(own, bank_db, tmp_path):
    """The future beneath the option is new too."""
    db, put = tmp_path / bank_db.name, PUT | {"underlying": "ESZ", "multiplier": None}
    future = {"kind": "future", "underlying": "SP500", "multiplier": 50}
    table = pd.DataFrame([put | {"symbol": "NEW"}, future | {"symbol": "ESZ"}])
    table.to_csv(file := tmp_path / "new.csv", index=False)
    del put["multiplier"]
    (config := tmp_path / "new.toml").write_text(
        "".join(
            f"[symbols.{name}]\n" + "".join(f"{k} = {json.dumps(v)}\n" for k, v in terms.items())
            for name, terms in (("NEW", put), ("ESZ", future))
        )
    )
    command = ["whatif", "VOL", "NEW=40", "--db", db, "--format", "json"]
    held = inline(put | {"underlying": "ES"})
    found = [
        json.loads(riskmon(*command, *more).stdout)
        for more in (["--instruments", file], ["--config", config], ["--terms", held])
    ]
    with serving(db) as (_, port):
        found.append(json.loads(riskmon(*command, "--instruments", file).stdout))
        query = urlencode({"symbol": "VOL", "trade": "NEW=40", "terms": held})
        found.append(get(port, f"/api/v1/whatif?{query}")[1]["figures"])
    effect = own.whatif("VOL", {"NEW": 40}, instruments=table)
    for figures in found:
        assert [one["after"] for one in figures] == pytest.approx(list(effect.after), rel=1e-9)
    own.ingest(instruments=table)
    book(own, "VOL", LAST, {"NEW": 40})
    assert_as_booked(own, effect)


def test_a_breach_that_it_foresees_raises_an_alert_once_booked(bank_db, tmp_path):
    (config := tmp_path / "live.toml").write_text(bank.SETTINGS + "[alerts]\nalert_days = 100000")
    own = Monitor(shutil.copy(bank_db, tmp_path), config=config)
    limits = own.whatif("EQUITY", {"NEW": -150}, terms={"NEW": PUT}).attrs["limits"]
    (use,) = (one for one in limits if (one["symbol"], one["state"]) == ("EQUITY", "breach"))
    book(own, "EQUITY", LAST, {"NEW": -150}, **PUT)
    alerts = records(riskmon("alerts", "--db", tmp_path / bank_db.name, "--format", "csv").stdout)
    (alert,) = (one for one in alerts if (one["symbol"], one["kind"]) == ("EQUITY", "limit_breach"))
    assert (alert["measure"], float(alert["value"])) == ("stress", pytest.approx(use["after"]))


def test_a_swap_is_shown_by_its_notional_and_its_value(bank_db):
    shown = riskmon("whatif", "RATES", "IRS=30,000,000", "--db", bank_db).stdout
    value = bank.monitor(bank_db).positions("RATES").set_index("member").value["IRS"]
    wanted = f"IRS, notional -30,000,000 0 +30,000,000 its value {value:,.0f} 0 {-value:+,.0f}"
    assert wanted in " ".join(shown.split())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        *(
            (["--terms", inline({k: v for k, v in PUT.items() if k != key})], f"has no {key}")
            for key in ("underlying", "right", "strike", "expiry", "vol")
        ),
        (["--terms", "NEW:kind=swap,coupon=3%"], "has no maturity"),
        (["--terms", inline(SWAP | {"curve": "GBP"})], "needs the curve GBP"),
        (["--terms", inline(SWAP | {"maturity": "2021-04-01"})], "not after the start"),
        (["--terms", inline(PUT | {"expiry": LAST})], "NEW expired on 2021-03-31"),
        (["--terms", inline(PUT), "--unit", "amount"], "may be its value or its notional"),
        (["--terms", inline(PUT), "--multiplier", "NEW=10"], "multiplier is given twice"),
        (["--terms", "NEW:kind=bond,cupon=3%"], "terms of NEW: 'cupon'.*Did you mean 'coupon'"),
        (["--terms", "NEW:kind=bond,kind=swap"], "kind of NEW is given twice"),
        (["--terms", "kind=bond"], "SYMBOL:TERM=VALUE"),
        (["--terms", "OLD:kind=bond"], "'OLD' has terms, but is not traded"),
        ([], "If it is a new instrument, give its terms"),
        (["--terms", inline(PUT), "PUT2700=1", "--terms", "PUT2700:strike=2750"], "already has"),
    ],
)
def test_terms_that_are_missing_or_impossible_are_named(bank_db, more, message):
    result = riskmon("whatif", "VOL", "NEW=10", *more, "--db", bank_db, status=2)
    assert re.search(message, result.stderr), result.stderr
