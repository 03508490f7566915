"""The typed requests: their errors in each front end, and their OpenAPI document."""

import shutil
from decimal import Decimal
from typing import Annotated

import numpy as np
import pandas as pd
import pytest
from jsonschema import Draft202012Validator
from msgspec import Meta
from openapi_spec_validator import validate

from riskmon.app import InputError, Monitor, backtest, evaluate
from riskmon.app.questions.requests import Question, parse_query
from riskmon.app.questions.whatif import WhatIfRequest
from tests.app.running import get, riskmon, serving


@pytest.fixture(scope="module")
def port(firm_db, tmp_path_factory):
    with serving(shutil.copy(firm_db, tmp_path_factory.mktemp("served"))) as (_, port):
        yield port


@pytest.fixture(scope="module")
def document(port):
    return get(port, "/api/v1/openapi.json")[1]


def test_the_document_is_valid_and_has_the_manuals_parameters(port, document):
    validate(document)
    assert get(port, "/openapi.json") == (200, document)

    def names(path):
        return [one["name"] for one in document["paths"][path]["get"]["parameters"]]

    for path, listing in get(port, "/api/v1")[1]["listings"].items():
        assert names(path) == [*listing["filters"], "columns", "order", "limit", "after"]
    for route, wanted in {
        "positions": "symbol on by",
        "whatif": "symbol trade unit fx multiplier terms",
        "stress": "symbol replay shock others scenario worst on",
        "explain": "symbol date",
        "morning": "date format",
    }.items():
        assert names(f"/api/v1/{route}") == wanted.split()
    writes = [path for path, methods in document["paths"].items() if "post" in methods]
    assert {path.split("/")[-1] for path in writes} == {
        *("prices", "positions", "withdrawals", "signoffs")
    }


def test_answers_and_refusals_are_as_the_document_says(port, document):
    asked = [(path, "limit=20", "200") for path in get(port, "/api/v1")[1]["listings"]]
    asked += [(f"/api/v1/{one}", "symbol=NY", "200") for one in ("positions", "stress", "explain")]
    asked += [
        ("/api/v1/whatif", "symbol=NY&trade=ACME%3D1", "200"),
        ("/api/v1/whatif", "symbol=TKY&trade=AUTO%3D1", "default"),
    ]
    for path, query, response in asked:
        status, answer = get(port, f"{path}?{query}")
        assert status == (200 if response == "200" else 400), answer
        content = document["paths"][path]["get"]["responses"][response]["content"]
        schema = content["application/json"]["schema"] | {"components": document["components"]}
        Draft202012Validator(schema).validate(answer)


def test_each_front_end_spells_a_field_its_own_way(firm_db, port):
    shown = riskmon("whatif", "TKY", "AUTO=1", "--db", firm_db, status=2).stderr
    with pytest.raises(InputError) as raised:
        Monitor(firm_db).whatif("TKY", {"AUTO": 1})
    _, answer = get(port, "/api/v1/whatif?symbol=TKY&trade=AUTO%3D1")
    text = (
        "Is AUTO in the currency of TKY? If so, add {}. If not, name the rate that converts it, as "
        "in {}."
    )
    assert shown.strip() == "Error: " + text.format("--fx AUTO=none", "--fx AUTO=EURUSD")
    assert str(raised.value) == text.format("fx={'AUTO': 'none'}", "fx={'AUTO': 'EURUSD'}")
    assert answer["error"] == text.format("fx=AUTO=none", "fx=AUTO=EURUSD")
    assert answer["parts"][1] == {"field": "fx", "value": "none", "key": "AUTO"}


def test_a_name_that_looks_like_a_flag_is_left_as_it_is(firm_db):
    with pytest.raises(InputError, match="no scenario 'a --shock'"):
        Monitor(firm_db).stress("NY", scenario="a --shock")


def test_python_is_told_of_keywords_and_not_flags(firm_db, wide):
    with pytest.raises(InputError, match="only one of replay, shocks, scenario or worst"):
        Monitor(firm_db).stress("NY", scenario="crash", worst="days")
    with pytest.raises(InputError, match="Add regulatory=True"):
        backtest(wide, stress_from="2007-01-02")
    with pytest.raises(InputError, match="Add it to models or"):
        backtest(wide, models=["hs"], official="garch-t")
    with pytest.raises(InputError, match=r"columns=\{'var': 'TITLE'}"):
        evaluate(pd.DataFrame({"date": wide.index, "return": 0.01}))


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("rows?limit=10001", "limit can't be '10001'. Give a whole number that is at least 1 and"),
        ("rows?from=2008-10-01&from=2008-10-02", "from is given twice"),
        ("status?zone=red&zone=blue", "zone can't be 'blue'. Give green or red or yellow."),
        ("positions?symbol=NY&on=null", "on can't be 'null'. Give a date"),
        ("whatif?symbol=NY", "There is no trade to try."),
        ("whatif?symbol=NY&trade=A%3D1&trade=A%3D2", "'A' is traded twice"),
        ("whatif?symbol=NY&trade=A%3D1&fx=A%3Dnone&fx=A%3DEURUSD", "'A' is given a rate twice"),
        ("explain?symbol=NY&by_class=false", "no parameter 'by_class'"),
    ],
)
def test_one_parser_refuses_what_is_wrong_in_any_query(port, query, message):
    status, answer = get(port, f"/api/v1/{query}")
    assert (status, message in answer["error"]) == (400, True), answer


def test_symbols_and_rates_may_hold_an_equals_sign():
    query = [("symbol", "P"), ("trade", "CL=F= 5"), ("trade", "JPY=X=-2"), ("fx", "CL=F=EURUSD=X")]
    asked = parse_query(WhatIfRequest, query)
    assert (asked.trade, asked.fx) == ({"CL=F": "5", "JPY=X": "-2"}, {"CL=F": "EURUSD=X"})


def test_a_new_question_needs_only_its_fields_to_be_parsed():
    class Horizon(Question, frozen=True):
        days: Annotated[int, Meta(ge=1, description="The horizon.")]
        name: Annotated[str | None, Meta(description="Any text.")] = None

    query = [("symbol", "P"), ("days", "10"), ("name", "null")]
    assert parse_query(Horizon, query) == Horizon("P", 10, "null")
    with pytest.raises(InputError, match="days is required"):
        parse_query(Horizon, query[:1])


def test_python_takes_a_change_of_any_type_of_number(firm_db):
    monitor = Monitor(firm_db)
    wanted = monitor.whatif("NY", {"ACME": 1000})
    for trade in ({"ACME": "1,000"}, {"ACME": Decimal(1000)}, pd.Series({"ACME": np.int64(1000)})):
        assert monitor.whatif("NY", trade).equals(wanted)
    for wrong in (np.nan, np.inf, True, None, ""):
        with pytest.raises(InputError, match="trade"):
            monitor.whatif("NY", {"ACME": wrong})
