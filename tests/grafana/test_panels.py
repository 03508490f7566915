"""Each query that Grafana sends to the API, against a real `serve` on the firm of tests/firm.py."""

import re
from urllib.parse import urlencode

import duckdb
import pandas as pd
import pytest

from riskmon.app import Monitor
from tests import firm
from tests.app.running import get, serving
from tests.grafana.tools import dashboards, queries

FIRST, LAST = str(firm.TRADED[5]), str(firm.TRADED[-1])
VARIABLES = {
    "${symbol}": "NY",
    "${last}": LAST,
    "${__timeFrom:date:YYYY-MM-DD}": FIRST,
    "${__timeTo:date:YYYY-MM-DD}": str(firm.TRADED[-2]),
}
TYPES = {"string": str, "timestamp": str, "number": (int, float), "boolean": bool}
BOARDS = dashboards()
PANELS = {
    f"{name}: {panel['title']}": panel
    for name, board in BOARDS.items()
    for panel in board["panels"]
    if "root_selector" in panel["targets"][0]
}


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    """So that each column has a cell, NY ends incomplete and a rebuild of ACME is unfinished."""
    folder = tmp_path_factory.mktemp("firm")
    (config := folder / "firm.toml").write_text(firm.settings_text(NY={"var": 190_000}))
    held = firm.snapshots()
    held = pd.concat([held, held[held.portfolio == "NY"].tail(1).assign(symbol="UNKNOWN")])
    with Monitor(folder / "firm.duckdb", config=config, positions=held) as monitor:
        prices = firm.prices()
        prices.loc[0, "close"] = -1
        with pytest.warns(UserWarning, match="1 row rejected|UNKNOWN"):
            monitor.ingest(prices)
    with duckdb.connect(folder / "firm.duckdb") as connection:
        connection.execute("INSERT INTO unfinished VALUES ('ACME', 'rebuild')")
    with serving(folder / "firm.duckdb") as (_, port):
        yield port


def answer(port, query):
    parameters = [(pair["key"], pair["value"]) for pair in query["url_options"]["params"]]
    status, body = get(port, f"{query['url']}?{urlencode(parameters)}")
    assert status == 200, body
    return body[query["root_selector"]]


@pytest.mark.parametrize("name", sorted(set(BOARDS) - {"books"}))
def test_each_query_gets_the_columns_that_it_uses_and_no_others(port, name):
    asked = list(queries(BOARDS[name], "root_selector", VARIABLES))
    assert asked
    for query in asked:
        rows = answer(port, query)
        assert list(rows[0]) == [column["selector"] for column in query["columns"]]
        for column in query["columns"]:
            cells = [row[column["selector"]] for row in rows if row[column["selector"]] is not None]
            assert cells, (query["url"], column)
            assert all(isinstance(cell, TYPES[column["type"]]) for cell in cells), column


def test_a_chart_gets_only_the_dates_on_show(port):
    charts = [panel for panel in PANELS.values() if panel["type"] == "timeseries"]
    asked = [one for one in queries(charts, "root_selector", VARIABLES) if one["refId"] != "unit"]
    assert len(asked) >= len(charts) == 6
    for query in asked:
        assert {row["date"] for row in answer(port, query)} == set(map(str, firm.TRADED[5:-1]))


@pytest.mark.parametrize("name", sorted(PANELS))
def test_a_panel_names_only_fields_that_it_has(name):
    panel, fields = PANELS[name], set()
    for query in panel["targets"]:
        computed = query.get("computed_columns", [])
        titles = [column["text"] for column in query["columns"] + computed]
        assert len({title.lower() for title in titles}) == len(titles)
        for text in (query.get("filterExpression", ""), *(one["selector"] for one in computed)):
            assert set(re.findall("[A-Za-z_]+", re.sub("'.*?'", "", text))) <= {*titles, "true"}
        fields.update(titles)
    named = [one["matcher"]["options"] for one in panel.get("fieldConfig", {}).get("overrides", ())]
    for step in panel.get("transformations", ()):
        fields.add(step["options"].get("alias"))
        named += [one["field"] for one in step["options"].get("sort", ())]
    assert set(named) <= fields


def test_a_hidden_variable_stays_out_of_the_address():
    variables = [one for board in BOARDS.values() for one in board["templating"].get("list", ())]
    assert {one["skipUrlSync"] for one in variables if one.get("hide")} == {True}
