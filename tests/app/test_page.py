"""The page in a real browser. The `page` fixture fails a test on any console error."""

import shutil
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.app.browser import chromium, page, region, visit  # noqa: F401
from tests.app.running import get, riskmon, serving

# ruff: noqa: F811
SCRIPT = "<script>alert(1)</script>&#x"
MODELS = ["--models", "ewma-normal,ewma-fhs"]
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def store(wide, tmp_path_factory):
    """Two assets, one with a hostile name, their portfolio, a book of P&L and a new one."""
    folder = tmp_path_factory.mktemp("page")
    db, prices, positions = folder / "risk.duckdb", folder / "prices.csv", folder / "positions.csv"
    table = wide.rename(columns={"WTI": SCRIPT})
    table.assign(NEW=table["SPX"].iloc[-5:]).to_csv(prices)
    positions.write_text(f"portfolio,symbol,weight\nP,SPX,0.6\nP,{SCRIPT},0.4\n")
    portfolio = ["--positions", positions, "--portfolio-models", "ewma-normal"]
    riskmon("ingest", prices, "--db", db, *portfolio, *MODELS)
    (wide["SPX"].dropna().diff().dropna() * 1000).to_frame("DESK").to_csv(prices)
    riskmon("ingest", prices, "--db", db, "--values", "pnl", *MODELS)
    return db


@pytest.fixture(scope="module")
def port(store, tmp_path_factory):
    with serving(shutil.copy(store, tmp_path_factory.mktemp("served"))) as (_, port):
        yield port


def status(port):
    return {book["symbol"]: book for book in get(port, "/api/v1/status")[1]["rows"]}


def test_the_overview_ranks_sorts_and_searches(page, port):
    books, asked = status(port), []
    page.on("request", lambda request: asked.append(request.url))
    portfolio = books.pop("P")
    visit(page, port)
    loss = f"P has a 1% chance of losing more than {portfolio['next_var']:.2%} of its value"
    expect(region(page, "Summary")).to_contain_text(loss)
    expect(region(page, "Summary")).to_contain_text("No limits are set.")
    symbols = region(page, "Assets").locator("tbody .symbol")
    expect(symbols).to_have_count(4)
    zones = [books[symbol]["zone"] for symbol in symbols.all_inner_texts()]
    assert zones == sorted(zones, key=["red", "yellow", "green", None].index)
    table = region(page, "Assets")
    expect(table).to_contain_text(f"{books['SPX']['next_var']:.2%}")
    expect(table).to_contain_text(f"{books['DESK']['next_var']:,.0f}")
    expect(region(page, "Trouble")).to_contain_text("NEW: too few closes")
    expect(region(page, "Trouble")).to_contain_text("no close since 2008-12-31")

    table.get_by_role("button", name="VaR").press("Enter")
    expect(symbols).to_have_text(sorted(books, key=lambda name: -(books[name]["next_var"] or 0)))
    expect(table.get_by_role("button", name="VaR")).to_be_focused()
    page.keyboard.type("/<scr")
    expect(symbols).to_have_text([SCRIPT])
    page.reload()
    symbols.press("Enter")
    expect(page.locator("h1")).to_have_text(SCRIPT)
    expect(page.locator("canvas")).to_have_count(3)
    page.go_back()
    expect(symbols).to_have_text([SCRIPT])
    assert all(url.startswith(f"http://127.0.0.1:{port}/") for url in asked)


def test_each_kind_of_book_on_a_narrow_dark_screen(page, port):
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    books = status(port)
    visit(page, port, book="P")
    expect(region(page, "Contributions")).to_contain_text(SCRIPT)
    expect(region(page, "Correlations")).to_contain_text(SCRIPT)
    expect(region(page, "next trading day")).to_contain_text(f"{books['P']['next_etl']:.2%}")
    page.get_by_role("button", name=f"Try a trade in {SCRIPT}").click()
    page.keyboard.type("-10\n")
    query = urlencode({"symbol": "P", "trade": f"{SCRIPT}=-0.1"})
    var = get(port, f"/api/v1/whatif?{query}")[1]["figures"][0]
    expect(region(page, "What if")).to_contain_text(f"VaR{var['before']:.2%}{var['after']:.2%}")
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    visit(page, port, book="DESK", years="all")
    expect(region(page, "next trading day")).to_contain_text(f"{books['DESK']['next_var']:,.0f}")
    violations = page.get_by_role("region", name="Violations", exact=True)
    for panel in (region(page, "next trading day"), region(page, "Challengers"), violations):
        assert "%" not in panel.inner_text()
    events = get(port, "/api/v1/events?symbol=DESK&official=true&kind=violation")[1]["rows"]
    violations.get_by_role("button", name=f"Show {len(events) - 6} more").click()
    expect(violations.locator("tbody tr")).to_have_count(len(events))

    for symbol, text in (("NEW", "too few closes"), ("NONE", "no such book")):
        visit(page, port, book=symbol)
        expect(page.locator("main")).to_contain_text(text)


def test_a_posted_close_appears_and_a_lost_server_is_announced(page, store, wide, tmp_path):
    with serving(shutil.copy(store, tmp_path)) as (_, port):
        visit(page, port)
        expect(region(page, "What changed")).not_to_contain_text("2009-01-02")
        close = {"symbol": "SPX", "date": "2009-01-02", "close": wide["SPX"].iloc[-1] * 0.85}
        assert page.request.post(f"http://127.0.0.1:{port}/api/v1/prices", data=close).ok
        expect(region(page, "What changed")).to_contain_text("SPX violation2009-01-02Lost 16.25%")
        expect(region(page, "Trouble")).to_contain_text(f"P: waiting for {SCRIPT}")
        assert page.problems == []
    expect(page.get_by_role("alert")).to_contain_text("can't be reached")
    expect(region(page, "Assets")).to_contain_text("2009-01-02")
    page.goto("about:blank")
    page.problems[:] = [line for line in page.problems if "net::ERR_" not in line]


def test_without_portfolios_the_instruments_lead_and_can_be_signed(page, db, tmp_path):
    with serving(shutil.copy(db, tmp_path)) as (_, port):
        found = get(port, "/api/v1/exceptions?symbol=SPX")[1]["rows"]
        visit(page, port)
        expect(page.locator("h1")).to_have_text(f"{len(status(port))} assets")
        expect(region(page, "Portfolios")).to_be_hidden()
        region(page, "Assets").get_by_role("link", name="SPX").click()
        expect(region(page, "What if")).to_be_hidden()
        page.get_by_role("button", name=f"Sign the violation of SPX on {found[-1]['date']}").click()
        expect(page.get_by_role("dialog")).to_contain_text(f"Lost {found[-1]['value']:.2%}")
        page.get_by_label("Your name").fill("A")
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text(f"{len(found) - 1} of {len(found)} to sign")
        page.goto("about:blank")


def test_an_empty_store_says_what_to_do(page, tmp_path):
    with serving(tmp_path / "new.duckdb") as (_, port):
        visit(page, port)
        expect(page.locator("main")).to_contain_text("riskmon ingest")
        page.goto("about:blank")
