"""The morning report of the firm in tests/firm.py, as a workbook and in Chromium."""

import datetime as dt
import io
import re
import shutil
import urllib.request
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from riskmon.app import InputError, Monitor
from riskmon.state.store import Store
from tests import firm
from tests.app.browser import chromium, page  # noqa: F401
from tests.app.running import get, riskmon, serving

CENT = 0.005
LAST = firm.TRADED[-1]
MARKUP = "<img src=x onerror=alert(1)>"
_BY_PORTFOLIO = ("books", "rows", "latest_rows", "events", "limits", "stresses", "var_changes")


def sheets(path):
    """Each sheet as records, by the titles of its columns."""
    book, found = CalamineWorkbook.from_path(path), {}
    for name in book.sheet_names:
        titles, *lines = book.get_sheet_by_name(name).to_python()
        found[name] = [dict(zip(titles, line, strict=True)) for line in lines]
    return found


def workbook(db, folder, *args):
    riskmon("morning", "--db", db, "--out", folder / "morning.xlsx", *args)
    return sheets(folder / "morning.xlsx")


def crowd(db):
    """Add 196 desks with long names. Every 25th is a copy of NY, which is over its limits."""
    with Store(db) as store, store.transaction() as writer:
        writer.execute(
            """CREATE TEMP TABLE copies AS
               SELECT ? || ' desk ' || range || repeat(' of a long name', 5) AS name,
                      if(range % 25 = 0, 'NY', 'TKY') AS symbol FROM range(196)""",
            [MARKUP],
        )
        for table in (*_BY_PORTFOLIO, "portfolios", "components", "member_pnl"):
            writer.execute(
                f"""INSERT INTO {table} SELECT {table}.* REPLACE (name AS symbol)
                    FROM {table} JOIN copies USING (symbol)"""
            )
    return db


def test_the_workbook_has_the_firm_in_numbers_that_add_up(firm_db, tmp_path):
    found, ledger = workbook(firm_db, tmp_path), firm.Ledger()
    rows = Monitor(firm_db).rows(official=True, start=firm.TRADED[-2]).set_index("symbol")
    assert [(one["Portfolio"], one["Parent"], one["Unit"]) for one in found["Firm"]] == [
        ("FIRM", "", "USD"),
        *((desk, "FIRM", firm.DESKS[desk]) for desk in sorted(firm.DESKS)),
    ]
    for line in found["Firm"]:
        name, var = line["Portfolio"], line["Next day's VaR"]
        desks = firm.DESKS if name == "FIRM" else [name]
        pnl = float(sum(ledger.pnl(desk, LAST, line["Unit"]) for desk in desks))
        before, now = rows.loc[name, "next_var_amount"]
        parts = [one for one in found["Contributions"] if one["Portfolio"] == name]
        assert line["Close"] == LAST
        assert (line["Day's P&L"], var) == pytest.approx((pnl, now), abs=CENT)
        assert line["Change in VaR"] == pytest.approx(now - before, abs=CENT)
        why = line["By market"] + line["By trades"] + line["By model"]
        assert why == pytest.approx(now - before, abs=CENT)
        assert sum(one["Part of next day's VaR"] or 0 for one in parts) == pytest.approx(var)
        assert sum(one["Day's P&L"] or 0 for one in parts) == pytest.approx(pnl, abs=CENT)
        losses = [one["P&L"] for one in found["Scenarios"] if one["Portfolio"] == name]
        assert line["Its P&L"] == min(losses)
    limits = [(one["Portfolio"], one["Measure"], one["State"]) for one in found["Limits"]]
    assert limits == [
        ("NY", "stress loss", "breach"),
        ("NY", "VaR", "breach"),
        ("FIRM", "ETL", "ok"),
    ]
    with zipfile.ZipFile(tmp_path / "morning.xlsx") as archive:
        assert b"yyyy-mm-dd" in archive.read("xl/styles.xml")


def test_a_note_is_text_in_the_workbook_and_what_is_signed_leaves_it(firm_db, tmp_path):
    monitor = Monitor(db := shutil.copy(firm_db, tmp_path))
    signed, *noted = monitor.exceptions(["NY", "FRA"]).itertuples()
    notes = ["=1+1", "{=1+1}", "<r><t>a</t><oops></r>", "https://example.com _x0041_"]
    before = len(workbook(db, tmp_path)["To sign"])
    monitor.sign_off("NY", signed.date, limit=signed.measure, by="checker")
    for one, note in zip(noted, notes, strict=True):
        limit = one.measure if one.kind == "limit_breach" else None
        monitor.sign_off(one.symbol, one.date, limit=limit, by="maker", note=note, signed=False)
    waiting = workbook(db, tmp_path)["To sign"]
    assert len(waiting) == before - 1
    assert [one["Note"] for one in waiting if one["State"] == "noted"] == notes[::-1]
    with zipfile.ZipFile(tmp_path / "morning.xlsx") as archive:
        assert not any(
            re.search(rb"<f[ >]|<hyperlink", archive.read(n)) for n in archive.namelist()
        )


def test_a_past_day_is_reported_as_it_stood(firm_db, tmp_path):
    day, prices = firm.DELISTING, firm.prices()
    then = firm.monitor(tmp_path / "then.duckdb")
    then.ingest(prices[prices.date <= day])
    found = workbook(firm_db, tmp_path, "--date", day)
    assert found == workbook(tmp_path / "then.duckdb", tmp_path, "--date", day)
    assert [one["Portfolio"] for one in found["Firm"] if one["Violation"]] == ["FIRM", "FRA"]
    assert "Lost more than their VaR: FIRM, FRA." in then.morning()

    # The next day's closes come, but for one.
    after = day + dt.timedelta(1)
    then.ingest(prices[(prices.date == after) & (prices.symbol != "BANK")])
    late = f"No figures from {after} for FIRM, NY: waiting for closes of BANK."
    assert then.morning(date=after).splitlines()[1] == f"Late or missing: {late}"
    then.morning(tmp_path / "late.html")
    html = (tmp_path / "late.html").read_text()
    assert f"{day} late" in html
    assert f"Worst scenarios of FIRM on {day}" in html
    closes = {one["Portfolio"]: one["Close"] for one in workbook(then._db, tmp_path)["Firm"]}
    assert closes == {"FIRM": day, "NY": day, "FRA": after, "TKY": after}


def test_a_missing_close_is_said_unless_a_calendar_explains_it(firm_db, tmp_path):
    assert "No close of CHIP, RAIL" in Monitor(firm_db).morning(date=firm.HOLIDAY)
    config = tmp_path / "tokyo.toml"
    config.write_text('symbols.CHIP.calendar = "XTKS"\nsymbols.RAIL.calendar = "XTKS"')
    assert "CHIP" not in Monitor(firm_db, config=config).morning(date=firm.HOLIDAY)
    assert f"no figures after {LAST}" in Monitor(firm_db).morning().splitlines()[1]
    assert "Late" not in Monitor(firm_db).morning(date=LAST + dt.timedelta(2))  # a Sunday


def test_a_store_of_instruments_has_a_report_too(db, tmp_path, page):  # noqa: F811
    found = workbook(db, tmp_path, "--date", "2008-09-29")
    rows = Monitor(db).rows(official=True, start="2008-09-29", end="2008-09-29")
    assert list(found) == ["Summary", "To sign", "Assets"]
    shown = {one["Asset"]: one["Next day's VaR"] for one in found["Assets"]}
    assert shown == pytest.approx(dict(zip(rows["symbol"], rows["next_var"], strict=True)))
    Monitor(db).morning(tmp_path / "morning.html", date="2008-09-29")
    page.goto((tmp_path / "morning.html").as_uri())
    text = page.inner_text("#books tr:has-text('SPX')")
    assert f"{shown['SPX']:.2%}" in text
    assert "violation" in text


def test_a_scenario_that_shocks_what_is_not_held_says_so(firm_db, tmp_path, page):  # noqa: F811
    with Store(db := shutil.copy(firm_db, tmp_path)) as store:
        store.query("UPDATE stresses SET flags = ?", [f"not_held;not_held:{MARKUP}"])
    Monitor(db).morning(tmp_path / "morning.html")
    page.goto((tmp_path / "morning.html").as_uri())
    title = page.get_by_text("a shock is not held").first.get_attribute("title")
    assert title == f"it also shocks {MARKUP}, which is not held"


def test_only_a_morning_report_is_overwritten(firm_db, tmp_path):
    monitor = Monitor(firm_db)
    with zipfile.ZipFile(tmp_path / "positions.xlsx", "w") as archive:
        archive.writestr("docProps/core.xml", "")
    (tmp_path / "mine.html").write_text("<p>")
    for name, error in {
        "positions.xlsx": "not overwritten",
        "mine.html": "not overwritten",
        "morning.pdf": "must end in",
        "no/morning.html": "folder",
    }.items():
        with pytest.raises(InputError, match=error):
            monitor.morning(tmp_path / name)
    for date in (None, firm.LISTING):
        monitor.morning(tmp_path / "morning.html", date=date)
    assert f"Morning report, {firm.LISTING}" in (tmp_path / "morning.html").read_text()
    for date in ("2001-01-01", "0001-01-01"):
        with pytest.raises(InputError, match=f"No book has a VaR by {date}"):
            monitor.morning(date=date)
    assert str(LAST) in monitor.morning(date="9999-12-31")


def test_serve_gives_the_same_report(firm_db, tmp_path):
    db, day = shutil.copy(firm_db, tmp_path), firm.DELISTING
    direct = workbook(db, tmp_path, "--date", day)
    Monitor(db).morning(tmp_path / "direct.html", date=day)
    with serving(db) as (_, port):
        assert workbook(db, tmp_path, "--date", day) == direct
        route = f"/api/v1/morning?date={day}"
        assert get(port, route) == (200, (tmp_path / "direct.html").read_text())
        with urllib.request.urlopen(f"http://127.0.0.1:{port}{route}&format=xlsx") as answer:
            assert answer.headers.get_filename() == f"morning-{day}.xlsx"
            assert CalamineWorkbook.from_filelike(io.BytesIO(answer.read())).sheet_names == [
                *direct
            ]
        for wrong in ("format=pdf", "date=soon", "day=2008-10-01", "date=2001-01-01"):
            assert get(port, f"/api/v1/morning?{wrong}")[0] == 400


def test_200_portfolios_fit_one_screen_and_one_page(firm_db, tmp_path, page):  # noqa: F811
    db = crowd(Path(shutil.copy(firm_db, tmp_path)))
    Monitor(db).morning(out := tmp_path / "morning.html", date=firm.HOLIDAY)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(out.as_uri())
    size = "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    assert page.evaluate(size) == [1280, 800]
    assert requests == [out.as_uri()]
    assert page.locator("img").count() == 0
    assert page.locator("body > section").first.get_attribute("id") == "late"
    names = page.locator("#books tbody th").all_inner_texts()
    assert [name.startswith(MARKUP) for name in names] == [False, *[True] * 8, False]
    assert page.locator("#books td.breach:has-text('(stress loss)')").count() == 9
    assert page.inner_text("#rest").startswith("190 more portfolios: none needs attention.")
    assert page.inner_text("#limits small").startswith("4 of ")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))) == 1

    colours = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        colours.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(colours) == 2
    page.set_viewport_size({"width": 390, "height": 800})
    assert page.evaluate(size)[0] == 390
    assert len(workbook(db, tmp_path)["Firm"]) == 200
