import html
import json
import re
import shutil

import duckdb
import pandas as pd
import pytest
from playwright.sync_api import expect

from riskmon.app.report import books
from tests.app.browser import chromium, page  # noqa: F401
from tests.app.running import QUICK, records, riskmon, serving

SCRIPT = "</script><script>alert('x')</script>"
CHEAP = ["--models", "ewma-normal"]
INK = """() => [...document.querySelectorAll('canvas')].map(canvas =>
    canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data
        .reduce((sum, byte) => sum + byte, 0))"""


@pytest.fixture
def out(tmp_path):
    return tmp_path / "report.html"


def reported(db, out, *args):
    riskmon("report", *args, "--db", db, "--out", out)
    return out.read_text()


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def table(markup, heading):
    body = markup.split(heading, 1)[1].split("<tbody>", 1)[1].split("</tbody>", 1)[0]
    lines = (line for line in body.split("<tr")[1:] if not line.startswith(' class="below"'))
    cells = (re.findall(r"<t[dh].*?</t[dh]>", line, re.S) for line in lines)
    return [list(map(words, line)) for line in cells]


def test_a_store_and_a_backtest_give_the_same_file(db, prices_file, out):
    riskmon("backtest", prices_file, *QUICK, "--report", out)
    assert out.read_text() == reported(db, out)


def test_violations_and_zones_are_those_of_the_rows(db, out):
    text = reported(db, out, "SPX", "--from", "2008-01-01")
    export = riskmon(
        "export", "--db", db, "--symbol", "SPX", "--official-only", "--from=2008-01-01"
    )
    rows = records(export.stdout)
    broken = [row for row in rows if row["violation"] == "true"]
    assert broken
    assert [line[:3] for line in table(text, "<h3>Violations of")] == [
        [row["date"], f"{-float(row['return']):.2%}", f"{float(row['var']):.2%}"] for row in broken
    ]
    zones = [line[0][2:] for line in table(text, "<h3>Zone history") for _ in range(int(line[3]))]
    assert zones == [row["zone"] for row in rows]


def test_tests_are_those_of_the_summary(prices_file, out):
    flags = ["--horizon", "10", "--side", "short", "--format", "json", "--report", out]
    scores = json.loads(riskmon("backtest", prices_file, *CHEAP, *flags).stdout)
    text = out.read_text()
    for one in scores:
        chapter = text.split(f"<h2>{one['symbol']} ")[1]
        tests = table(chapter, "<h3>Tests")
        assert len(tests) == 16
        for name, cell in tests:
            statistic = one[f"{name}_stat"]
            assert ("–" if statistic is None else f"{statistic:z.2f} (") in cell
        ahead = table(chapter, "<h3>10-day VaR")[0]
        assert (int(ahead[2]), int(ahead[4])) == (one["horizon_violations"], one["sqrt_violations"])
        contents = {line[0]: line[1] for line in table(text, "<h2>Assets")}
        assert contents[one["symbol"]].endswith(one["verdict"])


def test_the_warning_counts_violations_before_the_period(db, out):
    (status,) = records(riskmon("status", "WTI", "--db", db, "--format", "csv").stdout)
    text = reported(db, out, "WTI", "--from", "2008-12-30")
    assert ", ".join(status["violations_leave"].split(";")[:10]) in text
    shown = [float(line[2].strip("<%")) / 100 for line in table(text, "<h3>Early warning")]
    chances = [float(status[f"{zone}_{days}"]) for zone in ("yellow", "red") for days in (20, 60)]
    assert shown == pytest.approx(chances, abs=0.001)


def test_books_beyond_the_cap_are_listed_only(db, out, monkeypatch):
    monkeypatch.setattr(books, "BOOKS_IN_FULL", 1)
    text = reported(db, out)
    assert text.count("<article") == 1
    assert {"SPX", "WTI"} <= {line[0] for line in table(text, "<h2>Assets")}
    assert "the first 1 of these 2" in text


def test_it_works_while_serve_holds_the_store(db, out, tmp_path):
    copy = shutil.copy(db, tmp_path)
    with serving(copy):
        served = reported(copy, out, "SPX")
    free = reported(copy, out, "SPX")
    assert served == free


def test_a_kafka_book_says_what_the_store_does_not_know(db, out, tmp_path):
    copy = shutil.copy(db, tmp_path)
    with duckdb.connect(copy) as connection:
        connection.execute("UPDATE books SET feed = 'kafka'; DELETE FROM snapshots")
    text = reported(copy, out, "SPX")
    assert "knows only its level, side and models" in text
    assert [line[0] for line in table(text, "<h3>Settings")] == [
        "models",
        "official",
        "level",
        "side",
    ]


def test_money_is_shown_as_amounts(wide, out, tmp_path):
    (wide["SPX"].dropna().diff().dropna() * 1000).to_csv(pnl := tmp_path / "pnl.csv")
    riskmon("backtest", pnl, *CHEAP, "--values", "pnl", "--report", out)
    losses = {line[0]: line[1] for line in table(out.read_text(), "<h3>Violations of")}
    assert losses["2008-09-29"] == "106,850"


def test_a_portfolio_has_its_money_figures(prices_file, out, tmp_path):
    positions = tmp_path / "positions.csv"
    positions.write_text("portfolio,symbol,amount\nDESK,SPX,3000000\nDESK,WTI,-1000000\n")
    flags = [prices_file, *CHEAP, "--positions", positions, "--portfolio-models", "ewma"]
    riskmon("backtest", *flags, "--report", out)
    assert "Gross exposure 4,000,000" in words(text := out.read_text())
    riskmon("ingest", *flags, "--db", tmp_path / "desk.duckdb")
    assert reported(tmp_path / "desk.duckdb", out) == text
    assert "not a riskmon" in riskmon("backtest", *flags, "--report", positions, status=2).stderr


def test_nothing_but_a_report_is_overwritten(db, prices_file, out, tmp_path):
    before = db.read_bytes(), prices_file.read_bytes()
    (link := tmp_path / "link.html").symlink_to(db)
    for path in (db, f"{db}.wal", link, prices_file, tmp_path / "absent" / "report.html"):
        assert "another path" in riskmon("report", "--db", db, "--out", path, status=2).stderr
    riskmon("backtest", prices_file, "--report", prices_file, status=2)
    riskmon("backtest", prices_file, "--report", out, "--rows", out, status=2)
    assert (db.read_bytes(), prices_file.read_bytes()) == before


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["SPY"], "Did you mean 'SPX'?"),
        (["--from", "2030-01-01"], "No row lies within"),
        (["--from", "2008-06-01", "--to", "2008-01-01"], "Swap them"),
    ],
)
def test_a_bad_selection_writes_nothing(db, out, args, message):
    assert message in riskmon("report", *args, "--db", db, "--out", out, status=2).stderr
    assert not out.exists()


def test_it_draws_in_chromium_and_keeps_text_as_text(page, wide, out, tmp_path):  # noqa: F811
    spx = wide["SPX"].dropna()
    closes = pd.concat({SCRIPT: spx, "NEW": spx[:5], "ONE": spx[:251]}, names=["symbol"])
    closes.rename("close").to_csv(path := tmp_path / "prices.csv")
    path.write_text(path.read_text() + f"{SCRIPT},2009-01-02,<img src=x>\n")
    riskmon("backtest", path, *CHEAP, "--period", "<i>=2008-01-01:", "--report", out, status=2)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(out.as_uri())
    assert requests == [out.as_uri()]
    assert page.locator("script").count() == 1
    assert page.locator("img, i").count() == 0
    assert page.locator("article h2").first.inner_text().startswith(SCRIPT)
    assert page.evaluate(INK) == []
    for name in (SCRIPT, "ONE"):
        page.get_by_role("link", name=name).click()
    expect(page.locator("canvas")).to_have_count(6)
    assert SCRIPT in page.locator("#rejects").inner_text()
    assert "too few closes" in page.locator("#instruments").inner_text()
    light = page.evaluate(INK)
    assert len(light) == 6
    assert all(light)
    page.emulate_media(color_scheme="dark")
    page.evaluate("() => new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    assert page.evaluate(INK) != light
    assert page.pdf().startswith(b"%PDF")
    assert "Permission is hereby granted" in out.read_text()
