"""Positions by `publish`, by POST and by command, through a real broker and a real `serve`."""

import json
import random
import re
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import pandas as pd

from riskmon.app import Monitor
from riskmon.app.monitor.access import read_all
from riskmon.state.positions.records import CurveTerms, Delivery, Terms
from riskmon.state.store.firm import FirmReader
from riskmon.stream import parts, positions_topic, wire
from riskmon.stream.kafka.log import Log
from riskmon.stream.kafka.topics import ensure_topics
from riskmon.stream.publisher import publish_entries
from tests.app.test_derivative_terms import MARCH, TABLE, TERMS
from tests.books import price_table
from tests.dated_inputs import TRUE
from tests.stream.desk import listed
from tests.stream.test_positions_topic import DAYS, made


def post(serve, route, body):
    port = re.search(r"127.0.0.1:(\d+)", serve.output())[1]
    with closing(HTTPConnection("127.0.0.1", int(port))) as connection:
        text, headers = json.dumps(body, default=str), {"Content-Type": "application/json"}
        connection.request("POST", f"/api/v1/{route}", text, headers)
        answer = connection.getresponse()
        assert answer.status < 300, answer.read()
        return json.load(answer)


def test_files_posts_and_commands_change_a_portfolio(pipeline):
    folder, db = pipeline.folder, str(pipeline.folder / "served.duckdb")

    def command(*arguments):
        status, output = pipeline.finish(pipeline.start(*arguments))
        assert status == 0, output
        return output

    def pnl():
        rows = Monitor(db).rows(official=True, start=DAYS[115], end=DAYS[115])
        return rows.loc[rows["symbol"] == "D", "pnl"].tolist()

    serve = pipeline.start("serve", "--db", db, "--port", "0")
    worker = pipeline.start("worker", "--portfolio-models", "hs")
    tables = [price_table(TRUE[name][:120], name).assign(currency="USD") for name in "AB"]
    pd.concat(tables).to_csv(folder / "prices.csv", index=False)
    (folder / "held.csv").write_text(f"portfolio,date,symbol,quantity\nD,{DAYS[0]},A,2\n")
    (folder / "terms.csv").write_text("symbol,multiplier\nA,50\n")
    said = command("publish", "prices.csv", "--positions", "held.csv", "--instruments", "terms.csv")
    assert "terms of 1 instrument" in said
    pipeline.until(lambda: "Serving" in serve.output())
    pipeline.until(lambda: pnl() == [made(115, A=100)])
    quotations = FirmReader(partial(read_all, Path(db))).ledger.quotations
    assert {name: one.currency for name, one in quotations.items()} == {"A": "USD", "B": "USD"}

    later = {"portfolio": "D", "date": DAYS[110], "quantities": {"B": 3}}
    answer = post(serve, "positions", [later, {"instrument": "B", "multiplier": 10}, {}])
    assert (answer["sent"], answer["rejected"]) == (2, 1)
    pipeline.until(lambda: pnl() == [made(115, B=30)])
    assert post(serve, "withdrawals", {"symbol": "D", "date": DAYS[110]}) == {"sent": 1}
    pipeline.until(lambda: pnl() == [made(115, A=100)])

    # A portfolio's commands need no worker, and return once its rows are stored.
    worker.terminate()
    worker.wait()
    (folder / "held.csv").write_text("portfolio,symbol,quantity\nD,A,1\n")
    said = command("change", "--db", db, "--from", str(DAYS[112]), "--positions", "held.csv")
    assert ("Restated" in said, pnl()) == (True, [made(115, A=50)])
    said = command("withdraw", "D", str(DAYS[112]), "--db", db)
    assert ("Restated" in said, pnl()) == (True, [made(115, A=100)])
    assert "No published row changed." in command("rebuild", "D", "--db", db)


def test_a_tree_that_is_too_deep_is_refused_before_anything_is_sent(pipeline):
    ensure_topics(pipeline.kafka)
    lines = "".join(f"L{level},A,1,L{level + 1}\n" for level in range(60))
    (pipeline.folder / "deep.csv").write_text("portfolio,symbol,quantity,parent\n" + lines)
    status, output = pipeline.finish(pipeline.start("publish", "--positions", "deep.csv"))
    assert (status, "levels" in output, pipeline.read("positions")) == (2, True, [])


def test_a_list_of_200_000_lines_and_a_result_of_2_mb_go_through(pipeline):
    rng = random.Random(0)
    sizes = {f"S{number:06}": rng.randrange(10**6) for number in range(200_000)}
    delivery = Delivery((listed(sizes, DAYS[0], "D", "quantity"),), "messages")
    topics = publish_entries(delivery, pipeline.kafka)
    *earlier, last = pipeline.read("positions")
    assert 0 < sum(len(one.value) for one in earlier) < 20 * len(sizes)
    with closing(Log(pipeline.kafka)) as log:
        assert [parts.joined(one, log) for one in earlier] == [None] * len(earlier)
        assert positions_topic.read(parts.joined(last, log), "test").delivery == delivery

        values = [b"before", b"0123456789" * 200_000, b"after"]
        log.send(wire.Outgoing(topics.results.name, 0, b"D", value) for value in values)
    assert [one.value for one in pipeline.read("results")] == values


def test_terms_and_curves_reach_the_store_whole(pipeline):
    db = pipeline.folder / "served.duckdb"
    serve = pipeline.start("serve", "--db", str(db), "--port", "0")
    pipeline.start("worker")
    TABLE.to_csv(pipeline.folder / "terms.csv", index=False)
    status, output = pipeline.finish(pipeline.start("publish", "--instruments", "terms.csv"))
    assert status == 0, output
    pipeline.until(lambda: "Serving" in serve.output())
    bill = {"instrument": "BILL", "kind": "zero", "maturity": "2016-03-18", "curve": "USD"}
    curves = [{"curve": "USD", "quotes": "par"}, {"curve": "EUR", "quotes": "swap"}]
    answer = post(serve, "positions", [bill, *curves])
    assert answer["sent"] == 2
    assert "$.quotes" in answer["rejects"][0]["message"]

    def stored():
        ledger = FirmReader(partial(read_all, db)).ledger
        return ledger.curves, {symbol: own[0][1] for symbol, own in ledger.instruments.items()}

    terms = TERMS | {"BILL": Terms("bond", coupon=0.0, maturity=MARCH, curve="USD")}
    pipeline.until(lambda: stored() == ({"USD": CurveTerms("USD", "par")}, terms))
