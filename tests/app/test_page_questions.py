"""The page's questions: where history or a price is lacking, and of bonds and derivatives."""

import shutil
import warnings

import pandas as pd
import pytest
from playwright.sync_api import expect

from riskmon.app import Monitor
from tests import firm
from tests.app.browser import chromium, page, region, visit  # noqa: F401
from tests.app.running import serving

# ruff: noqa: F811


@pytest.fixture(scope="module")
def port(firm_db, tmp_path_factory):
    db = shutil.copy(firm_db, tmp_path_factory.mktemp("served"))
    held = firm.snapshots([firm.TRADED[-1]]).query("portfolio == 'NY'")
    ghost = held.head(1).assign(symbol="GHOST")
    with pytest.warns(UserWarning, match="GHOST"):
        Monitor(db, config=firm_db.with_suffix(".toml")).ingest(positions=pd.concat([held, ghost]))
    with serving(db) as (_, port):
        yield port


def test_the_stand_in_is_a_line_of_risk_and_no_symbol(page, port):
    visit(page, port, book="NY")
    members = region(page, "Contributions")
    line = members.get_by_role("row").filter(has_text="(stand-in)")
    expect(line).to_have_count(1)
    expect(line.locator("a, button")).to_have_count(0)
    expect(members).to_contain_text("The stand-in is a cautious loss")
    expect(page.locator("datalist option[value='NEWCO']")).to_have_count(2)
    expect(page.locator("datalist option[value='(stand-in)']")).to_have_count(0)


def test_a_refusal_names_the_fields_of_the_form(page, port):
    visit(page, port, book="TKY")
    trade = region(page, "What if")
    trade.get_by_role("combobox", name="Symbol", exact=True).fill("FUTURE")
    trade.get_by_label("Change", exact=True).fill("5")
    trade.get_by_label("Changes are in").select_option("quantity")
    for cure, label, text in (
        ("add “none”", "Exchange rate, if it needs one", "USDJPY"),
        ("as in “multiplier=50”", "Terms, if it is a new instrument", "multiplier=50"),
    ):
        trade.get_by_role("button", name="Try the trade").click()
        expect(trade.get_by_role("alert")).to_contain_text(f"{cure} under “{label}”.")
        trade.get_by_label(label).fill(text)
    trade.get_by_role("button", name="Try the trade").click()
    expect(trade.get_by_role("group", name="Effect")).to_be_visible()

    visit(page, port, book="FIRM")
    expect(region(page, "Desks")).to_be_visible()
    stress = region(page, "Stress test")
    stress.get_by_role("combobox", name="Test").select_option("shock")
    stress.get_by_role("combobox", name="Symbol", exact=True).fill("BUST")
    stress.get_by_label("Move in %").fill("-20")
    stress.get_by_role("button", name="Run the test").click()
    expect(stress).to_contain_text("with “move by their correlation” under “The other symbols”.")
    page.problems[:] = [line for line in page.problems if "status of 400" not in line]


def test_answers_say_what_they_estimate_and_leave_out(page, port):
    visit(page, port, book="NY")
    region(page, "Named scenarios").get_by_role("button", name="summer").click()
    expect(region(page, "Stress test")).to_contain_text("is a cautious estimate for missing")
    expect(region(page, "Stress test")).to_contain_text("The figures leave out GHOST")
    trade = region(page, "What if")
    trade.get_by_role("combobox", name="Symbol", exact=True).fill("ACME")
    trade.get_by_label("Change", exact=True).fill("-1000")
    trade.get_by_role("button", name="Try the trade").click()
    expect(trade).to_contain_text("are incomplete. GHOST has no price")


def test_a_firm_of_bonds_and_derivatives(page, bank_db, tmp_path):
    own = Monitor(shutil.copy(bank_db, tmp_path / "asked.duckdb"))
    with warnings.catch_warnings(action="ignore"):
        held, tenors = (
            own.positions("FIRM", by=by).set_index("member") for by in ("member", "factor")
        )
        shocked = own.stress("FIRM", shocks={"USD": "+100bp", "SP500": "-20%"}).pnl.sum()
        time = own.explain("FIRM").attrs["classes"]["time"]
        bond = {"kind": "bond", "coupon": "2%", "maturity": "2040-02-15"}
        effect = own.whatif("FIRM", {"IRS": 3e7, "T": 1e6}, terms={"T": bond})

    def shown(figure):
        return f"{figure:,.0f}".replace("-", "\N{MINUS SIGN}")

    with serving(shutil.copy(bank_db, tmp_path)) as (_, port):
        visit(page, port, book="FIRM")
        expect(region(page, "Values and sensitivities")).to_contain_text(
            shown(held.vega.sum()), timeout=30_000
        )
        expect(region(page, "DV01 by tenor")).to_contain_text(shown(tenors.dv01["USD.10Y"]))
        expect(region(page, "The P&L by cause")).to_contain_text(f"Time+{shown(time)}")
        members = region(page, "Contributions")
        expect(members.get_by_role("link", name="IRS")).to_have_count(0)
        expect(members.get_by_role("link", name="CORP")).to_have_count(1)

        stress = region(page, "Stress test")
        expect(stress.locator("option[value='USD'], option[value='spreads']")).to_have_count(2)
        stress.get_by_role("combobox", name="Test").select_option("shock")
        stress.get_by_role("button", name="Another symbol").click()
        for at, (symbol, move) in enumerate({"USD": "+100bp", "SP500": "-20"}.items()):
            stress.get_by_role("combobox", name="Symbol", exact=True).nth(at).fill(symbol)
            stress.get_by_label("Move in %").nth(at).fill(move)
        stress.get_by_role("button", name="Run the test").click()
        expect(stress).to_contain_text(f"The P&L would be {shown(shocked)}")
        expect(stress).to_contain_text("can't reach MUNI")

        trade = region(page, "What if")
        members.get_by_role("button", name="Try a trade in IRS").click()
        expect(trade.get_by_label("Change", exact=True)).to_have_value("30,000,000")
        trade.get_by_role("button", name="Another symbol").click()
        trade.get_by_role("combobox", name="Symbol", exact=True).last.fill("T")  # as T30 begins
        trade.get_by_label("Change", exact=True).last.fill("1000000")
        trade.get_by_label("Terms").last.fill("kind=bond, coupon=2%, maturity=2040-02-15")
        trade.get_by_role("button", name="Try the trade").click()
        expect(trade).to_contain_text(shown(effect.after[0]), timeout=30_000)
        expect(trade).to_contain_text("A change of 1,000,000 in T is worth")
