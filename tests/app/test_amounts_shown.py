"""Currencies, flat desks and flags about members, as people see them."""

import datetime as dt
import shutil

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from riskmon.app.backtesting.periods import parse_periods
from riskmon.app.backtesting.summary import SCORE_COLUMNS, summarise
from riskmon.app.backtesting.track_record import book_history
from riskmon.app.output.figures import bare, share
from riskmon.app.output.flags import FLAGS as FLAG_WORDS
from riskmon.app.output.flags import meanings
from riskmon.app.output.ranking import show_summary
from riskmon.models.part import Forecast
from riskmon.state.book.ledger import Ledger, Money
from riskmon.state.records import Result
from riskmon.state.settings import BookSettings
from riskmon.state.store import Store
from riskmon.stream import metrics
from tests.app.browser import chromium, page  # noqa: F401
from tests.app.running import records, riskmon, serving

# ruff: noqa: F811
FLAGS = "carried;carried:DAX;short_history;short_history:NYSE:NEW_CO"


def desk(symbol, currency, exposures, actual=None, flags=""):
    """A VaR of 2% on each day that ends with a position. The last day has `actual` and `flags`."""
    ledger, results, held = Ledger(), [], 0.0
    for day, exposure in enumerate(exposures):
        is_last, change = day == len(exposures) - 1, (-0.03 if day == 20 else -0.01) * bool(held)
        forecast = Forecast(0.02, 0.025) if exposure else Forecast(0.0, 0.0)
        cash = Money(exposure, currency, change * held or 0.0, actual if is_last else None)
        said = flags * is_last if exposure else "flat"
        row = ledger.post_money("hs", -change, forecast, 0.99, said, cash, -1.0)
        if exposure:
            row = ledger.post_horizon(row, 2, 2 * change, -1.0, Forecast(0.03, 0.04))
        results.append(
            Result(
                symbol=symbol,
                date=dt.date(2024, 1, 1) + dt.timedelta(day),
                sequence=day + 1,
                status="ok",
                day_return=change,
                level=0.99,
                side="long",
                official="hs",
                rows=(replace(row, official=True, violation_ages=ledger.ages()),),
            )
        )
        held = exposure
    return results


# TOKYO has doubled: its charge is 3 × 2% × (30 × 1 + 30 × 2) / 60 = 9% of 1e8, or 4.5% of 2e8.
DESKS = {
    "TOKYO": desk("TOKYO", "JPY", [1e8] * 30 + [2e8] * 30, -5e6, FLAGS),
    "FLAT": desk("FLAT", "EUR", [1e6] * 30 + [0.0] * 30),
    "BACK": desk("BACK", None, [1e6] * 30 + [0.0] * 29 + [1e6]),
    "IDLE": desk("IDLE", "USD", [0.0] * 5),
}


@pytest.fixture(scope="module")
def desks(tmp_path_factory):
    with Store(path := tmp_path_factory.mktemp("desks") / "risk.duckdb") as store:
        store.write([day for days in DESKS.values() for day in days], feed="kafka")
    return path


def test_status_gives_currencies_and_the_percentage_of_the_amount(desks):
    lines = [" ".join(line.split()) for line in riskmon("status", "--db", desks).stdout.split("\n")]
    assert {
        "TOKYO 2024-02-29 hs 2.00% 2.50% 1 green 4.50%",
        "FLAT 2024-02-29 hs 0.00% 0.00% 1 green -",
        "TOKYO JPY 200,000,000 4,000,000 5,000,000 9,000,000 -2,000,000",
        "FLAT EUR 0 0 0 30,000 0",
        "BACK - 1,000,000 20,000 25,000 31,000 0",
        "TOKYO JPY -5,000,000 4,000,000 yes",
    } <= set(lines)
    assert (
        "TOKYO: no close of DAX, so the one before stands; a cautious estimate fills the short "
        "history of NYSE:NEW_CO"
    ) in " ".join(lines)
    stored = records(riskmon("status", "--db", desks, "--format", "csv").stdout)[-1]
    assert (float(stored["capital_charge"]), stored["flags"]) == (pytest.approx(0.06), FLAGS)


def test_the_metrics_name_each_stated_currency(desks):
    with Store(desks, read_only=True) as store:
        text = metrics.render(store).decode()
    assert 'riskmon_currency_info{symbol="TOKYO",currency="JPY"} 1\n' in text
    assert text.count("riskmon_currency_info{") == 3


@pytest.mark.parametrize(
    ("symbol", "days", "horizon"), [("FLAT", 30, 2), ("BACK", 30, 2), ("IDLE", 0, None)]
)
def test_the_summary_tests_no_day_after_a_flat_close(symbol, days, horizon):
    history = book_history(symbol, BookSettings(models=("hs",)), "ok", DESKS[symbol])
    scores = summarise(history, parse_periods(()))
    show_summary("table", scores, details=True)
    found = dict(zip(SCORE_COLUMNS, scores[0], strict=True))
    assert (found["days"], found["horizon"]) == (days, horizon)


def test_the_report(desks, page, tmp_path):
    riskmon("report", "--db", desks, "--out", out := tmp_path / "report.html")
    page.goto(out.as_uri())
    expect(page.locator("#firm")).to_contain_text("4,000,000 JPY")
    tokyo, flat = (page.locator("article", has_text=name) for name in ("in JPY", "in EUR"))
    expect(tokyo).to_contain_text("Daily capital charge9,000,000")
    expect(tokyo).to_contain_text("only the front office's P&L broke the VaR")
    flags = tokyo.locator("h3:text('Data and model flags') + div tbody th")
    expect(flags).to_contain_text(["no close of DAX", "the short history of NYSE:NEW_CO"])
    expect(flat).to_contain_text("Daily capital charge30,000")


def test_the_page(desks, page, tmp_path):
    def shows(name, *texts):
        for text in texts:
            expect(page.get_by_role("region", name=name)).to_contain_text(text, timeout=20_000)
        assert not any(word in page.inner_text("main") for word in ("NaN", "∞", "undefined"))

    with serving(shutil.copy(desks, tmp_path)) as (_, port):
        page.goto(address := f"http://127.0.0.1:{port}/")
        shows("Assets", "9,000,000 JPY", "30,000 EUR")
        shows("Assets", "a member had no close", "short history")
        page.goto(f"{address}#book=TOKYO")
        shows("next trading day", "charge9,000,000 JPY4.50% of exposure")
        shows("The last day", "Actual P&L−5,000,000 JPYa violation")
        for words in ("no close of DAX, so the one before stands", "short history of NYSE:NEW_CO"):
            expect(page.locator("main")).to_contain_text(words)
        page.goto(f"{address}#book=FLAT")
        shows("next trading day", "charge30,000 EUR", "exposure0 EUR")
        page.goto("about:blank")


def test_a_flag_names_at_most_five_members():
    flags = ";".join(["carried", *(f"carried:{name}" for name in "ABCDEFG"), "restated"])
    assert meanings(flags) == (
        "no close of A, B, C, D, E and 2 more, so the one before stands; "
        "a correction changed these figures"
    )


# The unit, the figure, the largest beside it, and how it is written with its sign.
FIGURES = [
    ("USD", 402_585.4, None, "+402,585"),
    ("USD", -93.6, 402_585.4, "-94"),
    ("USD", -93.6, None, "-93.60"),
    ("USD", 999.4, None, "+999.40"),
    ("USD", 999.997, None, "+1,000"),
    ("USD", -999.997, None, "-1,000"),
    ("USD", 1000.5, None, "+1,000"),  # a tie goes to the even digit
    ("USD", 1.005, None, "+1.00"),  # as a float, it is below the tie
    ("USD", -0.3, 5000, "0"),
    ("USD", 0.3, 5000, "0"),
    ("USD", 0.0, None, "0"),
    ("USD", 0.0, 12, "0.00"),
    ("USD", -3e-9, None, "0"),
    ("money", 0.012345, None, "+0.0123"),
    ("money", 0.1, None, "+0.100"),
    ("money", 2e-6, None, "+0.00000200"),
    ("fraction", 0.023456, None, "+2.35%"),
    ("fraction", -0.00001, None, "0.00%"),
    ("fraction", -12.5, None, "-1,250.00%"),
]
SHARES = [
    *((1.234, "123.4%"), (1.0, "100.0%"), (1 - 1e-15, "100.0%"), (1.0003, ">100%")),
    *((0.9997, ">99.9%"), (0.0003, "<0.1%"), (0.0, "0.0%"), (-0.0003, "0.0%"), (-0.25, "-25.0%")),
]


def test_figures_are_written_by_one_rule():
    for unit, figure, largest, text in FIGURES:
        assert bare(figure, unit, largest, signed=True) == text
    assert [(value, share(value)) for value, _ in SHARES] == SHARES


def test_the_page_writes_figures_and_flags_as_python_does(desks, page, tmp_path):
    def on_page(module, call, cases):
        script = f"async (cases) => {{ const m = await import('/page/{module}.js');"
        texts = page.evaluate(f"{script} return cases.map((one) => {call}); }}", cases)
        return [text.replace("−", "-") for text in texts]

    members = ([], ["NYSE:A$&"], ["USD.10Y", "SPXVOL.3M.90"], ["EUR.2Y", *"ABCDEFG"])
    flags = [
        ";".join([flag, *(f"{flag}:{name}" for name in names), "flat"])
        for flag in (*FLAG_WORDS, "member_fallback", "not_known", "constructor")
        for names in members
    ]
    with serving(shutil.copy(desks, tmp_path)) as (_, port):
        page.goto(f"http://127.0.0.1:{port}/")
        figures = on_page("format", "m.signed(m.bare, ...one)", [[*one[:3]] for one in FIGURES])
        assert figures == [one[3] for one in FIGURES]
        shares = on_page("format", "m.share(one)", [value for value, _ in SHARES])
        assert shares == [text for _, text in SHARES]
        assert on_page("flags", "m.flagsInWords(one)", flags) == list(map(meanings, flags))
        page.goto("about:blank")
