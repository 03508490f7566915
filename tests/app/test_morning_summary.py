"""When a day is complete, and its summary's way to the webhook."""

import datetime as dt
import shutil

import pandas as pd
import pytest

from riskmon.app import Monitor
from riskmon.app.monitor.webhook import mornings
from riskmon.state.settings import AlertSettings, Settings
from riskmon.state.store import Store, summaries
from riskmon.state.store.queries.events import OUTBOX
from tests import firm
from tests.app.receiver import until
from tests.app.running import riskmon, serving
from tests.app.test_webhook import hook  # noqa: F401

ON = {"alert_days": 99_999, "morning_summary": True}
QUICK = {"models": ["hs"], "portfolio_models": ["hs"], "min_history": 100}
FRIDAY, HOLIDAY, TUESDAY = (dt.date(2008, 10, day) for day in (10, 13, 14))  # a holiday in Tokyo
DESKS = pd.DataFrame({"portfolio": ["NY", "TKY"], "symbol": ["ACME", "CHIP"], "amount": 1e6})


@pytest.fixture
def receiver(hook):  # noqa: F811
    return hook


def closes(last, symbols=("ACME", "CHIP")):
    prices = firm.prices()
    return prices[(prices.date <= last) & prices.symbol.isin(symbols)]


def told(receiver):
    events = (post.body["event"] for post in receiver.taken)
    return [
        dt.date.fromisoformat(one["date"]) for one in events if one["kind"] == "morning_summary"
    ]


def ingest(folder, receiver, prices, *flags, status=0):
    prices.to_csv(folder / "prices.csv", index=False)
    flags = ("--models", "hs", "--alert-days", 99_999, "--webhook", receiver.url, *flags)
    command = ("ingest", folder / "prices.csv", "--db", folder / "risk.duckdb", *flags)
    return riskmon(*command, env={"RISKMON_MIN_HISTORY": "100"}, status=status)


@pytest.mark.parametrize("positions", [DESKS, None])
def test_each_day_is_told_once_when_its_last_close_has_come(receiver, tmp_path, positions):
    def monitor():
        settings = {"positions": positions, "webhook": receiver.url, **QUICK, **ON}
        return Monitor(tmp_path / "risk.duckdb", **settings)

    wednesday, thursday = (FRIDAY - dt.timedelta(days) for days in (2, 1))
    monitor().ingest(closes(wednesday))
    assert told(receiver) == [wednesday]
    monitor().ingest(closes(thursday, ["CHIP"]))
    assert told(receiver) == [wednesday]
    for _ in range(2):
        monitor().ingest(closes(FRIDAY))
        assert told(receiver) == [wednesday, thursday, FRIDAY]
    monitor().ingest(closes(HOLIDAY))  # with no calendar, Tokyo may only be late
    assert told(receiver)[3:] == []
    monitor().ingest(closes(TUESDAY))
    assert told(receiver)[3:] == [HOLIDAY, TUESDAY]
    monitor().ingest(closes(TUESDAY).assign(close=lambda one: one.close + (one.date == TUESDAY)))
    assert len(told(receiver)) == 5


@pytest.mark.parametrize("positions", [DESKS, None])
def test_a_holiday_in_a_calendar_holds_nothing_up(receiver, tmp_path, positions):
    (config := tmp_path / "riskmon.toml").write_text('symbols.CHIP.calendar = "XTKS"')
    settings = {"positions": positions, "webhook": receiver.url, **QUICK, **ON}
    Monitor(tmp_path / "risk.duckdb", config=config, **settings).ingest(closes(HOLIDAY))
    assert told(receiver) == [HOLIDAY]
    assert "Late" not in receiver.taken[-1].body["text"]


def test_an_instrument_that_stops_holds_up_one_day(receiver, tmp_path):
    monitor = Monitor(tmp_path / "risk.duckdb", webhook=receiver.url, **QUICK, **ON)
    monitor.ingest(closes(dt.date(2008, 10, 2), ["BANK", "AUTO", "BUST"]))
    monitor.ingest(closes(FRIDAY))
    assert told(receiver)[-1] == FRIDAY
    monitor.ingest(closes(HOLIDAY, ["ACME"]))
    assert told(receiver)[-1] == FRIDAY
    monitor.ingest(closes(TUESDAY, ["ACME"]))
    assert told(receiver)[-3:] == [FRIDAY, HOLIDAY, TUESDAY]


def test_a_parent_that_has_passed_a_day_vouches_for_its_desks(tmp_path):
    DESKS.assign(parent="FIRM").to_csv(positions := tmp_path / "desks.csv", index=False)
    Monitor(db := tmp_path / "risk.duckdb", positions=positions, **QUICK).ingest(closes(HOLIDAY))

    def due():
        with Store(db) as store:
            return mornings.due_dates(store, Settings(alerts=AlertSettings(**ON)))

    assert due() == [FRIDAY]
    flags = ("--positions", positions, "--models", "hs", "--portfolio-models", "hs")
    riskmon(
        "ingest", "--db", db, *flags, "--end-of-day", HOLIDAY, env={"RISKMON_MIN_HISTORY": "100"}
    )
    assert due() == [HOLIDAY]


def test_the_end_of_the_day_completes_it_and_the_summary_says_what_is_missing(receiver, tmp_path):
    ingest(tmp_path, receiver, closes(HOLIDAY), "--morning-summary", "--end-of-day", HOLIDAY)
    assert told(receiver) == [HOLIDAY]
    late = receiver.taken[-1].body["text"].splitlines()[1]
    assert late == f"Late or missing: No figures of {HOLIDAY} for 1 asset: CHIP."


def test_it_is_off_unless_asked_for_and_never_for_a_backfill(receiver, tmp_path):
    ingest(tmp_path, receiver, closes(FRIDAY))
    ingest(tmp_path, receiver, closes(TUESDAY), "--morning-summary", "--alert-days", 7)
    assert told(receiver) == []
    lone = riskmon("serve", "--db", tmp_path / "risk.duckdb", "--morning-summary", status=2)
    assert "Give --webhook" in lone.stderr


@pytest.mark.parametrize("form", ["slack", "teams"])
def test_the_firms_summary_in_each_format(receiver, firm_db, tmp_path, form):
    db = shutil.copy(firm_db, tmp_path / "risk.duckdb")
    monitor = firm.monitor(db, webhook=receiver.url, webhook_format=form, **ON)
    monitor.ingest(firm.prices())
    (post,), last = receiver.taken, firm.TRADED[-1]
    event, lines = post.body["event"], monitor.morning(date=last).splitlines()
    assert post.key == event["id"] == f"morning/{last}"
    assert post.body["text"] == "\n".join(lines).replace("&", "&amp;")
    assert "NY is over its VaR limit since 2008-10-29" in post.body["text"]
    status = monitor.status().set_index("symbol")["next_var_amount"].dropna()
    assert {one["symbol"]: one["next_var"] for one in event["portfolios"]} == status.to_dict()
    waiting = monitor.exceptions(unsigned=True)
    assert (event["breaches"], event["unsigned"]) == (2, waiting["is_portfolio"].sum())
    if form == "teams":
        blocks = post.body["attachments"][0]["content"]["body"]
        assert [block["inlines"][0]["text"] for block in blocks] == lines


def test_a_summary_that_fails_waits_and_one_that_is_refused_is_set_aside(receiver, tmp_path):
    db, prices = tmp_path / "risk.duckdb", closes(FRIDAY)

    def answer(status):
        receiver.judge = lambda post: status if post.key.startswith("morning") else 200

    def outbox():
        with Store(db) as store:
            (found,) = OUTBOX.read_all(store)
        return found.waiting, found.set_aside

    answer(500)
    failed = ingest(tmp_path, receiver, prices, "--morning-summary", status=1)
    assert f"did not take the morning summary of {FRIDAY} (status 500)" in failed.stderr
    assert outbox() == (1, 0)
    answer(400)
    refused = ingest(tmp_path, receiver, prices, "--morning-summary", status=1)
    assert f"refused the morning summary of {FRIDAY}" in refused.stderr
    assert "is set aside (status 400" in riskmon("alerts", "--db", db, "--undelivered").stdout
    answer(200)
    ingest(tmp_path, receiver, prices, "--morning-summary")
    assert (told(receiver), outbox()) == ([], (0, 1))
    assert "Put 1 morning summary back" in riskmon("alerts", "--db", db, "--resend").stdout
    ingest(tmp_path, receiver, prices, "--morning-summary")
    assert (told(receiver), outbox()) == ([FRIDAY], (0, 0))


def test_serve_waits_for_a_change_to_end_and_for_a_second_look(firm_db, tmp_path, monkeypatch):
    monkeypatch.setattr(mornings, "_LOOK_SECONDS", 0)
    with Store(shutil.copy(firm_db, tmp_path)) as store:
        lookout = mornings.Lookout(store, Settings(alerts=AlertSettings(**ON)))
        with mornings.changing(store):
            lookout.look()
            lookout.look()
        lookout.look()
        assert summaries.last_date(store) is None
        lookout.look()
        assert summaries.last_date(store) == firm.TRADED[-1]


def test_serve_posts_a_day_that_is_complete(receiver, firm_db, tmp_path):
    flags = ("--webhook", receiver.url, "--morning-summary", "--alert-days", "99999")
    with serving(shutil.copy(firm_db, tmp_path), *flags):
        until(lambda: told(receiver))
    assert told(receiver) == [firm.TRADED[-1]]
