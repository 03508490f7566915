import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import msgspec
import pytest

from riskmon.app.monitor import webhook
from riskmon.app.monitor.webhook import bodies, sender, transport
from riskmon.state.store import Store, outbox
from riskmon.state.store.queries.events import ALERTS
from riskmon.stream.failures import Failures
from tests.app.receiver import receiving, until
from tests.app.running import riskmon, serving
from tests.made_alerts import alert, put

FLAGS = ("--models", "ewma-normal", "--alert-days", "99999")
ZONES = ("green", "yellow", "red")


@pytest.fixture
def hook(monkeypatch):
    """A receiver and a sender that both run a hundred times faster than the real ones."""
    monkeypatch.setattr(webhook, "_PAUSES", (0, 0))
    monkeypatch.setattr(webhook, "_POLL_SECONDS", 0.01)
    monkeypatch.setattr(sender, "_GAP_SECONDS", 0.01)
    with receiving(gap=0.01) as server:
        yield server


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "risk.duckdb") as store:
        outbox.open_outbox(store)
        yield store


def flood(count, books=3, name="BOOK{}"):
    return [
        alert(f"median/2008-09-15/{n}", name.format(n % books), zone=ZONES[n % books % 3])
        for n in range(count)
    ]


def ids(alerts):
    return [one.id for one in alerts]


def stored_ids(db):
    with Store(db) as store:
        return ids(ALERTS.read_all(store))


def states(store):
    return [one.delivery for one in ALERTS.read_all(store)]


@contextmanager
def posting(store, url):
    """Run the loop of `serve`, which must end when it is told to."""
    failures, stop = Failures("webhook"), threading.Event()
    arguments = (store, url, None, failures, stop)
    thread = threading.Thread(target=webhook.keep_posting, args=arguments, daemon=True)
    thread.start()
    try:
        yield failures
    finally:
        stop.set()
        thread.join(60)
    assert not thread.is_alive()


def test_a_flood_reaches_a_receiver_with_the_limits_of_slack_whole_and_in_order(store):
    alerts = flood(258, books=129)
    put(store, *alerts)
    with receiving(gap=1) as slack:
        slack.answers = [(429, "1")]
        assert webhook.flush(store, slack.url, None) is None
    assert [post.status for post in slack.posts[1:]] == [200] * len(slack.taken)
    events = [event for post in slack.taken for event in post.body["events"]]
    assert events == json.loads(msgspec.json.encode(alerts))
    assert len(slack.taken) <= 2
    assert set(states(store)) == {"delivered"}


def test_an_ordinary_evening_goes_singly_at_the_receivers_pace(hook, store):
    alerts = flood(10)
    put(store, *alerts)
    assert webhook.flush(store, hook.url, None) is None
    assert [(post.status, post.key) for post in hook.posts] == [(200, id) for id in ids(alerts)]
    assert hook.posts[0].body == {
        "version": 1,
        "text": "BOOK0 lost 5.00%, beyond its VaR of 3.00%, on 2008-09-15. Violations in 250 days: "
        "3 (green). Daily capital charge (DCC): 12.50%.",
        "mrkdwn": False,
        "event": json.loads(msgspec.json.encode(alerts[0])),
    }


def test_a_digest_leads_with_the_present_zone_of_the_worst_book(hook, store):
    put(
        store,
        *(alert(n, "CURED", zone="red", violations_250=10) for n in range(9)),
        alert("old", "OLD", zone="yellow"),
        alert("name", "<!here>", "rename", previous_symbol="OLD", zone="yellow"),
        alert("worst", "<!here>", "zone_change", zone="red", violations_250=11),
        alert("back", "CURED", "withdrawal", withdraws="0", violations_250=1),
    )
    webhook.flush(store, hook.url, None)
    (post,) = hook.posts
    assert post.body["event"]["id"] == "worst"
    assert post.body["text"].splitlines() == [
        "&lt;!here&gt; is now red, with 11 violations in 250 days. "
        "Its alerts here: 1 violation, 1 rename, 1 zone change.",
        "CURED is now green, with 1 violation in 250 days. "
        "Its alerts here: 9 violations, 1 withdrawal.",
        "In all, 13 alerts on 2008-09-15: 10 violations, 1 rename, 1 zone change, 1 withdrawal. "
        '"riskmon alerts" lists each one.',
    ]


@pytest.mark.parametrize(("form", "most_bytes"), [("slack", 100_000), ("teams", 28_000)])
@pytest.mark.parametrize(("count", "name"), [(700, "B{}"), (60, "日&" * 60 + "{}")])
def test_digests_keep_to_the_size_limits_and_name_every_book(
    hook, store, form, most_bytes, count, name
):
    alerts = flood(count, books=count, name=name)
    put(store, *alerts)
    assert webhook.flush(store, hook.url, form) is None
    assert hook.ids == ids(alerts)
    assert len({post.key for post in hook.posts}) == len(hook.posts) < count / 4
    for post in hook.posts:
        assert post.size <= most_bytes
        assert len(text := post.body["text"]) <= 4000
        for event in post.body.get("events", ()):
            assert event["symbol"].replace("&", "&amp;") in text


def test_teams_gets_a_card_in_which_a_name_stays_text(hook, store):
    name = "[a](http://b) **c** {{DATE(2008-09-15T00:00:00Z)}}"
    put(store, alert(1, name))
    webhook.flush(store, hook.url, "teams")
    body = hook.posts[0].body
    (attachment,) = body["attachments"]
    assert body["type"] == "message"
    assert attachment["contentType"] == "application/vnd.microsoft.card.adaptive"
    assert attachment["content"]["type"] == "AdaptiveCard"
    (block,) = attachment["content"]["body"]
    runs = [run["text"] for run in block["inlines"]]
    assert block["type"] == "RichTextBlock"
    assert "".join(runs).startswith(f"{name} lost 5.00%")
    assert not any("{{" in run for run in runs)


def test_the_host_decides_the_format():
    for address, form in {
        "https://prod-1.westeurope.logic.azure.com:443/workflows/a": "teams",
        "https://a.b.environment.api.powerplatform.com/powerautomate/a": "teams",
        "https://hooks.slack.com/services/a": "slack",
        "https://example.com/a.logic.azure.com": "slack",
        "http://[broken": "slack",
    }.items():
        assert bodies.form_of(address) == form


@pytest.mark.parametrize("status", [400, 413, 422])
def test_a_refused_alert_is_set_aside_and_blocks_no_other(hook, store, status, caplog):
    alerts = flood(40)
    bad = alerts[17].id
    hook.judge = lambda post: status if bad in post.ids else 200
    hook.answers = [status, 500]  # a failure in mid-split loses no place
    put(store, *alerts)
    problem = webhook.flush(store, hook.url, None)
    assert hook.ids == [id for id in ids(alerts) if id != bad]
    (refused,) = [one for one in ALERTS.read_all(store) if one.delivery != "delivered"]
    cause = "status 400, invalid_payload" if status == 400 else f"status {status}"
    assert (refused.id, refused.delivery, refused.refusal) == (bad, "set_aside", cause)
    assert f"{bad} ({cause})" in problem
    assert "s3cret" not in problem + caplog.text
    assert webhook.flush(store, hook.url, None) is None


def test_a_digest_that_is_too_large_goes_in_parts(hook, store):
    hook.judge = lambda post: 413 if post.size > 8000 else 200
    put(store, *flood(100))
    assert webhook.flush(store, hook.url, None) is None
    assert hook.ids == ids(flood(100))


def test_a_resent_alert_says_where_its_book_stands_now(hook, store):
    hook.answers = [400]
    put(store, alert(1, zone="yellow"), alert(2, zone="red"))
    webhook.flush(store, hook.url, None)
    outbox.requeue_refused(store)
    assert webhook.flush(store, hook.url, None) is None
    assert hook.ids == ["2", "1"]
    assert hook.taken[1].body["text"].endswith("comes late: SPX is now in the red zone.")


@pytest.mark.parametrize("status", [302, 401, 403, 404, 410, 429, 500, 503])
def test_a_fault_of_the_address_keeps_everything_waiting(hook, store, status, caplog):
    hook.judge = lambda post: status
    put(store, *flood(2))
    problem = webhook.flush(store, hook.url, None)
    assert f"(status {status})" in problem
    assert "s3cret" not in problem + caplog.text
    assert [post.ids for post in hook.posts] == [ids(flood(1))] * 3
    assert states(store) == ["waiting"] * 2


def test_a_receiver_that_is_down_keeps_everything_waiting(hook, store):
    put(store, alert(1))
    hook.shutdown()
    hook.server_close()
    assert "(ConnectionRefusedError)" in webhook.flush(store, hook.url, None)
    assert states(store) == ["waiting"]


def test_retry_after_is_obeyed_and_uses_up_no_try(hook, store):
    hook.answers = [(429, "0"), (429, "0"), (429, "0"), (503, "0.3")]
    put(store, alert(1))
    assert webhook.flush(store, hook.url, None) is None
    assert hook.posts[-1].time - hook.posts[-2].time >= 0.3


def test_a_command_does_not_sit_out_a_long_pause_nor_break_it(hook, store):
    hook.answers = [(429, "900")]
    put(store, alert(1))
    for _ in range(2):
        assert "a pause of 900 s" in webhook.flush(store, hook.url, None)
    assert len(hook.posts) == 1


def test_retry_after_is_seconds_or_a_date_and_at_most_an_hour():
    now = "Mon, 15 Sep 2008 12:00:00 GMT"
    for header, seconds in {
        "30": 30,
        "9" * 400: 3600,
        "Mon, 15 Sep 2008 12:01:30 GMT": 90,
        "Mon Sep 15 12:00:05 2008": 5,
        "Mon, 15 Sep 2008 11:00:00 GMT": 0,
        **dict.fromkeys(["", "soon", "-1", "nan", "Mon, 99 Sep 2008 12:00:00 GMT"]),
    }.items():
        assert transport.retry_after(header, now) == seconds
    assert transport.retry_after("Fri, 31 Dec 9999 00:00:00 GMT", "") == 3600


def test_a_pause_shows_as_a_failure_and_ends_when_serve_stops(hook, store):
    hook.answers = [(429, "100")]
    put(store, alert(1))
    with ThreadPoolExecutor() as pool:
        with posting(store, hook.url) as failures:
            until(failures.current)
            assert "status 429" in failures.current()["webhook"]
            beside = pool.submit(webhook.flush, store, hook.url, None)
        assert "is stopping" in beside.result(60)
    assert len(hook.posts) == 1


def test_serve_and_an_ingest_beside_it_share_one_pace(hook, store):
    hook.answers = [500]
    with posting(store, hook.url) as failures:
        put(store, *flood(10))
        assert webhook.flush(store, hook.url, None) is None
        until(lambda: not failures.current())
    assert [post.status for post in hook.posts] == [500] + [200] * 10
    assert hook.ids == ids(flood(10))


def test_ingest_posts_each_alert_once_and_keeps_those_that_fail(hook, wide, tmp_path, monkeypatch):
    path, db = tmp_path / "prices.csv", tmp_path / "risk.duckdb"
    wide[["SPX"]].rename(columns={"SPX": "<!channel>"}).to_csv(path)
    command = ("ingest", path, "--db", db, *FLAGS, "--webhook", hook.url)
    monkeypatch.setattr(sender, "FLOOD", 1000)  # so that no digest is made
    hook.answers = [200, 500, 200, 302, 500, 429]
    failed = riskmon(*command, status=1)
    assert "status 429" in failed.stderr
    assert "s3cret" not in failed.output
    assert len(hook.taken) == 2
    riskmon(*command)
    riskmon(*command)
    assert hook.ids == stored_ids(db)
    texts = (p.body["text"] for p in hook.taken if p.body["event"]["kind"] == "zone_change")
    assert next(texts).startswith("&lt;!channel&gt; moved from the green zone to yellow on 2007-")


def test_serve_posts_what_is_stored_from_its_start_on(hook, wide, tmp_path, monkeypatch):
    path, db = tmp_path / "prices.csv", tmp_path / "risk.duckdb"
    wide[:"2008-06"].to_csv(path)
    riskmon("ingest", path, "--db", db, *FLAGS)
    earlier = stored_ids(db)
    wide.to_csv(path)
    monkeypatch.setenv("RISKMON_WEBHOOK", hook.url)
    hook.answers = [(503, "1")]
    with serving(db):
        monkeypatch.delenv("RISKMON_WEBHOOK")
        riskmon("ingest", path, "--db", db, *FLAGS)
        until(lambda: "No alert" in riskmon("alerts", "--db", db, "--undelivered").stdout)
    assert hook.ids == stored_ids(db)[len(earlier) :] != []


def of_limit(id, symbol, kind, measure="var"):
    figures = {"value": 2e5, "limit": 1.9e5, "limit_unit": "USD"}
    return alert(id, symbol, f"limit_{kind}", measure=measure, **figures)


def test_a_digest_names_the_open_breaches_first(hook, store):
    put(store, of_limit("earlier", "NY", "breach", "stress"))
    webhook.flush(store, hook.url, None)
    turns = [("NY", "breach"), ("FRA", "breach"), ("FRA", "cleared"), ("FRA", "breach")]
    limits = [of_limit(n, *turn) for n, turn in enumerate([*turns, ("FRA", "cleared")])]
    put(store, *(alert(f"v{n}", zone="red") for n in range(6)), *limits)
    webhook.flush(store, hook.url, None)
    assert hook.posts[1].body["event"]["symbol"] == "NY"
    assert hook.posts[1].body["text"].splitlines()[:3] == [
        "NY is now over its stress loss limit (since 2008-09-15) and its VaR limit (since "
        "2008-09-15). It is green, with 3 violations in 250 days. Its alerts here: 1 limit breach.",
        "SPX is now red, with 3 violations in 250 days. Its alerts here: 6 violations.",
        "FRA is now green, with 3 violations in 250 days. "
        "Its alerts here: 2 limit breaches, 2 breaches ended.",
    ]
    put(store, *flood(12, books=12), alert("later", "NY"))
    webhook.flush(store, hook.url, None)
    assert hook.posts[2].body["text"].startswith("Now over a limit: NY (stress loss, VaR).\n")


def test_a_resent_breach_says_that_it_has_ended(hook, store):
    hook.answers = [400]
    put(store, of_limit(1, "NY", "breach"), of_limit(2, "NY", "cleared"))
    webhook.flush(store, hook.url, None)
    outbox.requeue_refused(store)
    webhook.flush(store, hook.url, None)
    assert hook.taken[1].body["text"].endswith("comes late: NY is now within its limits.")
