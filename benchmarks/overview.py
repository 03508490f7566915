"""The page's first screen and `/metrics` on a large store, and what polling costs the sink.

The 5,000 instruments are copies of the S&P 500 at several dates, and the 200 portfolios are the
sample firm with copies of its desks. Chromium opens the page with nothing cached, just after a
write, so `serve` has to read the store anew.

For the cost of polling, reads and writes are threads of one process, as in `serve`. The writes go
on for several polls, in turns: alone, with reads that are paced as `serve` paces them, and with
every read made afresh. `python -m benchmarks.overview INSTRUMENTS PORTFOLIOS` sets the size.
"""

import datetime as dt
import gc
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import msgspec
from msgspec.structs import replace

from riskmon.app import Monitor
from riskmon.app.inputs.sample_folder import write_sample
from riskmon.app.serve.pacing import ThrottledRead
from riskmon.state.asset.book import AssetBook
from riskmon.state.records import Close, Result
from riskmon.state.settings import BookSettings
from riskmon.state.store import Store
from riskmon.state.store.queries.overview import change_marker, firm_view, overview
from riskmon.stream import metrics

BOOKS, PORTFOLIOS, ORIGINALS, STORED_DAYS, BATCH = 5000, 200, 10, 20, 500
POLL_SECONDS = 2
TURNS, POLLS_A_TURN, SPARE_DAYS = 4, 6, 20
DESK_TABLES = (
    *("books", "portfolios", "rows", "latest_rows", "events", "components"),
    *("member_pnl", "var_changes", "stresses", "limits"),
)
# The milliseconds from navigation until each table has been painted with a line in it.
WATCH_FOR_TABLES = """
    window.shown = Promise.all(["Portfolios", "Instruments"].map((name) => new Promise((done) => {
      const watcher = new MutationObserver(() => {
        if (!document.querySelector(`[aria-label=${name}] tbody .symbol`)) return;
        watcher.disconnect();
        requestAnimationFrame(() => setTimeout(() => done(performance.now())));
      });
      watcher.observe(document, { childList: true, subtree: true });
    })));
"""


def histories() -> list[list[Result]]:
    """For each original, the days to store and those to write. They end between 2007 and 2009."""
    from arch.data import sp500

    prices = sp500.load()["Adj Close"].loc["2005":"2009"]
    closes = [Close(day.date(), price) for day, price in prices.items()]
    results = AssetBook("S", BookSettings()).apply(closes, "benchmark").results
    ends = (len(results) - 70 * number for number in range(ORIGINALS))
    return [results[end - STORED_DAYS - SPARE_DAYS : end] for end in ends]


def renamed(result: Result, number: int) -> Result:
    symbol = f"S{number}"
    events = tuple(replace(one, symbol=symbol, id=f"{one.id}{number}") for one in result.events)
    return replace(result, symbol=symbol, events=events)


def fill(store: Store, originals: list[list[Result]], books: int) -> None:
    days = [renamed(day, n) for n, own in enumerate(originals) for day in own[:STORED_DAYS]]
    store.write(days, feed="kafka")
    with store.transaction() as writer:
        for table in ("books", "prices", "rows", "latest_rows", "events"):
            own_id = ", id || range AS id" * (table == "events")
            writer.execute(
                f"""INSERT INTO {table}
                    SELECT {table}.* REPLACE ('S' || (symbol[2:]::INT + range) AS symbol {own_id})
                    FROM (FROM {table} WHERE regexp_full_match(symbol, 'S[0-9]+')) AS {table},
                         range({ORIGINALS}, {books}, {ORIGINALS})"""
            )


def make_firm(db: Path, portfolios: int) -> None:
    """Ingest the sample firm, which has three portfolios, and copy its desk ENERGY."""
    prices, positions, trades, config, *_ = write_sample(db.with_name("sample"))
    cheap = {"models": ["ewma-normal"], "portfolio_models": ["ewma-normal"]}
    Monitor(db, config=config, positions=positions, **cheap).ingest(prices, trades=trades)
    with Store(db) as store, store.transaction() as writer:
        for table in DESK_TABLES:
            own_id = ", id || range AS id" * (table == "events")
            writer.execute(
                f"""INSERT INTO {table}
                    SELECT {table}.* REPLACE (symbol || range AS symbol {own_id})
                    FROM {table}, range({portfolios - 3}) WHERE symbol = 'ENERGY'"""
            )


def first_screens(db: Path, visits: int = 5) -> list[list[float]]:
    """For each visit, the seconds until the tree is shown, and until the instruments are."""
    from playwright.sync_api import sync_playwright

    command = [sys.executable, "-m", "riskmon.app", "serve", "--db", str(db), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout
            address, taken = server.stdout.readline().split()[-1], []
            with sync_playwright() as playwright:
                path = shutil.which("chromium")
                browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
                for _ in range(visits):
                    page = browser.new_page(viewport={"width": 1440, "height": 900})
                    listed = page.request.get(f"{address}/api/v1/exceptions?symbol=FIRM&limit=1")
                    line = {
                        key: listed.json()["rows"][0][key] for key in ("symbol", "date", "kind")
                    }
                    line |= {"by": "benchmark", "note": "A write", "signed": False}
                    assert page.request.post(f"{address}/api/v1/signoffs", data=line).ok
                    page.add_init_script(WATCH_FOR_TABLES)
                    page.goto(address, wait_until="commit")
                    taken.append([one / 1000 for one in page.evaluate("window.shown")])
                    page.close()
        finally:
            server.terminate()
    return taken


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def main(books: int = BOOKS, portfolios: int = PORTFOLIOS) -> None:
    gc.set_threshold(50_000)  # as in every command, and so in `serve`
    originals = histories()
    with tempfile.TemporaryDirectory() as folder:
        make_firm(db := Path(folder, "risk.duckdb"), portfolios)
        with Store(db) as store:
            fill(store, originals, books)
        print(
            f"{books:,} instruments and {portfolios:,} portfolios, in Chromium (target: under 1 s)"
        )
        by_table = zip(*first_screens(db), strict=True)
        for name, own in zip(("tree", "instruments"), by_table, strict=True):
            print(f"{name:14}{statistics.median(own):6.3f} s; the slowest took {max(own):.2f} s")
        reads_and_writes(db, originals, books)


def reads_and_writes(db: Path, originals: list[list[Result]], books: int) -> None:
    today = dt.date.today()
    with Store(db) as store:
        store.checkpoint_seldom()  # as `serve` does
        reads: dict[str, Callable[[], bytes]] = {
            "/metrics": lambda: metrics.render(store),
            "firm": lambda: msgspec.json.encode(firm_view(store)),
            "overview": lambda: msgspec.json.encode(overview(store, {}, today)),
            "change marker": lambda: change_marker(store, today).encode(),
        }
        print("Each read alone, median of 5 (target: under 1 s)")
        for name, read in reads.items():
            size, taken = len(read()), statistics.median(seconds(read) for _ in range(5))
            print(f"{name:14}{taken:6.3f} s {size / 1e6:5.1f} MB")

        def batches() -> Iterator[list[Result]]:
            for day, start in product(range(10_000), range(0, books, BATCH)):
                date = dt.date(2010, 1, 1) + dt.timedelta(day)
                place = STORED_DAYS + day % SPARE_DAYS
                days = [replace(own[place], date=date) for own in originals]
                numbers = range(start, min(start + BATCH, books))
                yield [renamed(days[n % ORIGINALS], n) for n in numbers]

        to_write = batches()
        taken: dict[str, list[float]] = {"alone": [], "as served": [], "afresh": []}
        for _ in range(TURNS):
            served = [ThrottledRead(store, read) for read in reads.values()]
            for name, polled in zip(taken, ([], served, list(reads.values())), strict=True):
                taken[name] += write_for_a_turn(store, to_write, polled)
    print(f"Writing {BATCH} results, with each read every {POLL_SECONDS} s (target: 1.2 as served)")
    for name, own in taken.items():
        mean = statistics.fmean(own)
        ratio = mean / statistics.fmean(taken["alone"])
        print(f"{name:14}{mean:6.3f} s {ratio:5.2f} times; the slowest took {max(own):.2f} s")


def write_for_a_turn(
    store: Store, batches: Iterator[list[Result]], reads: Sequence[Callable[[], bytes]]
) -> list[float]:
    """The seconds of each write, over a whole number of polling periods."""
    began, taken = time.perf_counter(), []

    def poll(read: Callable[[], bytes]) -> None:
        for number in range(POLLS_A_TURN):
            time.sleep(max(began + number * POLL_SECONDS - time.perf_counter(), 0))
            read()

    with ThreadPoolExecutor() as pool:
        polls = pool.map(poll, reads)
        while time.perf_counter() - began < POLLS_A_TURN * POLL_SECONDS:
            taken.append(seconds(partial(store.write, next(batches), feed="kafka")))
        list(polls)
    return taken


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
