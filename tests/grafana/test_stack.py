"""The compose file's commands on real Kafka, with a real Prometheus and Alertmanager."""

import datetime as dt
import secrets
import time
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from scripts.stack import Stack
from tests.app.running import riskmon
from tests.grafana.monitoring import (
    TOKEN,
    await_watching,
    get,
    measured,
    receiving,
    until_none,
    watch,
)
from tests.grafana.tools import dashboards, document, queries


def publish_trouble(broker, folder):
    """Books that end today: in red, at four violations, hard to fit, and incomplete. A bad row."""
    days = pd.bdate_range(end=dt.date.today(), periods=520)
    books = {}
    for symbol, shocks in (("RED", 13), ("NEAR", 4)):
        returns = np.random.default_rng(1).choice([-1, 1], len(days)) * 0.005
        returns *= np.random.default_rng(2).uniform(0.8, 1.2, len(days))
        returns[-10 - 18 * np.arange(shocks)] = -0.04
        books[symbol] = returns
    books["FLAT"] = np.where(np.arange(len(days)) < 30, books["RED"], 0)
    books["FLAT"][::50] = 0.001
    prices = (100 * np.exp(pd.DataFrame(books, days).cumsum())).stack().rename("close")
    text = prices.rename_axis(["date", "symbol"]).to_csv() + "2008-09-15,BAD,-1\n"
    (folder / "trouble.csv").write_text(text)
    held = folder / "held.csv"
    held.write_text("portfolio,symbol,amount\nLACKING,NEAR,100\nLACKING,UNPRICED,100\n")
    riskmon("publish", folder / "trouble.csv", "--positions", held, "--broker", broker, status=2)


def has_data(stack, expression):
    return any(value != "NaN" for value in measured(stack, expression))


@pytest.fixture(scope="module")
def replayed(broker, tmp_path_factory):
    """The stack once it has stored the whole replay, and the alerts that it sends."""
    folder = tmp_path_factory.mktemp("stack")
    variables = {"RISKMON_TOKEN": secrets.token_hex(16), "RISKMON_READ_TOKEN": TOKEN, "PACE": "0"}
    with receiving() as (url, alerts), Stack(broker.address, folder, variables) as stack:
        watch(stack, folder, url)
        for name in ("worker", "serve"):
            stack.start(name)
        for name in ("worker", "serve"):
            stack.await_ready(name)
        await_watching(stack)
        stack.start("feed")
        publish_trouble(broker.address, folder)

        def unfinished():
            books = get(stack, "serve", "/api/v1/status", {})["rows"]
            done = {book["symbol"] for book in books if book["date"] >= "2009-12-31"}
            return {"SP500", "NASDAQ", "WTI", "DESK", "LACKING"} - done

        until_none(stack, unfinished, 300)  # long enough to compile every kernel
        yield stack, alerts


def test_each_zone_change_of_2008_reaches_the_receiver_once(replayed):
    stack, alerts = replayed
    year = {"symbol": "SP500", "official": "true", "from": "2007-12-31", "to": "2008-12-31"}
    rows = get(stack, "serve", "/api/v1/rows", year)["rows"]
    changes = [pair for pair in pairwise(rows) if pair[0]["zone"] != pair[1]["zone"]]
    assert "red" in {after["zone"] for _, after in changes}
    expected = [
        f"SP500 moved from the {before['zone']} zone to {after['zone']} on {after['date']}. "
        f"Its daily capital charge is now {after['capital_charge']:.4f}."
        for before, after in changes
    ]

    def told():
        return [alert["annotations"]["summary"] for alert in alerts]

    until_none(stack, lambda: set(expected) - set(told()), 60)
    time.sleep(3)  # three more rounds of Prometheus and Alertmanager
    assert [told().count(message) for message in expected] == [1] * len(expected)


def test_every_query_that_grafana_asks_prometheus_returns_data(replayed):
    stack, _ = replayed
    documents = [*dashboards().values(), document("provisioning/alerting/riskmon.yml")]
    expressions = [one["expr"] for one in queries(documents, "expr", {"$__rate_interval": "1m"})]
    # Those of limits have data only while they alert, which test_breach.py and test_rules.py cover.
    expressions = [one for one in expressions if "riskmon_limit_alert" not in one]
    assert len(expressions) > 40
    until_none(stack, lambda: [one for one in expressions if not has_data(stack, one)], 20)
