"""Portfolios beside the store, through real Kafka."""

import datetime as dt
import json
import random

import numpy as np
from msgspec.structs import replace

from riskmon.app.monitor.feeds import send_closes, send_histories
from riskmon.state.records import Close
from riskmon.stream import metrics
from tests.stream.desk import BOOK, SIZES, histories, reaches, start


def test_shuffled_arrival_trades_and_late_members_give_the_rows_of_a_backtest(pipeline):
    closes, rng = histories(), random.Random(1)
    worker = start(pipeline, SIZES)
    fed = {name: list(own) for name, own in closes.items()}
    fed["B"][110] = replace(closes["B"][110], price=1000.0)
    turns = [name for name, own in fed.items() for _ in own]
    rng.shuffle(turns)
    queues = {name: iter(own) for name, own in fed.items()}
    shuffled = [(name, next(queues[name])) for name in turns]
    send_closes(shuffled[:400], pipeline.kafka)
    pipeline.until(lambda: pipeline.count("components"))
    worker.terminate()
    worker.wait()
    pipeline.start("worker", "--positions", "positions.csv")
    send_closes(shuffled[400:], pipeline.kafka)
    reaches(pipeline, fed)

    trade = dt.date(2002, 3, 25), {"A": 1.0, "B": 0.1, "C": -0.3}
    message = {"portfolio": "P", "date": str(trade[0]), "positions": trade[1]}
    pipeline.send([(0, None, json.dumps(message).encode()), (1, None, b"{")], role="positions")
    reaches(pipeline, fed, [trade])

    send_closes([("B", closes["B"][110])], pipeline.kafka)
    pipeline.until(lambda: pipeline.count("pending_prices"))
    assert send_histories(pipeline.store, ["B", "P"], pipeline.kafka) == 1
    reaches(pipeline, closes, [trade])

    day, status = dt.date(2002, 4, 1), "SELECT date, awaited, flags FROM status WHERE symbol = 'P'"
    send_closes([("A", Close(day, 1150.0))], pipeline.kafka)
    pipeline.until(lambda: pipeline.store.query(status)[0][1] == "B;C")
    assert b'riskmon_awaited{symbol="P",member="C"} 1' in metrics.render(pipeline.store)
    send_closes([("B", Close(day, 1850.0))], pipeline.kafka, end_of_day=day)
    pipeline.until(lambda: pipeline.store.query(status) == [(day, None, "carried;carried:C")])
    assert pipeline.store.query("SELECT cause FROM rejects") == [("not_json",)]


def test_500_members_survive_a_restart(pipeline):
    generator, first = np.random.default_rng(0), dt.date(2001, 1, 1)
    returns = generator.normal(0, 0.01, (260, 1)) + generator.normal(0, 0.01, (260, 500))
    days = [first + dt.timedelta(day) for day in range(260)]
    closes = {
        f"S{number:03}": list(map(Close, days, prices.round(4).tolist()))
        for number, prices in enumerate(100 * np.exp(returns.cumsum(axis=0)).T)
    }
    sizes = dict.fromkeys(closes, 0.002)
    # Members that never forecast leave the time to the portfolio.
    (pipeline.folder / "riskmon.toml").write_text(
        'models = ["hs"]\nwindow = 300\nmin_history = 400\n[portfolios.P]\nmin_history = 255\n'
    )
    worker = start(pipeline, sizes)
    send_closes(((name, one) for name, own in closes.items() for one in own[:-1]), pipeline.kafka)
    pipeline.until(lambda: pipeline.count("components") == 500 * 4)
    worker.terminate()
    worker.wait()
    pipeline.stop_sink()
    pipeline.start_sink()
    pipeline.start("worker", "--positions", "positions.csv")
    send_closes(((name, own[-1]) for name, own in closes.items()), pipeline.kafka)
    reaches(pipeline, closes, sizes=sizes, book=replace(BOOK, min_history=255))
