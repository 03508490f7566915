"""The page's contributions, stress tests and what-ifs, where history or a price is lacking."""

import shutil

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
