"""An incomplete day, and a rebuild that was killed, show wherever the figures do."""

import json
import shutil

import pytest
from playwright.sync_api import expect

from riskmon.app import Monitor
from riskmon.app.monitor import webhook
from riskmon.app.monitor.limits import incomplete_warnings
from riskmon.app.monitor.webhook import sender
from riskmon.state.store import Store, outbox
from tests.app import gaps
from tests.app.browser import chromium, page, region, visit  # noqa: F401
from tests.app.gaps import (  # noqa: F401
    BEFORE,
    BOUGHT,
    HELD,
    LAST,
    MISSPELT,
    REBUILDING,
    SOUND,
    UNPRICED,
    incomplete,
    sound,
)
from tests.app.receiver import receiving
from tests.app.running import get, records, riskmon, serving
from tests.app.test_morning import workbook
from tests.app.test_report import reported, table, words
from tests.made_alerts import alert, put

# ruff: noqa: F811
CAUSES = {"FIRM": f"{UNPRICED} {HELD}", "ENERGY": HELD, "EQUITY": UNPRICED, "INDEX": None}
SENTENCES = [
    f"The figures of {name} are incomplete on {LAST}. {cause}"
    for name, cause in sorted(CAUSES.items())
    if cause
]
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def killed(sound, tmp_path_factory):
    return gaps.copy_with_killed_rebuild(sound, tmp_path_factory.mktemp("killed"))[0]


def said(db, *command):
    return " ".join(riskmon(*command, "--db", db).stdout.split())


def listed(db, *command):
    return json.loads(riskmon(*command, "--db", db, "--format", "json").stdout)


def by_symbol(lines, column):
    return {line["symbol"]: line[column] for line in lines}


def states(lines):
    return {(line["symbol"], line["measure"]): line["state"] for line in lines}


def samples(port, name):
    lines = (line.rpartition(" ") for line in get(port, "/metrics")[1].splitlines())
    found = ((head.partition("{"), value) for head, _, value in lines)
    return {labels[:-1]: float(value) for (own, _, labels), value in found if own == name}


def test_firm_marks_the_figures_and_gives_each_cause(incomplete):
    lines = riskmon("firm", "--db", incomplete).stdout.splitlines()[3:7]
    assert [line.count("?") for line in lines] == [3, 3, 3, 0]
    assert [line.endswith("green?") for line in lines] == [True, True, True, False]
    assert all(text in said(incomplete, "firm") for text in (*SENTENCES, MISSPELT))
    assert by_symbol(listed(incomplete, "firm"), "incomplete") == CAUSES
    as_csv = riskmon("firm", "--db", incomplete, "--format", "csv")
    assert by_symbol(records(as_csv.stdout), "incomplete")["EQUITY"] == UNPRICED
    assert all(text in as_csv.stderr for text in SENTENCES)


def test_a_past_day_has_its_own_cause(incomplete):
    found = by_symbol(listed(incomplete, "firm", "--date", BEFORE), "incomplete")
    assert found == {"FIRM": UNPRICED, "ENERGY": None, "EQUITY": UNPRICED, "INDEX": None}
    assert "incomplete" not in said(incomplete, "firm", "--date", SOUND)


def test_an_unmeasured_limit_hides_neither_behind_one_that_is_ok_nor_a_breach(incomplete):
    lines = listed(incomplete, "firm")
    assert [(one["measure"], one["limit_state"], one["unmeasured"]) for one in lines] == [
        ("var", "unmeasured", "etl;var"),
        ("etl", "breach", "var"),
        ("var", "unmeasured", "var"),
        ("stress", "unmeasured", "stress"),
    ]
    limits = listed(incomplete, "limits")
    assert [key for key, state in states(limits).items() if state == "ok"] == [("INDEX", "var")]
    assert by_symbol(limits, "cause") == CAUSES | {"INDEX": MISSPELT}
    text = said(incomplete, "limits")
    assert f"Unmeasured: the VaR limit of EQUITY. {UNPRICED}" in text
    assert f"Unmeasured: the stress loss limit of INDEX. {MISSPELT}" in text


def test_status_gives_the_cause_in_every_format(incomplete):
    assert all(text in said(incomplete, "status") for text in SENTENCES)
    assert "incomplete" not in said(incomplete, "status", "INDEX")
    books = listed(incomplete, "status", *CAUSES)
    assert by_symbol(books, "incomplete") == CAUSES
    assert by_symbol(books, "incomplete_in_year") == {
        "FIRM": 3,
        "ENERGY": 1,
        "EQUITY": 3,
        "INDEX": 0,
    }
    assert incomplete_warnings(incomplete) == SENTENCES
    assert incomplete_warnings(incomplete, ["INDEX"]) == []


@pytest.mark.parametrize("form", ["table", "csv", "json"])
def test_ingest_warns_on_stderr_and_succeeds(sound, tmp_path, form):
    (trades := tmp_path / "t.csv").write_text(
        f"portfolio,id,date,symbol,quantity\nINDEX,9,{LAST},NEWCO,5\n"
    )
    db, config = shutil.copy(sound, tmp_path), sound.with_name("firm.toml")
    done = riskmon("ingest", "--trades", trades, "--db", db, "--config", config, "--format", form)
    assert (
        f"Warning: The figures of FIRM, INDEX are incomplete on {LAST}. {UNPRICED}" in done.stderr
    )


def test_python_warns(incomplete, tmp_path):
    monitor = Monitor(shutil.copy(incomplete, tmp_path), config=incomplete.with_name("firm.toml"))
    with pytest.warns(UserWarning, match="incomplete") as caught:
        monitor.ingest(gaps.closes()[["SPX"]])
    assert set(SENTENCES) <= {str(one.message) for one in caught}


def test_the_cure_ends_it_but_earlier_days_stay_on_record(incomplete, tmp_path):
    db, config = shutil.copy(incomplete, tmp_path), incomplete.with_name("firm.toml")
    riskmon("confirm", "OIL", LAST, "--db", db, "--config", config)
    (trades := tmp_path / "t.csv").write_text(
        f"portfolio,id,date,symbol,quantity\nEQUITY,2,{BEFORE},NEWCO,-100\n"
    )
    riskmon("ingest", "--trades", trades, "--db", db, "--config", config)
    assert incomplete_warnings(db) == []
    assert "EQUITY: the zone rests on 1 incomplete day" in said(db, "status")
    assert f"EQUITY are incomplete on {BOUGHT}. {UNPRICED}" in said(db, "exceptions", "EQUITY")
    assert f"Violation: the loss of ENERGY on {LAST}" in said(db, "firm")


def test_no_exception_is_never_said_of_days_that_were_not_checked(incomplete, killed):
    unseen = "None is on record, but an exception may have gone unseen."
    days = f"3 days from {BOUGHT} to {LAST}"
    assert said(incomplete, "exceptions", "EQUITY") == (
        f"{unseen} The figures of EQUITY are incomplete on {days}. {UNPRICED}"
    )
    assert said(incomplete, "exceptions", "INDEX", "--from", LAST) == (
        f"{unseen} The stress loss limit of INDEX is unmeasured on {LAST}. {MISSPELT}"
    )
    assert said(killed, "exceptions", "EQUITY") == (
        f"{unseen} The figures of EQUITY are out of date. {REBUILDING}"
    )
    assert "Others may have gone unseen." in said(incomplete, "exceptions", "ENERGY")
    assert UNPRICED in riskmon("exceptions", "--db", incomplete, "--format", "csv").stderr
    assert said(incomplete, "exceptions", "EQUITY", "--to", SOUND) == "There is no exception."


def test_alerts_and_the_webhook_give_the_cause(tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "_GAP_SECONDS", 0)
    with receiving(gap=0) as hook:
        hook.judge = lambda post: 400 if post.key.startswith("EQUITY") else 200
        db, flags = tmp_path / "risk.duckdb", ["--webhook", hook.url, "--morning-summary"]
        riskmon("ingest", *gaps.files(tmp_path), "--db", db, *flags, status=1)
        assert SENTENCES[0] in [post.body["text"] for post in hook.taken]
        assert by_symbol(hook.taken[-1].body["event"]["portfolios"], "incomplete") == CAUSES
        assert SENTENCES[0] in said(db, "alerts")
        hook.judge = lambda post: 200
        with Store(db) as store:
            put(store, *(alert(f"{name}{n}", name) for name in CAUSES for n in range(3)))
            webhook.flush(store, hook.url, None)
            outbox.requeue_refused(store)
            webhook.flush(store, hook.url, None)
        digest, resent = (post.body["text"] for post in hook.taken[-2:])
    assert set(SENTENCES) < set(digest.splitlines())
    assert "EQUITY is now green by figures that are in doubt," in digest
    assert "INDEX is now green, with" in digest
    assert resent.endswith(SENTENCES[1])


def test_the_morning_report(incomplete, tmp_path):
    summary = said(incomplete, "morning", "--out", tmp_path / "morning.html")
    headline = "3 portfolios incomplete, 1 limit breached, 5 limits unmeasured, no known violation"
    html = words((tmp_path / "morning.html").read_text())
    for text in (summary, html):
        assert headline in text
        assert SENTENCES[1] in text
    assert "FIRM (incomplete): VaR" in summary
    assert html.count(f"{LAST} incomplete") == 3
    sheets = workbook(incomplete, tmp_path)
    assert {one["Portfolio"]: one["Incomplete because"] or None for one in sheets["Firm"]} == CAUSES
    assert MISSPELT in [one["In doubt because"] for one in sheets["Limits"]]
    assert MISSPELT in str(sheets["Summary"])
    assert "incomplete" not in said(incomplete, "morning", "--date", SOUND)


def test_the_validation_report(incomplete, killed, tmp_path):
    text = reported(incomplete, tmp_path / "report.html", "FIRM")
    assert table(text, "<h3>Incomplete days") == [
        [BOUGHT, BEFORE, "2", UNPRICED],
        [LAST, LAST, "1", CAUSES["FIRM"]],
    ]
    assert "The period has incomplete days" in words(text)
    old = reported(killed, tmp_path / "report.html", "FIRM")
    assert REBUILDING in words(old)
    for one in (text, old):
        assert "No limit was breached" not in one
        assert "No loss exceeded" not in one
        assert all("unmeasured" in line[3] for line in table(one, "<h3>Limits"))
    earlier = reported(incomplete, tmp_path / "report.html", "FIRM", "--to", SOUND)
    assert "No limit was breached" in earlier


def test_a_backtests_report_names_what_could_not_be_valued(tmp_path):
    without_trades = gaps.files(tmp_path)[:-2]
    riskmon("backtest", *without_trades, "--report", tmp_path / "report.html", status=2)
    assert "OIL could not be valued." in (tmp_path / "report.html").read_text()


def test_the_api_and_the_metrics(incomplete, tmp_path):
    with serving(shutil.copy(incomplete, tmp_path)) as (_, port):
        days = get(port, "/api/v1/incomplete_days?symbol=EQUITY")[1]["rows"]
        assert days == [
            {"symbol": "EQUITY", "date": date, "cause": UNPRICED, "since": BOUGHT}
            for date in (BOUGHT, BEFORE, LAST)
        ]
        assert get(port, "/api/v1/out_of_date")[1]["rows"] == []
        flags = {f'symbol="{name}"': bool(cause) for name, cause in CAUSES.items()}
        assert samples(port, "riskmon_incomplete") == flags
        alerts = {f'symbol="{name}",cause="{one}"': 1 for name, one in CAUSES.items() if one}
        assert samples(port, "riskmon_incomplete_alert") == alerts


def test_the_page(incomplete, killed, tmp_path, page):
    with serving(shutil.copy(incomplete, tmp_path)) as (_, port):
        visit(page, port)
        summary = region(page, "Summary")
        expect(summary).to_contain_text("but that figure is incomplete")
        expect(summary).to_contain_text(f"The figures of EQUITY are incomplete. {UNPRICED}")
        expect(summary).to_contain_text("5 limits of FIRM, ENERGY, EQUITY and 1 more can't be")
        expect(region(page, "Portfolios").locator(".mark")).to_have_count(3 * 3)
        visit(page, port, book="INDEX")
        expect(region(page, "Limits")).to_contain_text(MISSPELT)
        visit(page, port, book="FIRM", date=BEFORE)
        expect(page.locator(".doubts")).to_have_text(f"Incomplete: {UNPRICED}")
        expect(region(page, "The last day").locator(".mark")).to_have_count(1)
        expect(region(page, "Violations and breaches")).to_contain_text("on 3 incomplete days")
        visit(page, port, book="FIRM", date=SOUND)
        expect(page.locator(".past")).to_contain_text(SOUND)
        expect(page.locator(".mark")).to_have_count(0)
        page.goto("about:blank")
    with serving(shutil.copy(killed, tmp_path)) as (_, port):
        visit(page, port)
        expect(region(page, "Summary")).to_contain_text("“riskmon rebuild” has not finished")
        visit(page, port, book="EQUITY", date=SOUND)
        expect(page.locator(".doubts")).to_contain_text("Out of date: A “riskmon rebuild”")
        expect(region(page, "Limits")).to_contain_text("unmeasured")
        page.goto("about:blank")


def test_a_killed_rebuild_shows_everywhere(killed, sound, tmp_path):
    db = shutil.copy(killed, tmp_path)
    for command in ("status", "firm", "limits", "morning"):
        assert REBUILDING in said(db, command), command
    causes = by_symbol(listed(db, "status"), "out_of_date")
    assert [name for name, cause in causes.items() if not cause] == ["OIL"]
    with serving(db) as (_, port):
        limits = get(port, "/api/v1/limits")[1]["rows"]
        assert {key for key, one in states(limits).items() if one != "unmeasured"} == {
            ("ENERGY", "etl")
        }
        assert len(get(port, "/api/v1/out_of_date")[1]["rows"]) == 6
        assert samples(port, "riskmon_out_of_date_books") == {"": 6}
        assert set(samples(port, "riskmon_out_of_date").values()) == {1}
        assert set(samples(port, "riskmon_limit_state").values()) == {-1, 2}

    # Another command brings the portfolios up to date, but not the assets that they hold.
    done = riskmon(
        "ingest", "--end-of-day", LAST, "--db", db, "--config", sound.with_name("firm.toml")
    )
    assert f"EQUITY, FIRM, INDEX, SPX, TECH are out of date. {REBUILDING}" in done.stderr
    assert [key for key, one in states(listed(db, "limits")).items() if one == "ok"] == [
        ("ENERGY", "var")
    ]


@pytest.mark.parametrize("commits", [1, 3])
def test_running_a_killed_rebuild_again_cures_it(sound, tmp_path, commits):
    """After three commits every asset is done, and no portfolio."""
    db, command = gaps.copy_with_killed_rebuild(sound, tmp_path, commits)
    assert "run it again" in said(db, "firm")
    assert "ok" not in states(listed(db, "limits")).values()
    riskmon(*command)
    assert incomplete_warnings(db) == []
    assert states(listed(db, "limits")) == states(listed(sound, "limits"))


def test_a_killed_change_shows_until_it_is_run_again(sound, tmp_path):
    db = shutil.copy(sound, tmp_path)
    command = ["change", "SPX", "TECH", "--from", BOUGHT, "--models", "ewma-normal", "--db", db]
    gaps.kill(1, *command)
    assert "EQUITY, FIRM, TECH are out of date. A `riskmon change` has not" in said(db, "status")
    riskmon(*command)
    assert incomplete_warnings(db) == []


def test_a_desk_without_any_price_waits_and_holds_up_no_summary(sound, tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "_GAP_SECONDS", 0)
    db, config = shutil.copy(sound, tmp_path), sound.with_name("firm.toml")
    (held := tmp_path / "new.csv").write_text(
        f"portfolio,date,symbol,quantity\nNEW,{SOUND},NEWCO,5\nUNDATED,,NEWCO,5\n"
    )
    with receiving(gap=0) as hook:
        flags = ["--config", config, "--webhook", hook.url, "--morning-summary"]
        riskmon("ingest", "--positions", held, "--db", db, *flags)
        assert hook.ids[-1:] == [f"morning/{LAST}"]
    assert by_symbol(listed(db, "status", "NEW", "UNDATED"), "date") == {
        "NEW": SOUND,
        "UNDATED": LAST,
    }
    assert "UNDATED: waiting for NEWCO" in said(db, "status")
    assert "waiting for closes of NEWCO" in said(db, "morning")
    assert "UNDATED: waiting" in said(db, "firm")
    assert "UNDATED" in reported(db, tmp_path / "report.html")
