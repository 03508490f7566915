"""Each term as people write it, and the terms that are impossible."""

import datetime as dt
import re

import pytest
import QuantLib as ql

from riskmon.state.errors import InputError
from riskmon.state.positions.records import BLANK, Terms
from riskmon.state.positions.terms import TERM_KEYS, checked_terms, stated_terms
from riskmon.valuation.conventions import CALENDARS, calendar_of, day_counter_of

BOND, SWAP = {"kind": "bond"}, {"kind": "swap"}


def read_terms(symbol, stated, earlier=BLANK):
    return checked_terms(symbol, stated_terms(stated), earlier)


OPTION = {"kind": "option", "underlying": "SP500"}


def test_every_term_can_be_stated():
    assert {*TERM_KEYS, "attributes", "ticker"} == set(Terms.__struct_fields__)


@pytest.mark.parametrize(
    ("key", "term", "spellings"),
    [
        ("coupon", 0.0425, ["4.25%", 4.25, "4,25 %", "425bp", "4 1/4", "4-1/4%", "4¼", "+4.250"]),
        ("coupon", 0.00125, ["0.125%", ".125 percent", "1/8", "0 1/8", "12.5 bps"]),
        ("coupon", -0.0041, ["-0.41%", "−41bp", "(0.41%)"]),
        ("coupon", 0.0, [0, "0.00", "0%", "zero"]),
        ("spread", 0.0025, ["25bp", "+25 BPS", "0.25%"]),
        ("frequency", 2, [2, 2.0, "6M", "6 months", "Semi-Annual", "S/A"]),
        ("frequency", 1, ["1Y", "12m", "annual", "1 year"]),
        ("float_frequency", 4, ["quarterly", "3M", "Q"]),
        ("day_count", "ACT/360", ["Act/360", "A360", "Actual360"]),
        ("day_count", "ACT/365", ["Actual/365 Fixed", "ACT/365F", "A365"]),
        ("roll", "modified_following", ["MF", "Modified Following", "ModifiedFollowing"]),
        ("roll", "unadjusted", ["none", "Unadjusted"]),
        ("calendar", "US", ["us", "UnitedStates", "USD", "NY"]),
        ("calendar", "UK+US", ["US+UK", "London, New York", ["USD", "XLON", "GBP"]]),
        ("calendar", "none", ["null", "None", "NullCalendar"]),
        ("curve", "none", ["NONE", "None"]),
        ("maturity", dt.date(2035, 2, 15), ["2035-02-15", dt.datetime(2035, 2, 15), 20350215]),
    ],
)
def test_spellings(key, term, spellings):
    for spelling in spellings:
        terms = read_terms("S", SWAP | {key: spelling})
        assert terms == Terms("swap", **{key: term}) == checked_terms("S", terms)


@pytest.mark.parametrize(
    "counter",
    [
        *(ql.Actual360(), ql.Actual365Fixed()),
        *(ql.ActualActual(ql.ActualActual.ISMA), ql.ActualActual(ql.ActualActual.ISDA)),
        *(ql.Thirty360(ql.Thirty360.BondBasis), ql.Thirty360(ql.Thirty360.European)),
    ],
    ids=str,
)
def test_quantlibs_name_for_a_day_count_means_that_one(counter):
    assert (
        day_counter_of(read_terms("B", BOND | {"day_count": counter.name()}).day_count) == counter
    )


def test_a_calendar_is_known_by_its_own_name_in_any_case():
    for name in CALENDARS:
        assert read_terms("B", BOND | {"calendar": name.swapcase()}).calendar == name


@pytest.mark.parametrize(
    ("code", "market"),
    [
        ("XNYS", ql.UnitedStates(ql.UnitedStates.NYSE)),
        ("XLON", ql.UnitedKingdom(ql.UnitedKingdom.Exchange)),
        ("XETR", ql.Germany(ql.Germany.Xetra)),
        ("XKRX", ql.SouthKorea(ql.SouthKorea.KRX)),
        ("XSHG", ql.China(ql.China.SSE)),
    ],
    ids=str,
)
def test_an_exchanges_code_gives_its_holidays(code, market):
    span = ql.Date(1, 1, 2010), ql.Date(1, 1, 2025)
    calendar = calendar_of(read_terms("B", BOND | {"calendar": code}).calendar)
    assert calendar.holidayList(*span) == market.holidayList(*span)


def test_the_kind_may_be_implied_or_known():
    assert read_terms("X", {"right": "C", "underlying": 7203}) == Terms(
        "option", right="call", underlying="7203"
    )
    known = Terms("forward", underlying="EURUSD")
    assert read_terms("X", {"strike": "1.1"}, known) == Terms("forward", strike=1.1)


def test_zeros_and_nones_that_do_not_apply_are_blanks():
    for blank in (0, "0.00", "none", "", None):
        stated = dict.fromkeys(TERM_KEYS[TERM_KEYS.index("calendar") :], blank)
        assert read_terms("CASH", stated | {"kind": "cash"}) == Terms("cash")


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (BOND | {"coupon": 0.0425}, "could be 0.0425% or 4.25%"),
        (BOND | {"coupon": 425}, "could be 425% or 425bp"),
        (BOND | {"coupon": "425%"}, "below 100%"),
        (BOND | {"coupon": "SOFR+25bp"}, "floating, with a fixing and a spread"),
        (BOND | {"curve": True}, "the curve can't be True"),
        (BOND | {"coupon": float("nan")}, "the coupon can't be 'nan'"),
        (BOND | {"coupon": "-1%"}, "coupon of a bond can't be negative"),
        (BOND | {"coupon": 4, "spread": "25bp"}, "a fixed coupon has no spread"),
        (BOND | {"coupon": 4, "frequency": 0}, "the frequency of a coupon can't be 0"),
        (BOND | {"strike": 100}, "'strike', but its kind is bond"),
        (BOND | {"multiplier": 0.01}, "multiplier of a bond can't be below 1"),
        (BOND | {"currency": "GBX"}, "currency of a bond can't be pence"),
        (BOND | {"expiry": "2030-01-15", "maturity": "2035-02-15"}, "Keep the maturity"),
        (BOND | {"start": "2035-02-15", "maturity": "2035-02-15"}, "is not after the start"),
        (BOND | {"maturity": "9999-12-31"}, "the maturity can't be 9999-12-31"),
        (BOND | {"calendar": "XTSE"}, "the calendar can't be 'XTSE'"),
        ({"kind": "frn", "coupon": "5%"}, "'frn' has the coupon floating"),
        (SWAP | {"coupon": "floating"}, "coupon of a swap can't be floating"),
        (SWAP | {"spread": 5}, "could be 5% or 5bp"),
        (SWAP | {"spread": "1,250bp"}, "the spread can't be"),
        (SWAP | {"fixing": "5.3%"}, "the fixing can't be '5.3%'. Name a symbol"),
        (SWAP | {"curve": "USD.10Y"}, "Name a curve"),
        *((SWAP | {"frequency": one}, "the frequency can't be") for one in (5, 1.2, -2, "2Y")),
        *((SWAP | {"day_count": one}, "the day_count can't be") for one in ("30E+/360", "NL/365")),
        (OPTION | {"strike": 0}, "the strike can't be 0"),
        (OPTION | {"strike": "1,900"}, "Write a plain number"),
        (OPTION | {"vol": 0.2}, "the vol can't be '0.2'. Name a symbol"),
        (OPTION | {"vol": "SP500"}, "the vol of 'X' can't be 'SP500'"),
        (OPTION | {"exercise": "bermudan"}, "european or american"),
        (OPTION | {"calendar": "TARGET"}, "no calendar 'TARGET'"),
        (OPTION | {"underlying": "X"}, "Give the option a symbol of its own"),
        (OPTION | {"kind": "put", "right": "call"}, "'put' has the right put"),
        (OPTION | {"strik": 5}, "Did you mean 'strike'?"),
        ({"strike": 1.1, "underlying": "EURUSD"}, "its kind is not stated"),
    ],
)
def test_what_is_impossible_or_in_doubt_is_refused(stated, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_terms("X", stated)
