"""What the ledger takes, sets aside and refuses, with no store and no closes."""

import datetime as dt

import pytest

from riskmon.app import InputError
from riskmon.state.positions.admission import admit
from riskmon.state.positions.checks import MOST_LEVELS, MOST_PORTFOLIOS, MOST_POSITIONS
from riskmon.state.positions.draft import StoreFacts
from riskmon.state.positions.ledger import Ledger
from riskmon.state.positions.records import (
    Delivery,
    Entry,
    InstrumentTerms,
    Line,
    Parent,
    PositionList,
    Terms,
    Trade,
)
from riskmon.state.positions.restating import LOOK_AGAIN, first_changes

DAY, NEXT = dt.date(2021, 6, 28), dt.date(2021, 6, 29)
FACTS = StoreFacts(dt.date(2021, 7, 1), {"AAA"})


def admitted(*records, ledger=None, given_as="file"):
    entries = tuple(Entry(record, f"line {at}") for at, record in enumerate(records, 1))
    return admit(ledger or Ledger(), Delivery(entries, given_as), FACTS)


def listed(name, count=1, date=DAY, prefix="S", unit="quantity"):
    return PositionList(name, date, tuple(Line(f"{prefix}{at}", 1.0, unit) for at in range(count)))


def test_a_firm_may_hold_its_most_positions_and_sold_ones_do_not_count():
    half = MOST_POSITIONS // 2
    firm = admitted(
        listed("A", half), listed("B", half), *(Parent(one, DAY, "FIRM") for one in "AB")
    ).ledger
    assert not admitted(listed("A", half, NEXT, "NEW"), ledger=firm).rejects
    with pytest.raises(InputError, match=r"line 1: 'FIRM' would hold 200,001 positions"):
        admitted(Trade("B", "T1", NEXT, "ONE MORE", 1.0), ledger=firm)


def chain(levels):
    return [listed("P0"), *(Parent(f"P{at}", DAY, f"P{at + 1}") for at in range(levels - 1))]


def test_a_tree_that_is_too_deep_or_too_wide_is_refused_whole():
    assert len(admitted(*chain(MOST_LEVELS)).ledger.portfolios) == MOST_LEVELS
    for levels in (MOST_LEVELS + 1, 5000):
        with pytest.raises(InputError, match=f"over {MOST_LEVELS} levels"):
            admitted(*chain(levels))
    wide = [
        one
        for at in range(MOST_PORTFOLIOS + 1)
        for one in (listed(f"D{at}"), Parent(f"D{at}", DAY, "FIRM"))
    ]
    with pytest.raises(InputError, match="'FIRM' would have over 5,000 portfolios"):
        admitted(*wide)


def test_a_circle_of_parents_is_refused_only_while_it_is_one():
    firm = admitted(listed("A"), listed("B"), Parent("A", DAY, "B")).ledger
    with pytest.raises(InputError, match=f"line 1: 'B' would be below itself from {NEXT}"):
        admitted(Parent("B", NEXT, "A"), ledger=firm)
    swapped = admitted(Parent("B", NEXT, "A"), Parent("A", NEXT, None), ledger=firm).ledger
    assert [list(swapped.tree_on("A", day)) for day in (DAY, NEXT)] == [["A"], ["A", "B"]]
    assert swapped.start("A") == swapped.start("B") == DAY


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (Parent("A", NEXT, "A"), "below itself"),
        (listed("A", date=NEXT, unit="weight"), "mix weights"),
        (Trade("W", "T9", NEXT, "AAA", 1.0), "mix weights"),
        (Parent("W", DAY, "A"), "don't add up to a parent"),
        (listed("AAA"), "both an asset and a portfolio"),
        (Trade("A", "T9", NEXT, "W", 1.0), "'W' is a portfolio"),
        (listed("S0"), "'S0' is a portfolio"),
        (Trade("A", "T9", dt.date(2062, 1, 1), "AAA", 1.0), "in the future"),
        (listed("BIG", 30, unit=None), "large for weights"),
    ],
)
def test_a_bad_message_is_rejected_alone_and_a_bad_file_whole(bad, cause):
    ledger = admitted(listed("A"), listed("W", unit="weight")).ledger
    good = [Trade("A", f"T{at}", NEXT, "AAA", 1.0) for at in range(6)]
    done = admitted(*good[:4], bad, *good[4:], ledger=ledger, given_as="messages")
    assert [(one.source, cause in one.message) for one in done.rejects] == [("line 5", True)]
    assert [record for record, _ in done.versions] == good
    with pytest.raises(InputError, match=cause):
        admitted(*good, bad, ledger=ledger)


def test_a_servers_settings_count_only_when_they_have_changed():
    ledger = admitted(listed("A"), given_as="settings").ledger
    ledger = admitted(listed("A", 2), ledger=ledger, given_as="messages").ledger
    assert not admitted(listed("A"), ledger=ledger, given_as="settings").versions
    assert admitted(listed("A", 3), ledger=ledger, given_as="settings").portfolios == {"A"}


@pytest.mark.parametrize("symbol", ["S0", "NEW"])
def test_a_trade_marks_only_its_desk_and_those_above_from_its_own_date(symbol):
    tree = [Parent("A", DAY, "FIRM"), Parent("B", DAY, "FIRM")]
    old = admitted(listed("A"), listed("B"), *tree).ledger

    def marks(record):
        done = admitted(record, ledger=old)
        return first_changes(old, done.ledger, (one.key for one, _ in done.versions), ())

    assert marks(Trade("A", "T1", NEXT, symbol, 1.0)) == {"A": NEXT, "FIRM": NEXT}
    unheld = marks(InstrumentTerms("NEW", Terms(multiplier=5.0)))
    assert set(unheld.values()) == {LOOK_AGAIN}
