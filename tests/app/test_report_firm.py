"""The report on the firm of tests/firm.py: its tree, limits, scenarios and signatures."""

import datetime as dt
import re
import shutil

import duckdb
import numpy as np
import pytest
from scipy.stats import binom

from riskmon.app import Monitor
from riskmon.app.output import flags
from riskmon.app.report.evidence import judged, least_days
from riskmon.app.report.oversight import limit_history
from riskmon.state.store.queries.oversight import StoredLimit
from tests import firm
from tests.app.browser import chromium, page  # noqa: F401
from tests.app.running import records, riskmon
from tests.app.test_report import INK, SCRIPT, out, reported, table, words  # noqa: F401

# ruff: noqa: F811
LAST = firm.TRADED[-1]
NOTE = f"Delisted. {SCRIPT}"


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firm")
    limits = {"NY": {"var": 190_000, "stress": 400_000}, "FIRM": {"etl": 1e9}}
    (config := folder / "firm.toml").write_text(firm.settings_text(**limits))
    with Monitor(
        db := folder / "firm.duckdb", config=config, positions=firm.snapshots()
    ) as monitor:
        monitor.ingest(firm.prices())
    signing = ["--by", "<i>Control</i>", "--cause", "market", "--db", db]
    riskmon("signoff", "FRA", firm.DELISTING, "--note", NOTE, *signing)
    riskmon("signoff", "NY", firm.DELISTING, "--limit", "var", "--no-sign", *signing)
    return db


@pytest.fixture(scope="module")
def text(db):
    return reported(db, db.with_name("whole.html"))


def chapter(text, symbol):
    return text.split(f"<h2>{symbol} ")[1].split("</article>")[0]


def listed(db, *command):
    return records(riskmon(*command, "--db", db, "--format", "csv").stdout)


def test_it_leads_with_the_tree_in_money(text):
    ledger = firm.Ledger()
    made = {"FIRM": (sum(ledger.pnl(desk, LAST, "USD") for desk in firm.DESKS), "USD")}
    made |= {
        desk: (ledger.pnl(desk, LAST, unit), unit) for desk, unit in sorted(firm.DESKS.items())
    }
    assert [(line[0], line[2]) for line in table(text, "<body>")] == [
        (name, f"{float(pnl):,.0f} {unit}") for name, (pnl, unit) in made.items()
    ]
    assert re.findall(r"--depth: (\d)", text) == list("0111")
    assert re.findall(r"<h2>([A-Z]{2,}) ", text)[:4] == list(made)


def test_a_portfolio_is_in_money_throughout_and_is_not_long(db, text):
    own = chapter(text, "FRA")
    rows = records(riskmon("export", "--db", db, "--symbol", "FRA", "--official-only").stdout)
    at = [row["date"] for row in rows].index(str(firm.DELISTING))
    loss = -float(firm.Ledger().pnl("FRA", firm.DELISTING, "EUR"))
    amounts = (loss, *(float(rows[at - 1][f"next_{name}_amount"]) for name in ("var", "etl")))
    assert table(own, "<h3>Violations of")[0][1:4] == [f"{one:,.0f}" for one in amounts]
    official = next(line for line in table(own, "<h3>Model ranking") if "official" in line[1])
    assert official[6] == f"{np.mean([float(row['next_var_amount']) for row in rows[:-1]]):,.0f}"
    highest = max(float(row["capital_charge_amount"]) for row in rows)
    assert table(own, "<h3>Zone history")[0][5] == f"{highest:,.0f}"
    assert not re.search(r"\blong\b", words(own))


def test_the_cost_of_the_next_violation_is_in_money(db, out, tmp_path):
    """The fifth violation adds 0.4 to the multiplier of the mean VaR."""
    with duckdb.connect(copy := shutil.copy(db, tmp_path)) as connection:
        connection.execute("UPDATE rows SET violation = date >= '2008-10-28' WHERE var > 0")
        mean = "SELECT avg(next_var_amount) FROM official_rows WHERE symbol = 'TKY'"
        (mean_var,) = connection.execute(mean).fetchone()
    assert f"would add {0.4 * mean_var:,.0f} JPY to" in words(reported(copy, out, "TKY"))


def test_the_days_of_release_1_are_in_money_too(db, text, out, tmp_path):
    with duckdb.connect(copy := shutil.copy(db, tmp_path)) as connection:
        connection.execute("UPDATE rows SET pnl = NULL, var_amount = NULL")
    old, new = chapter(reported(copy, out, "FIRM"), "FIRM"), chapter(text, "FIRM")
    assert table(old, "<h3>Violations of")[0][:5] == table(new, "<h3>Violations of")[0][:5]
    assert "Release 1 stored no P&L" in words(old)


def test_limits_breaches_and_scenarios(db, text):
    own = chapter(text, "NY")
    uses = {use["measure"]: use for use in listed(db, "limits", "NY")}
    assert [line[:3] for line in table(own, "<h3>Limits")] == [
        [name, *(f"{float(use[key]):,.0f}" for key in ("limit", "value"))]
        for name, use in (("VaR", uses["var"]), ("stress loss", uses["stress"]))
    ]
    breaches = [one for one in listed(db, "exceptions", "NY") if one["measure"]]
    assert len(breaches) > 2
    assert [(line[0], line[2]) for line in table(own, "<h3>Breaches")] == [
        (one["date"], f"{float(one['value']):,.0f}") for one in breaches
    ]
    acme = firm.holdings()[LAST]["NY"]["ACME"] * firm.closes()["ACME"][LAST]
    assert table(own, "<h3>Named scenarios")[0][:2] == ["crash", f"{-0.2 * acme:,.0f}"]
    assert "replaces the missing history of NEWCO" in own


def test_a_breach_runs_through_a_day_with_no_figure_and_ends_with_its_limit():
    dates = [dt.date(2008, 1, day) for day in range(1, 9)]
    states = ["breach", "ok", "unmeasured", "breach", "unmeasured", "breach", None, "breach"]
    uses = [
        StoredLimit("P", date, "stress", 1, date.day, date.day, 0.8, state, "USD")
        for date, state in zip(dates, states, strict=True)
        if state
    ]
    found = limit_history(uses, dates, start=dates[4], is_out_of_date=False).breaches
    spans = [(one.first.date.day, one.peak.date.day, one.closes, one.ended) for one in found]
    assert spans == [(4, 6, 3, dates[6]), (8, 8, 1, None)]


def test_each_exception_has_its_signature_and_the_log_has_them_all(db, text, out):
    signed = f"Cause: market. {NOTE} Signed by <i>Control</i>"
    assert signed in words(chapter(text, "FRA"))
    noted = next(line for line in table(chapter(text, "NY"), "<h3>Breaches") if "10-22" in line[0])
    assert noted[-1] == "no"
    unsigned = [one["symbol"] for one in listed(db, "exceptions", "--unsigned")]
    assert all(int(line[-1]) == unsigned.count(line[0]) for line in table(text, "<body>"))
    assert [line[1:4] for line in table(text, "<h2>Sign-off log")] == [
        ["FRA", str(firm.DELISTING), "violation"],
        ["NY", str(firm.DELISTING), "VaR limit"],
    ]
    assert "Delisted" not in reported(db, out, "FRA", "--to", "2008-10-21")


def test_a_signature_of_other_figures_says_so(db, out, tmp_path):
    with duckdb.connect(copy := shutil.copy(db, tmp_path)) as connection:
        connection.execute("UPDATE rows SET pnl = 2 * pnl")
    own = chapter(reported(copy, out, "FRA"), "FRA")
    assert table(own, "<h3>Violations of")[0][-1] == "not as restated"
    assert "needs signing again" in own


def test_a_single_day_is_too_short_to_judge(db, out):
    said = words(reported(db, out, "--from", LAST).split("<body>")[1].split("<script>")[0])
    assert "The period is too short to judge." in said
    assert not re.search("✓ pass|passes|No model fails", said)


@pytest.mark.parametrize("level", [0.9, 0.95, 0.975, 0.99, 0.999])
def test_a_pass_needs_the_days_in_which_a_badly_wrong_model_is_caught(level):
    days = np.arange(1, least_days(level) + 1)
    allowed = binom.isf(0.005, days, 1 - level)
    power = binom.sf(allowed, days, 5 * (1 - level))
    assert power[-1] >= 0.8 > power[:-1].max()
    assert [judged((), one, level) for one in (0, *days[-2:])] == ["untested", "short", "pass"]
    assert judged(("too many violations",), 3, level) == "fail"


def test_flags_are_in_plain_words():
    assert flags.meanings("carried;carried:DAX;member_stale_fit;worthless") == (
        "no close of DAX, so the one before stands; in one of the combined models, the last refit "
        "failed, so the fit before stands; it closed at zero"
    )
    assert flags.meanings("carried;carried:DAX;carried:USD.30Y") == (
        "no close of DAX, so the one before stands; no quote of USD.30Y, so it moves as its "
        "neighbours do"
    )


@pytest.mark.parametrize("width", [1280, 390])
def test_in_chromium_it_is_short_fits_the_screen_and_prints_whole(db, text, page, width):
    page.set_viewport_size({"width": width, "height": 900})
    page.goto(db.with_name("whole.html").as_uri())
    assert (page.locator("script").count(), page.locator("i").count()) == (1, 0)
    assert page.evaluate("document.documentElement.scrollHeight") < 10_000
    overflows = "all => all.some(one => one.scrollWidth > one.clientWidth)"
    assert not page.eval_on_selector_all("html, #firm .scroll", overflows)
    assert len(page.evaluate(INK)) == 4

    page.emulate_media(media="print")
    page.set_viewport_size({"width": 688, "height": 900})  # A4, less its margins
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    ink = page.evaluate(INK)
    assert len(ink) == 3 * text.count("<article")
    assert all(ink)
    assert not page.eval_on_selector_all(".scroll", overflows)
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator("details[open]").count() == 0
