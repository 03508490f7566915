"""What the public messages of positions and instruments put into the ledger."""

import datetime as dt

import msgspec
import pytest

from riskmon.state.positions.messages import InstrumentMessage, PortfolioMessage
from riskmon.state.positions.records import (
    OPENING,
    ActualPnl,
    InstrumentTerms,
    Line,
    Parent,
    PositionList,
    Profile,
    Terms,
    Trade,
)

DAY = dt.date(2008, 9, 15)
TRADE = {"id": "T1", "symbol": "A", "quantity": -5}


def records(**fields):
    kind = InstrumentMessage if "instrument" in fields else PortfolioMessage
    usual = {} if "instrument" in fields else {"portfolio": "P", "date": DAY}
    message = msgspec.json.decode(msgspec.json.encode(usual | fields), type=kind)
    assert msgspec.json.decode(msgspec.json.encode(message), type=kind) == message
    return [one.record for one in message.entries("topic/0@7")]


def test_a_trade_and_a_pnl():
    assert records(**TRADE) == [Trade("P", "T1", DAY, "A", -5)]
    assert records(**TRADE, type="limit", side="sell", strike=0) == records(**TRADE)
    assert records(pnl=0, note="unknown fields are ignored") == [ActualPnl("P", DAY, 0)]


@pytest.mark.parametrize(
    ("fields", "units"),
    [
        ({}, [None]),
        ({"unit": "weight"}, ["weight"]),
        ({"quantities": {"A": 1}}, ["quantity", "amount"]),
    ],
)
def test_positions_have_a_unit_only_if_the_message_shows_it(fields, units):
    (listed,) = records(positions={"B": 0.5}, **fields)
    assert [line.unit for line in listed.lines] == units


def test_a_list_with_all_that_can_be_said_of_it():
    found = records(
        quantities={"F": 2, "BARC": 3},
        currency="EUR",
        parent="FIRM",
        parent_fx="1 / USDEUR",
        currencies={"BARC": "GBX"},
        fx={"BARC": "GBPEUR"},
        multipliers={"F": 25},
        proxies={"F": "DAX"},
        terms={"F": {"kind": "future", "expiry": "2008-12-19", "multiplier": 25}},
    )
    future = Terms("future", multiplier=25, proxy="DAX", expiry=dt.date(2008, 12, 19))
    stock = Terms(None, "GBP", 0.01, "GBPEUR")
    assert found == [
        Profile("P", "EUR"),
        PositionList(
            "P", DAY, (Line("BARC", 3, "quantity", stock), Line("F", 2, "quantity", future))
        ),
        Parent("P", DAY, "FIRM", "1/USDEUR"),
    ]


def test_a_desk_is_emptied_and_leaves_its_parent():
    found = records(quantities={}, parent="none")
    assert found == [PositionList("P", DAY, ()), Parent("P", DAY, None)]


def test_an_instrument():
    assert records(instrument="FDAX", kind="future", multiplier=25, currency="EUR") == [
        InstrumentTerms("FDAX", Terms("future", "EUR", 25), OPENING)
    ]
    terms = Terms(currency="GBP", multiplier=0.01, attributes=(("sector", "Banks"),))
    assert records(instrument="B", date=DAY, currency="GBX", attributes={"sector": "Banks"}) == [
        InstrumentTerms("B", terms, DAY)
    ]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({}, "Give positions or quantities"),
        (TRADE | {"pnl": 1}, "Give positions or quantities"),
        ({"id": "T1", "symbol": "A"}, "A trade has an id"),
        (TRADE | {"id": ""}, "can't be empty"),
        ({"positions": {"A": 1}, "quantities": {"A": 1}}, "both a position and a quantity"),
        (TRADE | {"fx": {"A": "1.08"}}, "symbol of an exchange rate"),
        (TRADE | {"proxies": {"A": "A"}}, "can't be its proxy"),
        (TRADE | {"terms": {"B": {"kind": "future"}}}, "terms for 'B', but no position"),
        (TRADE | {"terms": {"A": {"chain": "CL"}}}, "its kind is not stated"),
        (TRADE | {"terms": {"A": {"barrier": 900}}}, "unknown field `barrier`"),
        (TRADE | {"terms": {"A": {"kind": "swap", "coupon": 0.04}}}, "A: the coupon can't be"),
        (TRADE | {"type": "put"}, "type belongs in terms"),
        (TRADE | {"strike": 900}, "strike belongs in terms"),
        (TRADE | {"side": "Pay"}, "receives the fixed rate if its quantity is positive"),
        (TRADE | {"terms": {"A": {"multiplier": 5}}, "multipliers": {"A": 50}}, "given twice"),
        ({"instrument": "A", "kind": "swaption"}, "the kind can't be 'swaption'"),
        ({"instrument": "A", "coupon": 4}, "'coupon', but its kind is not stated"),
        ({"instrument": "A", "calendar": "XNYZ"}, "no calendar 'XNYZ'"),
        ({"instrument": " A"}, "can't be used"),
    ],
)
def test_a_bad_message_is_refused_as_it_is_decoded(fields, cause):
    with pytest.raises(msgspec.ValidationError, match=cause):
        records(**fields)
