"""Each rule under `promtool test rules`. Samples are a minute apart."""

import subprocess

import pytest
import yaml

from grafana.source.rules import RULES
from tests.grafana.tools import document, tool

SEVERITY = {rule.name: rule.severity for rule in RULES}
CHARGE = "Its daily capital charge is now 0.1250."
SPX = {"symbol": "SPX"}
WORSE = SPX | {"date": "2008-09-15", "previous_zone": "yellow", "zone": "red"}
BETTER = SPX | {"date": "2009-09-15", "previous_zone": "red", "zone": "yellow"}
TAKEN_BACK = WORSE | {"kind": "zone_change", "present_zone": "yellow"}
DESK = {"symbol": "DESK", "measure": "var"}
UNPRICED = {"symbol": "DESK", "cause": "NEWCO has no price."}
SERVE = {"job": "riskmon-serve", "instance": "a"}
WORKER = {"job": "riskmon-worker", "instance": "b"}


def series(name, values, **labels):
    pairs = ",".join(f'{label}="{text}"' for label, text in labels.items())
    return [{"series": f"{name}{{{pairs}}}", "values": values}]


def book(zone, left=3, missed=0, official="true"):
    model = SPX | {"model": "median", "official": official}
    return [
        *series("riskmon_zone", zone if isinstance(zone, str) else f"{zone}x30", **model),
        *series("riskmon_capital_charge", "0.125x30", **model),
        *series("riskmon_violations_to_next_zone", f"{left}x30", **SPX),
        *series("riskmon_missed_closes", f"{missed}x30", **SPX),
    ]


def worse(values="0.125x30"):
    return series("riskmon_zone_change", values, **WORSE, direction="worse")


def better():
    return series("riskmon_zone_change", "0.125x30", **BETTER, direction="better")


def violation(values):
    return series("riskmon_new_violation", values, **WORSE)


def withdrawn(values, kind="zone_change", event=WORSE):
    return series("riskmon_alert_withdrawn", values, **event, kind=kind)


def withdrawal(values):
    return series("riskmon_withdrawal", values, **TAKEN_BACK)


def waited(seconds):
    return series("riskmon_alerts_waiting_age_seconds", seconds)


def set_aside(count, age):
    since = series("riskmon_alerts_set_aside_age_seconds", age)
    return series("riskmon_alerts_set_aside", count) + since


def feed(missed, last="0x400"):
    behind = series("riskmon_missed_closes", missed, **SPX)
    return behind + series("riskmon_last_close_timestamp_seconds", last, **SPX)


def rejects(values):
    return series("riskmon_rejects_total", values, cause="price")


def lag(values, instance="a"):
    return series("riskmon_worker_lag_messages", values, instance=instance)


def limit(state, shown, instance="a"):
    return lasting("limit_alert", DESK | {"state": state}, shown, instance)


def incomplete(shown):
    return lasting("incomplete_alert", UNPRICED, shown)


def lasting(name, labels, shown, instance="a"):
    """`shown` has a letter a minute: x if the alert is there, - if not, and ? if serve is down."""

    def values(letters, value):
        cells = [value(at) if one in letters else "stale" for at, one in enumerate(shown)]
        return " ".join(map(str, cells))

    labels = labels | {"instance": instance}
    return [
        *series(f"riskmon_{name}", values("x", lambda _: 1.25), **labels),
        *series(f"riskmon_{name}_timestamp_seconds", values("x", int), **labels),
        *series("riskmon_reading_timestamp_seconds", values("x-", int), instance=instance),
    ]


def near(zone, following):
    text = f"One more violation would move SPX from the {zone} zone to {following}. {CHARGE}"
    return SPX | {"zone": zone, "next_zone": following}, text


def rejected(count):
    text = f"Inputs rejected as price in the last hour: {count}. Run `riskmon rejects`."
    return {"cause": "price"}, text


def down(labels):
    text = "does not answer, so alerts may go untold. Check it and its token."
    return labels, f"{labels['job']} {text}"


FAILING = series("riskmon_failing_fits", "2x30", **SPX)
WORSENED = WORSE, f"SPX moved from the yellow zone to red on 2008-09-15. {CHARGE}"
IMPROVED = BETTER, f"SPX moved from the red zone to yellow on 2009-09-15. {CHARGE}"
VIOLATED = f"SPX lost more than its VaR on 2008-09-15. Its zone was yellow and is red. {CHARGE}"
STALE = "SPX is behind, so its figures are old. Closes missed: 1. Check its feed."
FAILED = "Models of SPX whose last refit failed: 2. See the flags of its rows."
FEED = WORKER | {"part": "feed"}
UNREAD = "riskmon-worker keeps failing at feed, so figures or alerts are held up. Read its log."
LAGGING = "The workers are 5000 messages behind. Read their logs, or add a worker."
UNTRUE = (
    TAKEN_BACK,
    "The zone_change alert of SPX for 2008-09-15 is withdrawn, because the book was restated. "
    "It is now in the yellow zone.",
)
BREACHED = DESK, "DESK is in breach: it uses 125.0% of its var limit."
UNCHECKED = (
    "The var limit of DESK has no figure to rely on, and may be in breach. "
    "`riskmon limits` gives the cause."
)
INCOMPLETE = UNPRICED, "The figures of DESK are incomplete. NEWCO has no price."
OLD = (
    "Books whose figures are out of date: 6. If a rebuild or a change was stopped, run it again. "
    "`riskmon status` names them."
)
WAITED = "An alert has waited 20 minutes for the webhook. Run `riskmon alerts --undelivered`."
REFUSED = "Alerts that the webhook refused: 2. Run `riskmon alerts --undelivered`."

# An alert is raised at minute 0 and withdrawn at 5. In the second pair it is raised anew at 10.
ONCE, ONCE_FLAG = "0.125x4 stale", "0x4 1x1439 stale"
TWICE, TWICE_FLAG = "0.125x4 stale _x4 0.125x5 stale", "0x4 1x4 0x5 stale"

# rule: {case: (series, minute, the alert's labels and message if it fires)}
CASES = {
    "LimitBreached": {
        "at once": (limit("breach", "-x"), 1, BREACHED),
        "ends at once": (limit("breach", "xx-"), 2, None),
        "serve is down": (limit("breach", "xx?"), 2, BREACHED),
        "serve is down for a weekend": (limit("breach", "xx?"), 3 * 1440, BREACHED),
        "ended while serve was down": (limit("breach", "xx??-"), 4, None),
        "ended, and then serve is down": (limit("breach", "xx-??"), 4, None),
        "serve has moved": (limit("breach", "xx?") + limit("breach", "???x", "b"), 3, BREACHED),
        "ended as it moved": (limit("breach", "xx?") + limit("breach", "???-", "b"), 3, None),
        "only a warning": (limit("warning", "xx"), 1, None),
    },
    "LimitWarning": {
        "near": (limit("warning", "xx?"), 2, (DESK, "DESK uses 125.0% of its var limit.")),
        "a breach": (limit("breach", "xx"), 1, None),
    },
    "LimitUnmeasured": {
        "no figure": (limit("unmeasured", "xx?"), 2, (DESK, UNCHECKED)),
        "a figure again": (limit("unmeasured", "xx-"), 2, None),
    },
    "IncompleteDay": {
        "at once": (incomplete("-x"), 1, INCOMPLETE),
        "serve is down": (incomplete("xx?"), 2, INCOMPLETE),
        "complete again": (incomplete("xx-"), 2, None),
    },
    "OutOfDate": {
        "killed": (series("riskmon_out_of_date_books", "6x60"), 35, ({}, OLD)),
        "a rebuild that ends": (series("riskmon_out_of_date_books", "6x20 0x40"), 35, None),
    },
    "ZoneWorsened": {
        "at once": (worse(), 0, WORSENED),
        "holds while serve is down": (worse("0.125 stale _x60"), 50, WORSENED),
        "ends before it would repeat": (worse("0.125x1440"), 2 * 1440 + 1, None),
        "an improvement": (better(), 5, None),
        "until withdrawn": (worse(ONCE) + withdrawn(ONCE_FLAG), 4, WORSENED),
        "withdrawn": (worse(ONCE) + withdrawn(ONCE_FLAG), 5, None),
        "withdrawn, and serve is down": (worse(ONCE) + withdrawn("0x4 1 stale"), 1440, None),
        "raised anew": (worse(TWICE) + withdrawn(TWICE_FLAG), 10, WORSENED),
        "raised anew, and serve is down": (worse(TWICE) + withdrawn(TWICE_FLAG), 60, WORSENED),
        "only its violation is withdrawn": (worse() + withdrawn("1x9", "violation"), 5, WORSENED),
    },
    "ZoneImproved": {
        "at once": (better(), 0, IMPROVED),
        "a worsening": (worse(), 5, None),
        "withdrawn": (better() + withdrawn(ONCE_FLAG, event=BETTER), 5, None),
    },
    "InRed": {
        "red": (book(2), 15, (SPX, f"SPX is in the red zone. {CHARGE}")),
        "yellow": (book(1), 15, None),
        "a challenger": (book(2, official="false"), 15, None),
        "a backfill": (book(2, missed=30), 15, None),
        "in passing": (book("1x10 2x5 1x10"), 15, None),
    },
    "NearNextZone": {
        "green": (book(0, left=1), 15, near("green", "yellow")),
        "yellow": (book(1, left=1), 15, near("yellow", "red")),
        "two away": (book(0, left=2), 15, None),
        "a backfill": (book(0, left=1, missed=30), 15, None),
    },
    "NewViolation": {
        "at once": (violation("0.125"), 0, (WORSE, VIOLATED)),
        "only old ones": (book(2), 15, None),
        "withdrawn": (violation(ONCE) + withdrawn(ONCE_FLAG, "violation"), 5, None),
        "anew": (violation(TWICE) + withdrawn(TWICE_FLAG, "violation"), 10, (WORSE, VIOLATED)),
    },
    "AlertWithdrawn": {
        "not yet": (withdrawal("_x5 0.125x9") + withdrawn(ONCE_FLAG), 4, None),
        "at once": (withdrawal("_x5 0.125x9") + withdrawn(ONCE_FLAG), 5, UNTRUE),
        "with no charge left": (withdrawal("0x9") + withdrawn("1x9"), 5, UNTRUE),
        "holds while serve is down": (withdrawal(ONCE) + withdrawn("1x4 stale"), 50, UNTRUE),
        "raised anew": (withdrawal("_x5 0.125x4 stale") + withdrawn(TWICE_FLAG), 10, None),
    },
    "AlertsUndelivered": {
        "stuck": (waited("0+60x30"), 20, ({}, WAITED)),
        "a short outage": (waited("0+60x9 0x20"), 20, None),
        "an old one is resent": (waited("0x18 90000 90060 0x9"), 20, None),
    },
    "AlertsSetAside": {
        "refused": (set_aside("0x4 2x9", "0x4 0+60x9"), 5, ({}, REFUSED)),
        "resent": (set_aside("2x4 0x9", "0+60x4 0x9"), 5, None),
        "over a day ago": (set_aside("2x9", "90000+60x9"), 5, None),
    },
    "StaleFeed": {
        "a close missed": (feed("1x400"), 370, (SPX, STALE)),
        "a weekend or holiday": (feed("0x400"), 370, None),
        "came overnight": (feed("1x200 0x200"), 370, None),
        "a backfill": (feed("30x400", "0+86400x400"), 370, None),
    },
    "Rejects": {
        "the first": (rejects("_x70 1x10"), 75, rejected(1)),
        "more": (rejects("4x70 7x10"), 75, rejected(3)),
        "old ones": (rejects("4x80"), 75, None),
        "serve was down": (rejects("4x5 stale _x60 4x20"), 75, None),
    },
    "FailingFits": {
        "failing": (book(0) + FAILING, 15, (SPX, FAILED)),
        "sound": (book(0), 15, None),
        "a backfill": (book(0, missed=30) + FAILING, 15, None),
    },
    "Lag": {
        "lasting": (lag("5000x30") + lag("NaN " * 30, "b"), 20, ({}, LAGGING)),
        "a burst": (lag("5000x10 0x20"), 20, None),
    },
    "PartFailing": {
        "a feed": (series("riskmon_worker_failing", "1x9", **FEED), 7, (FEED, UNREAD)),
        "a short outage": (series("riskmon_failing", "1x2 0x7", **SERVE, part="kafka"), 7, None),
    },
    "MonitorDown": {
        "serve": (series("up", "0x9", **SERVE), 5, down(SERVE)),
        "a worker": (series("up", "1x9", **SERVE) + series("up", "0x9", **WORKER), 5, down(WORKER)),
        "never scraped": (series("up", "1x9", **WORKER), 5, down({"job": "riskmon-serve"})),
        "a restart": (series("up", "1x4 0 1x4", **SERVE), 5, None),
    },
}


@pytest.mark.parametrize("rule", SEVERITY)
def test_a_rule_fires_when_it_should_and_only_then(rule, tmp_path):
    assert {alert is None for *_, alert in CASES[rule].values()} == {True, False}
    tests = []
    for name, (inputs, minute, alert) in CASES[rule].items():
        expected = [
            {
                "exp_labels": labels | {"severity": SEVERITY[rule]},
                "exp_annotations": {"summary": text},
            }
            for labels, text in ([alert] if alert else [])
        ]
        check = {"alertname": rule, "eval_time": f"{minute}m", "exp_alerts": expected}
        tests.append(
            {"name": name, "interval": "1m", "input_series": inputs, "alert_rule_test": [check]}
        )
    # The other rules would only slow the cases that last for days.
    (group,) = document("prometheus/rules.yml")["groups"]
    group["rules"] = [one for one in group["rules"] if one["alert"] == rule]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [group]}))
    suite = {"rule_files": [str(tmp_path / "rules.yml")], "tests": tests}
    (tmp_path / "cases.yml").write_text(yaml.safe_dump(suite))
    command = [tool("promtool"), "test", "rules", tmp_path / "cases.yml"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
