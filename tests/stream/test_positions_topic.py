"""The positions topic on its way into the ledger, and the runs that follow."""

import datetime as dt
import json
import random
import time

import pytest
from msgspec.structs import replace

from riskmon.state.positions.records import Delivery, Entry, ListWithdrawal, Parent, Trade
from riskmon.state.settings import AlertSettings, PortfolioTable, Settings
from riskmon.state.store import Store
from riskmon.stream import control, parts, positions_topic, wire
from riskmon.stream.kafka.topics import home_partition
from riskmon.stream.portfolios import intake, runs
from tests.dated_inputs import BOOK, TRUE
from tests.stream.desk import listed
from tests.stream.in_memory import PARTITIONS, InMemory

PLAIN = Settings(BOOK, portfolio_book=BOOK)
DAYS = [close.date for close in TRUE["A"]]
HOME = home_partition("D", PARTITIONS)


@pytest.fixture
def start(tmp_path, monkeypatch):
    with Store(tmp_path / "risk.duckdb") as store:
        yield lambda settings=PLAIN, **more: InMemory(
            settings, store, random.Random(0), monkeypatch, **more
        )


def prices(days, symbols="AB"):
    return [wire.Price(name, one.date, one.price) for name in symbols for one in TRUE[name][days]]


def with_desk(stream, days=120):
    stream.send_position(portfolio="D", date=DAYS[0], quantities={"A": 100, "B": -10})
    stream.send(*prices(slice(days)))
    stream.settle()
    return stream


def pnl(stream, day, name="D"):
    sql = "SELECT pnl FROM official_rows WHERE symbol = ? AND date = ?"
    return stream.store.query(sql, [name, DAYS[day]])[0][0]


def made(day, **held):
    moves = (size * (TRUE[one][day].price - TRUE[one][day - 1].price) for one, size in held.items())
    return pytest.approx(sum(moves))


def trade(stream, quantity, **more):
    stream.send_position(
        portfolio="D", date=DAYS[110], id="T", symbol="A", quantity=quantity, **more
    )


def causes(stream):
    published = sorted(json.loads(one.value)["cause"] for one in stream.messages("rejects"))
    assert published == [
        cause for (cause,) in stream.store.query("SELECT cause FROM rejects ORDER BY 1")
    ]
    return published


def last_day(stream, name="D"):
    return stream.store.query("SELECT max(date) FROM rows WHERE symbol = ?", [name])[0][0]


@pytest.mark.parametrize("pause", [False, True])
def test_an_amendment_with_an_earlier_timestamp_counts(start, pause):
    stream = with_desk(start())
    trade(stream, 50)
    stream.settle() if pause else None
    stream.now -= 3_600_000
    trade(stream, 7)
    stream.settle()
    assert pnl(stream, 115) == made(115, A=107, B=-10)


@pytest.mark.parametrize("first", [0, 1])
def test_keyless_versions_that_wait_together_go_by_their_times(start, first):
    stream = with_desk(start())
    for number, quantity in enumerate([50, 60, 70, 7]):
        trade(stream, quantity, partition=(first + number) % 2)
    stream.settle()
    assert pnl(stream, 115) == made(115, A=107, B=-10)


def test_a_delivery_keeps_its_place_among_users_messages_on_every_partition(start):
    stream = with_desk(start())
    other = next(name for name in "EFGHI" if home_partition(name, PARTITIONS) != HOME)
    stream.send_position(portfolio=other, date=DAYS[0], quantities={"A": 1})
    stream.now += 3_600_000  # a producer's clock is ahead
    stream.send_position(portfolio=other, date=DAYS[110], id="U", symbol="A", quantity=1000)
    stream.now -= 3_600_000
    both = [Trade("D", "T", DAYS[110], "A", 50), Trade(other, "U", DAYS[110], "A", 2)]
    stream.send_entries(Delivery(tuple(Entry(one, "test") for one in both), "messages"))
    trade(stream, 7)
    stream.settle()
    assert pnl(stream, 115) == made(115, A=107, B=-10)
    assert pnl(stream, 115, other) == made(115, A=3)


def test_a_delivery_waits_for_its_other_share_but_not_for_ever(start):
    stream = with_desk(start())
    other = next(name for name in "EFGHI" if home_partition(name, PARTITIONS) != HOME)
    entries = (
        listed({"A": 5}, DAYS[110], "D", "quantity"),
        listed({"A": 1}, DAYS[0], other, "quantity"),
    )
    first, _ = positions_topic.shares(Delivery(entries, "messages"), stream.topics)
    stream.write([first])
    stream.serve(), stream.serve()
    assert pnl(stream, 115) == made(115, A=100, B=-10)
    stream.settle()
    assert pnl(stream, 115) == made(115, A=5)


def test_a_long_list_comes_in_parts_between_other_messages_and_restarts(start, monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 40)
    stream = with_desk(start())
    delivery = Delivery((listed({"A": 5, "B": 3}, DAYS[105], "D", "quantity"),), "messages")
    killed = list(
        positions_topic.shares(
            replace(delivery, entries=(listed({"A": 9}, DAYS[111], "D", "quantity"),)),
            stream.topics,
        )
    )
    stream.write(killed[:-1])
    pieces = list(positions_topic.shares(delivery, stream.topics))
    assert len(pieces) > 3
    for piece in pieces:
        stream.write([piece])
        trade(stream, 7)
        stream.serve()
        stream.restart_serve()
    stream.settle()
    assert (pnl(stream, 115), causes(stream)) == (made(115, A=12, B=3), [])

    stream.write(list(positions_topic.shares(delivery, stream.topics))[1:])
    stream.settle()
    assert causes(stream) == ["bad_field"]


def test_a_change_that_is_refused_is_refused_whole_and_alone(start):
    stream = with_desk(start())
    circle = [Entry(Parent(*names), "test") for names in (("D", None, "X"), ("X", None, "D"))]
    emptied = listed({"A": 1}, None, "D", "quantity")
    stream.send_entries(Delivery((emptied, *circle), "change", DAYS[105]))
    trade(stream, 7)
    stream.settle()
    assert (pnl(stream, 115), causes(stream)) == (made(115, A=107, B=-10), ["bad_positions"])


def test_a_fault_in_admission_costs_only_its_message(start, monkeypatch):
    stream, record_all = with_desk(start()), intake.record_all

    def faulty(store, writer, deliveries, feed):
        admission = record_all(store, writer, deliveries, feed)
        assert all(one.record.key[2] != "BAD" for given in deliveries for one in given.entries)
        return admission

    monkeypatch.setattr(intake, "record_all", faulty)
    for name in ("1", "2", "BAD", "4", "5"):
        stream.send_position(portfolio="D", date=DAYS[110], id=name, symbol="A", quantity=1)
    stream.settle()
    assert (pnl(stream, 115), causes(stream)) == (made(115, A=104, B=-10), ["book_failed"])


def test_an_instrument_by_message_gives_its_multiplier(start):
    stream = start()
    stream.send_position(instrument="A", multiplier=50)
    stream.send_position(instrument="B", strike=5)
    with_desk(stream)
    assert (pnl(stream, 115), causes(stream)) == (made(115, A=5000, B=-10), ["bad_field"])


def test_a_serve_that_comes_up_first_waits_for_the_workers_settings(start):
    table = PortfolioTable(replace(BOOK, models=("hs",), limits={"var": 1.0}))
    stream = start(replace(PLAIN, tables={"D": table}), start=False)
    stream.send_position(portfolio="D", date=DAYS[0], quantities={"A": 100})
    stream.send_position(portfolio="E", date=DAYS[0], quantities={"A": 100})
    stream.send(*prices(slice(120)))
    for _ in range(5):
        stream.serve()
    stream.start_worker()
    stream.settle()
    sql = "SELECT DISTINCT symbol, model FROM rows WHERE symbol > 'C' ORDER BY ALL"
    assert stream.store.query(sql) == [("D", "hs"), ("E", "ewma-normal"), ("E", "hs")]
    assert stream.store.query("SELECT DISTINCT symbol, state FROM limits") == [("D", "breach")]


@pytest.mark.parametrize("serving", [True, False])
def test_changed_positions_in_the_settings_date_from_the_newest_close_however_late(start, serving):
    def holding(quantity):
        return replace(PLAIN, entries=(listed({"A": quantity}, None, "D", "quantity"),))

    stream = start(holding(100))
    for days, quantity in ((slice(110), 100), (slice(110, 115), 7), (slice(115, 120), 7)):
        stream.send(*prices(days))
        stream.settle() if serving else None
        stream.settings = holding(quantity)
        stream.start_worker()
    stream.settle()
    assert [pnl(stream, 114), pnl(stream, 115)] == [made(114, A=100), made(115, A=7)]


def test_positions_in_the_settings_of_serve_count_once(start):
    stream = start()
    stream.serve_settings = replace(PLAIN, entries=(listed({"A": 100}, None, "D", "quantity"),))
    stream.restart_serve()
    stream.send(*prices(slice(110)))
    stream.send_position(portfolio="D", date=DAYS[105], quantities={"A": 7})
    stream.settle()
    stream.restart_serve()
    stream.send(*prices(slice(110, 120)))
    stream.settle()
    assert [pnl(stream, 104), pnl(stream, 115)] == [made(104, A=100), made(115, A=7)]


def test_a_change_and_a_withdrawal_on_the_prices_topic_reach_a_portfolio_once(start):
    stream = with_desk(start())
    stream.send_position(portfolio="D", date=DAYS[110], quantities={"A": 7})
    stream.send(control.Withdraw("D", DAYS[110]), control.Withdraw("NOBODY", DAYS[110]))
    stream.send(control.ChangeSettings("D", DAYS[112], {"limits": {"var": 1.0}}))
    stream.send(control.ChangeSettings("D", DAYS[113], {"models": ["hs", "cov-ewma-x"]}))
    stream.settle()
    assert pnl(stream, 115) == made(115, A=100, B=-10)
    assert stream.store.query("SELECT min(date), min(state) FROM limits") == [(DAYS[112], "breach")]
    assert causes(stream) == ["bad_change", "unknown_book"]

    stream.send_position(portfolio="D", date=DAYS[110], quantities={"A": 7})
    stream.settle()
    stream.reset()
    stream.settle()
    assert pnl(stream, 115) == made(115, A=7)
    stream.send_entries(Delivery((Entry(ListWithdrawal("D", DAYS[110]), "test"),), "messages"))
    stream.settle()
    assert pnl(stream, 115) == made(115, A=100, B=-10)


def test_a_change_for_an_asset_that_is_yet_to_come_waits_for_it(start):
    stream = start()
    stream.send(control.ChangeSettings("A", DAYS[110], {"official": "hs"}))
    stream.settle()
    stream.send(*prices(slice(120), "A"))
    stream.settle()
    assert stream.store.query("SELECT model FROM status") == [("hs",)]
    assert stream.store.query("SELECT symbol, date FROM changes") == [("A", DAYS[110])]


@pytest.mark.parametrize("in_settings", [False, True])
def test_a_close_under_a_portfolios_name_is_rejected(start, in_settings):
    stream = with_desk(
        start(replace(PLAIN, tables={"D": PortfolioTable(BOOK)} if in_settings else {}))
    )
    before = stream.store.query("FROM rows WHERE symbol = 'D' ORDER BY ALL")
    stream.send(wire.Price("D", DAYS[115], 5.0))
    stream.settle()
    assert stream.store.query("SELECT cause FROM rejects") == [("bad_symbol",)]
    assert stream.store.query("FROM rows WHERE symbol = 'D' ORDER BY ALL") == before


def frozen_member(stream):
    """Ten more days are sent, and the partition of one member is not worked on."""
    slow = next(one for one in "XYZW" if home_partition(one, 2) != home_partition("A", 2))
    stream.send_position(portfolio="D", date=DAYS[0], quantities={"A": 100, slow: -10})
    for days, frozen in ((slice(120), set()), (slice(120, 130), {home_partition(slow, 2)})):
        stream.frozen = frozen
        stream.send(*prices(days, "A"), *(replace(one, symbol=slow) for one in prices(days, "B")))
        stream.settle()


def incomplete(stream):
    results = [one for one in stream.messages("results") if b'"incomplete;' in one.value]
    return bool(results), "incomplete" in {one.kind for one in stream.alerts()}


LIVE = replace(PLAIN, alerts=AlertSettings(alert_days=99_999))


def test_a_frozen_worker_makes_no_day_incomplete(start):
    frozen_member(stream := start(LIVE))
    assert last_day(stream) == DAYS[119]
    stream.frozen = set()
    stream.settle()
    assert (last_day(stream), incomplete(stream)) == (DAYS[129], (False, False))


def test_a_worker_that_stays_frozen_does(start):
    frozen_member(stream := start(LIVE))
    stream.clock += 600
    stream.settle()
    assert incomplete(stream) == (True, True)


def test_a_member_that_stops_is_overdue_once_all_is_calm(start):
    stream = with_desk(start(LIVE))
    stream.send(*prices(slice(120, 130), "A"))
    stream.settle()
    assert incomplete(stream) == (True, True)


def test_an_end_of_day_waits_for_the_positions_before_it(start):
    stream = with_desk(start(LIVE))
    stream.send_position(portfolio="D", date=DAYS[119], quantities={"A": 7})
    stream.send(*prices(slice(120, 121), "A"), control.EndOfDay(DAYS[120]))
    while stream.work():
        pass
    stream.settle()
    assert pnl(stream, 120) == made(120, A=7)
    assert not stream.store.query("FROM superseded_rows WHERE date = ?", [DAYS[120]])


def test_an_end_of_day_for_one_symbol_covers_no_other(start):
    stream = with_desk(start())
    stream.send(*prices(slice(120, 121), "A"), control.EndOfDay(DAYS[120], ("C",)))
    stream.settle()
    assert last_day(stream) == DAYS[119]
    stream.send(control.EndOfDay(DAYS[120], ("B",)))
    stream.settle()
    assert pnl(stream, 120) == made(120, A=100)


@pytest.mark.parametrize("is_recent", [True, False])
def test_an_outage_delays_a_new_portfolios_alert_and_a_backfill_raises_none(start, is_recent):
    """The closes were sent years before they are computed."""
    table = PortfolioTable(replace(BOOK, limits={"var": 1.0}))
    stream = start(replace(PLAIN, tables={"D": table}))
    sent = DAYS[119] + dt.timedelta(0 if is_recent else 30)
    stream.now = int(dt.datetime.combine(sent, dt.time(), dt.UTC).timestamp()) * 1000
    with_desk(stream)
    assert ("limit_breach" in {one.kind for one in stream.alerts()}) == is_recent


def test_a_portfolio_that_starts_years_after_its_closes_came_raises_no_alert(start):
    stream, now = start(), time.time_ns() // 10**6
    stream.settle()
    stream.now = int(dt.datetime.combine(DAYS[0], dt.time(), dt.UTC).timestamp()) * 1000
    for day in range(0, 300, 5):
        stream.now += 7 * 86_400_000 + 3_600_000 * 10
        stream.send(*prices(slice(day, day + 5)))
    stream.settle()
    stream.now = now
    stream.send_position(portfolio="D", date=DAYS[0], quantities={"A": 100})
    stream.settle()
    assert stream.store.query("FROM events WHERE symbol = 'D' AND kind = 'violation'")
    assert {one.symbol for one in stream.alerts()} == {"A", "B"}


def test_in_a_backlog_runs_take_a_fifth_of_the_time(start, monkeypatch):
    stream, update, spent = start(), runs.update_portfolios, []

    def slow(*arguments, **keywords):
        stream.clock += 30
        spent.append(30)
        return update(*arguments, **keywords)

    monkeypatch.setattr(runs, "update_portfolios", slow)
    stream.send_position(portfolio="D", date=DAYS[0], quantities={"A": 100})
    for day in range(150):
        stream.send(*prices(slice(day, day + 1), "A"))
        stream.serve()
        while stream.work():
            pass
    assert 0 < sum(spent) <= stream.clock / 5 + 30


def test_results_have_sequences_and_are_stored_once_whenever_serve_is_killed(start):
    stream = start(LIVE)
    stream.kills = 0.15
    with_desk(stream, 105)
    for day in range(105, 115):
        stream.send(*prices(slice(day, day + 1)))
        stream.settle()
    own = [one for one in stream.messages("results") if one.key == b"D"]
    assert len({wire.header(one, wire.STATE_HEADER) for one in own}) == 1
    distinct = [json.loads(value) for value in dict.fromkeys(one.value for one in own)]
    assert [one["sequence"] for one in distinct] == list(range(1, len(distinct) + 1))
    published = {one["date"]: one["rows"][0]["next_var"] for one in distinct if one["rows"]}
    sql = "SELECT date::VARCHAR, next_var FROM rows WHERE symbol = 'D' AND model = 'ewma-normal'"
    assert sorted(published.items()) == sorted(stream.store.query(sql))
    assert (last_day(stream), stream.store.query("FROM superseded_rows")) == (DAYS[114], [])
