"""A risk manager's morning on the page, with the firm of tests/firm.py in a real browser."""

import csv
import datetime as dt
import os
import re
import shutil
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from riskmon.app import Monitor
from tests import firm
from tests.app.browser import chromium, page, region, visit  # noqa: F401
from tests.app.running import get, post, serving

# ruff: noqa: F811
LAST, CRASH = firm.TRADED[-1], firm.DELISTING
LIMITS = {"NY": {"var": 190_000}, "FRA": {"var": 95_000}, "FIRM": {"var": 400_000}}
NOTE = '=HYPERLINK("x") <img src=x onerror=alert(1)>'
LEDGER = firm.Ledger()
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """NY is in its second breach, and FRA, which has had one, is near its limit.

    FRA and FIRM broke their VaR on the day that BUST closed at zero.
    """
    folder = tmp_path_factory.mktemp("firm")
    (config := folder / "firm.toml").write_text(firm.settings_text(**LIMITS))
    Monitor(db := folder / "firm.duckdb", config=config, positions=firm.snapshots()).ingest(
        firm.prices()
    )
    return db


@pytest.fixture(scope="module")
def port(store, tmp_path_factory):
    """For tests that write nothing."""
    with serving(shutil.copy(store, tmp_path_factory.mktemp("served"))) as (_, port):
        yield port


@pytest.fixture
def own_port(store, page, tmp_path):
    with serving(shutil.copy(store, tmp_path)) as (_, port):
        yield port
        page.goto("about:blank")


def written(value):
    return f"{float(value):,.0f}".replace("-", "\N{MINUS SIGN}")


def rows(port, listing, **filters):
    return get(port, f"/api/v1/{listing}?{urlencode(filters)}")[1]["rows"]


def line_of(panel, name):
    return panel.locator("tbody tr").filter(has=panel.page.get_by_text(name, exact=True))


def position(desk, symbol, day):
    return LEDGER.held[day][desk][symbol] * LEDGER.close(symbol, day)


def downloaded(page, what):
    with page.expect_download() as started:
        page.get_by_role("button", name=f"Download the {what}").click()
    with started.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def cut_off(page):
    """The names of the tables that have a scroll bar, and "the page" if it scrolls sideways."""
    return page.evaluate("""() => [...document.querySelectorAll("html, .scroller")]
        .filter((box) => box.scrollWidth > box.clientWidth + 1
            || (box.ariaLabel && box.scrollHeight > box.clientHeight + 1))
        .map((box) => box.ariaLabel ?? "the page")""")


def forgive_refusals(page, status):
    """Chromium logs every refused request as an error."""
    page.problems[:] = [line for line in page.problems if f"status of {status}" not in line]


@pytest.mark.parametrize(("width", "scheme"), [(1440, "light"), (390, "dark")])
def test_from_the_breach_to_its_cause_its_cure_and_a_signature(page, own_port, width, scheme):
    page.set_viewport_size({"width": width, "height": 900})
    page.emulate_media(color_scheme=scheme)
    var = {line["symbol"]: line["next_var"] for line in rows(own_port, "firm")}
    visit(page, own_port)
    summary, tree = region(page, "Summary"), region(page, "Portfolios")
    expect(summary).to_contain_text(
        f"FIRM has a 1% chance of losing more than {written(var['FIRM'])} USD "
        f"on the trading day after {LAST}."
    )
    expect(summary).to_contain_text(f"NY is over its VaR limit, at {var['NY'] / 190_000:.1%}.")
    expect(summary).to_contain_text("FRA is near its VaR limit")
    expect(summary).to_contain_text("2 violations and 3 breaches await a signature.")
    for desk, currency in firm.DESKS.items():
        pnl = written(LEDGER.pnl(desk, LAST, currency))
        expect(line_of(tree, desk)).to_contain_text(f"{pnl} {currency}")
    expect(region(page, "Assets").locator("tbody tr")).to_have_count(len(firm.closes()))
    assert cut_off(page) == []
    tree.locator("tr", has_text="over limit").get_by_role("link").click()

    expect(page.locator("h1")).to_have_text("NY")
    expect(region(page, "Limits")).to_contain_text("over limitsince 2008-10-29")
    assert "99% long" not in page.inner_text("main")
    largest = region(page, "Contributions").locator("tbody tr").first
    expect(largest).to_contain_text(f"ACME{written(position('NY', 'ACME', LAST))}")
    largest.get_by_role("button", name="Try a trade in ACME").click()

    trial = region(page, "What if")
    expect(trial.get_by_label("Symbol")).to_have_value("ACME")
    expect(trial.get_by_role("textbox", name="Change")).to_be_focused()
    page.keyboard.type("3,000,000\n")
    expect(trial).to_contain_text("It would breach FIRM's VaR limit.")
    expect(trial).to_contain_text("It would not end the breach of NY's VaR limit.")
    trial.get_by_role("textbox", name="Change").fill("-1,500,000")
    expect(trial).to_contain_text("This answers what the form said before.")
    trial.get_by_role("button", name="Try the trade").click()
    expect(trial).to_contain_text("It would end the breach of NY's VaR limit. Every limit")
    assert cut_off(page) == []

    page.get_by_role("link", name="Overview").click()
    awaiting = region(page, "Awaiting a signature")
    awaiting.get_by_role("button", name=f"Sign the violation of FRA on {CRASH}").click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(f"Lost {written(-LEDGER.pnl('FRA', CRASH, 'EUR'))} EUR")
    dialog.get_by_label("Cause").select_option("market")
    dialog.get_by_label("Note").fill(NOTE)
    dialog.get_by_label("Your name").fill("Risk control")
    page.keyboard.press("Enter")
    expect(summary).to_contain_text("1 violation and 3 breaches await a signature.")
    (entry,) = rows(own_port, "signoffs")
    said = [entry[key] for key in ("symbol", "cause", "note", "by", "signed")]
    assert said == ["FRA", "market", NOTE, "Risk control", True]

    tree.get_by_role("link", name="FRA").click()
    expect(region(page, "Violations and breaches")).to_contain_text("Signed by Risk control")
    expect(region(page, "Sign-off log")).to_contain_text(NOTE)
    assert downloaded(page, "log")[0]["note"] == f"'{NOTE}"


def test_a_past_date_is_in_the_address_and_its_contributions_are_complete(page, port):
    visit(page, port, book="FIRM")
    for desk in firm.DESKS:
        expect(region(page, "Desks")).to_contain_text(desk)
    page.get_by_label("Date of the close").fill("2008-10-25")  # a Saturday
    expect(page.locator("main")).to_contain_text("This is the close of 2008-10-24.")
    expect(region(page, "What if")).to_be_hidden()
    page.get_by_role("link", name="The close before").click()
    expect(page).to_have_url(re.compile("date=2008-10-23"))
    expect(page.locator("main")).to_contain_text("This is the close of 2008-10-23.")
    region(page, "Desks").get_by_role("link", name="FRA").click()
    page.reload()

    day = dt.date(2008, 10, 23)
    pnl = LEDGER.pnl("FRA", day, "EUR")
    expect(region(page, "The last day")).to_contain_text(f"{written(pnl)} EUR")
    expect(region(page, "Contributions").locator("tfoot")).to_contain_text(written(pnl))
    (change,) = rows(port, "var_changes", symbol="FRA", **{"from": day, "to": day})
    for part in ("trades", "market", "next_var"):
        expect(region(page, "Why the VaR changed")).to_contain_text(written(change[part]))
    lines = downloaded(page, "positions")
    assert sum(float(one["pnl"] or 0) for one in lines) == pytest.approx(float(pnl), abs=0.005)
    assert sum(float(one["var"] or 0) for one in lines) == pytest.approx(change["next_var"])
    (auto,) = (one for one in lines if one["member"] == "AUTO")
    assert float(auto["position"]) == pytest.approx(float(position("FRA", "AUTO", day)))

    for date, text in (("2001-01-01", "no figures on or before"), ("2008-02-30", "Can't read")):
        visit(page, port, book="FRA", date=date)
        expect(page.locator("main")).to_contain_text(text)


def test_each_kind_of_stress_test(page, port):
    visit(page, port, book="NY")
    stress = region(page, "Stress test")
    run = stress.get_by_role("button", name="Run the test")
    acme = position("NY", "ACME", LAST)
    region(page, "Named scenarios").get_by_role("button", name="crash").click()
    expect(stress).to_contain_text(f"The P&L would be {written(-acme / 5)} USD")

    stress.get_by_role("combobox", name="Test").select_option("shock")
    stress.get_by_role("combobox", name="Symbol", exact=True).fill("ACME")
    for move, text in (("-10", f"{written(-acme / 10)} USD"), ("-200", "can't fall by over")):
        stress.get_by_label("Move in %").fill(move)
        run.click()
        expect(stress).to_contain_text(text)
    forgive_refusals(page, 400)

    stress.get_by_role("combobox", name="Test").select_option("days")
    run.click()
    worst = stress.get_by_role("group", name="Worst periods").locator("tbody tr").first
    loss = worst.locator("td").last.inner_text()
    worst.get_by_role("button").click()
    expect(stress).to_contain_text(f"The P&L would be {loss} USD")


def test_a_refresh_leaves_forms_alone(page, own_port):
    def sign(by):
        line = {"symbol": "NY", "date": str(CRASH), "kind": "limit_breach", "measure": "var"}
        assert post(own_port, line | {"by": by}, "/api/v1/signoffs")[0] == 200

    visit(page, own_port, book="NY")
    symbol = region(page, "What if").get_by_label("Symbol")
    symbol.press_sequentially("AC")
    sign("B")
    expect(region(page, "Violations and breaches")).to_contain_text("1 of 2 to sign")
    page.keyboard.type("ME")
    expect(symbol).to_have_value("ACME")

    opener = page.get_by_role("button", name="the breach of the VaR limit of NY on 2008-10-29")
    opener.click()
    page.get_by_role("dialog").get_by_label("Note").press_sequentially("A new ")
    sign("C")
    expect(page.locator("main")).to_contain_text("Signed by C")
    page.keyboard.type("listing")
    page.get_by_label("Your name").fill("A")
    page.get_by_role("button", name="Save without signing").click()
    expect(region(page, "Sign-off log")).to_contain_text("Noted by A")
    expect(region(page, "Violations and breaches")).to_contain_text("A new listingto sign")
    expect(opener).to_be_focused()


def test_figures_that_changed_under_the_form_are_not_signed_unseen(page, own_port):
    visit(page, own_port, book="FRA")
    page.get_by_role("button", name="Sign the violation").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_label("Your name").fill("A")
    close = {"symbol": "AUTO", "date": str(CRASH), "close": firm.closes()["AUTO"][CRASH] - 1}
    assert post(own_port, close, "/api/v1/prices")[1]["corrections"] == 1
    dialog.get_by_role("button", name="Sign off").click()
    expect(dialog).to_contain_text("A correction has just changed the figures")
    assert rows(own_port, "signoffs") == []
    loss = LEDGER.held[dt.date(2008, 10, 21)]["FRA"]["AUTO"] - LEDGER.pnl("FRA", CRASH, "EUR")
    expect(dialog).to_contain_text(f"Lost {written(loss)} EUR")
    dialog.get_by_role("button", name="Sign off").click()
    expect(region(page, "Violations and breaches")).to_contain_text("1 of 2 to sign")


def test_the_read_only_token_looks_but_is_told_why_it_cannot_sign(page, store, tmp_path):
    tokens = {"RISKMON_TOKEN": "w" * 16, "RISKMON_READ_TOKEN": "r" * 16}
    with serving(shutil.copy(store, tmp_path), env=os.environ | tokens) as (_, port):
        page.goto(f"http://reader:{'r' * 16}@127.0.0.1:{port}/")
        for name, start in (("Excel", b"PK"), ("HTML", b"<!")):
            with page.expect_download() as started:
                page.get_by_role("link", name=f"Morning report as {name}").click()
            assert started.value.path().read_bytes().startswith(start)
        page.get_by_role("button", name="Sign the violation of FRA").click()
        expect(page.get_by_role("dialog")).to_contain_text("read-only token, which can't sign")
        expect(page.get_by_label("Your name")).to_have_count(0)
        page.goto("about:blank")


def test_a_large_tree_folds_but_never_hides_a_breach_or_waits_for_assets(page, port):
    answer = get(port, "/page/firm")[1]
    top, _, breached, calm = answer["portfolios"]
    answer["portfolios"] = [top]
    for unit in range(20):
        answer["portfolios"].append(calm | {"symbol": f"U{unit:02}"})
        for desk in range(9):
            own = breached if (unit, desk) == (17, 8) else calm
            place = {"symbol": f"U{unit:02}-{desk}", "parent": f"U{unit:02}", "depth": 2}
            answer["portfolios"].append(own | place)
    page.route("**/page/firm", lambda route: route.fulfill(json=answer))
    held = []
    page.route("**/page/overview", lambda route: held.append(route))
    visit(page, port)
    tree = region(page, "Portfolios")
    names = tree.locator("tbody .symbol")
    expect(names).to_have_text(["FIRM", *(f"U{unit:02}" for unit in range(12)), "U17", "U17-8"])
    expect(page.locator("main")).to_contain_text("Loading the assets")
    held[0].continue_()
    tree.get_by_role("button", name="Show 7 more").click()
    tree.get_by_role("button", name="Desks of U03").press("Enter")
    expect(names).to_have_count(1 + 20 + 9 + 1)
    expect(tree.get_by_role("button", name="Desks of U03", expanded=True)).to_be_focused()
    tree.get_by_role("button", name="Desks of FIRM").click()
    expect(names).to_have_text(["FIRM", "U17", "U17-8"])
    tree.get_by_role("searchbox").fill("u05-2")
    expect(names).to_have_text(["FIRM", "U05", "U05-2", "U17", "U17-8"])
