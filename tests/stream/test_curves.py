"""Quotes through the workers, with crashes."""

import random

import pytest

from riskmon.state.positions.records import CurveTerms, Entry
from riskmon.state.records import Close
from riskmon.state.settings import BookSettings, KafkaSettings, Settings
from riskmon.state.store import Store
from riskmon.state.store.ledger import read_ledger
from riskmon.state.store.queries.curves import CURVES
from riskmon.stream import control
from riskmon.stream.wire import Price
from tests.app.running import riskmon
from tests.books import sample_closes
from tests.curves import BOND, DAYS, curve, par_curve, quotes_of, stored_quotes
from tests.stream.in_memory import InMemory
from tests.stream.pipeline import contents

PLAIN = Settings(BookSettings(models=("hs",), window=100, min_history=100))
DECLARED = Settings(
    PLAIN.book,
    curves=frozenset({"EUR"}),
    entries=(Entry(CurveTerms("EUR", "zero"), "the settings"),),
    kafka=KafkaSettings(include_symbols=("SPX",)),
)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "risk.duckdb") as opened:
        yield opened


def prices(quotes, rate=False):
    return [Price.of(symbol, Close(day, one), rate) for (symbol, day), one in quotes.items()]


@pytest.mark.parametrize(("seed", "settings"), [(0, DECLARED), (1, DECLARED), (2, PLAIN)])
def test_any_order_ends_alike_and_so_do_a_refill_and_a_reset(seed, settings, store, monkeypatch):
    rng, true = random.Random(seed), quotes_of(curve())
    stream = InMemory(settings, store, rng, monkeypatch, crashes=0.2)
    wrong = {key: 425.0 if rng.random() < 0.1 else 2 * one for key, one in true.items()}
    for quotes in (wrong, true, true):
        given = prices(quotes, rate=settings is PLAIN)
        stream.send(*rng.sample(given, len(given)))
        stream.run(20)
    stream.send(control.ChangeAssets(DAYS[10].date(), {"window": 200}))
    stream.send(control.Withdraw("EUR.2Y", DAYS[2].date()))
    del true["EUR.2Y", DAYS[2].date()]
    stream.settle()
    assert stored_quotes(store) == true
    assert ("EUR" in read_ledger(store).curves) == (settings is DECLARED)
    assert not stream.alerts()
    with Store(store.path.with_name("refilled.duckdb")) as other:
        stream.restart_serve(other)
        stream.settle()
        assert stored_quotes(other) == true
        stream.reset()
        stream.settle()
        assert stored_quotes(other) == true
        ((line,),) = [CURVES.read_all(other)]
        assert (line.date, line.nodes, line.held, line.pending_closes) == (
            DAYS[-1].date(),
            3,
            None,
            0,
        )


@pytest.mark.parametrize("by_settings", [True, False])
def test_a_node_that_ran_models_becomes_a_rate(by_settings, store, monkeypatch):
    quotes = {("EUR.10Y", one.date): one.price / 1000 for one in sample_closes(130)}
    *first, last = prices(quotes)
    stream = InMemory(PLAIN, store, random.Random(0), monkeypatch, crashes=0.3)
    stream.send(*first)
    stream.settle()
    assert store.query("FROM rows")
    if by_settings:
        stream.settings = DECLARED
        stream.start_worker()
    stream.send(Price.of(last.symbol, last.as_close(), rate=not by_settings))
    stream.settle()
    assert stored_quotes(store) == quotes
    stream.settings = PLAIN
    stream.start_worker()
    stream.send(control.Rename("EUR.10Y", "EUR.9Y"))
    stream.settle()
    assert stored_quotes(store) == {("EUR.9Y", day): one for (_, day), one in quotes.items()}
    assert store.query("SELECT symbol, status FROM books") == [("EUR.9Y", "quote")]


def test_publish_gives_a_desk_its_curve_through_workers_that_know_nothing_of_it(pipeline):
    folder = pipeline.folder
    par_curve().to_csv(folder / "par.csv")
    (folder / "desk.csv").write_text(BOND)
    given = ["--curve", f"USD={folder / 'par.csv'}", "--positions", str(folder / "desk.csv")]
    given += ["--end-of-day", str(DAYS[-1].date())]
    settings = ["--config", folder / "riskmon.toml", "--portfolio-models", "hs"]
    riskmon("ingest", *given, "--db", folder / "files.duckdb", *settings)
    pipeline.start("worker", "--portfolio-models", "hs")
    pipeline.start_sink()
    status, output = pipeline.finish(pipeline.start("publish", *given))
    assert status == 0, output
    with Store(folder / "files.duckdb") as files:
        rows, _, closes, _ = contents(files)
    assert len(rows) > 20
    pipeline.until(lambda: pipeline.count("rows") == len(rows))
    assert contents(pipeline.store)[::2] == [rows, closes]
