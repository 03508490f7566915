"""The alert rules, for Prometheus and Grafana alike."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Rule:
    """Fires for each series of `query` that stays over `above` for `wait`.

    In `message`, <value> is the series' value and any other <name> one of its labels.
    """

    name: str
    severity: Literal["critical", "warning", "info"]
    query: str
    message: str
    above: int = 0
    wait: str = "0s"


_EVENT = "symbol, date, previous_zone, zone"


def _last(selector: str, labels: str = _EVENT) -> str:
    # Looking back a day bridges any restart of serve, which would else tell the event again.
    return f"max by ({labels}) (last_over_time({selector}[1d]))"


def _event(selector: str, kind: str) -> str:
    """Select the alerts of the last day, less those whose last word is a withdrawal."""
    withdrawn = _last(f'riskmon_alert_withdrawn{{kind="{kind}"}}')
    return f"{_last(selector)} unless {withdrawn} == 1"


def _zone_change(direction: str) -> str:
    return _event(f'riskmon_zone_change{{direction="{direction}"}}', "zone_change")


def _withdrawals() -> str:
    """Give 0 for an alert that stands, as one does that is raised anew, and else 1."""
    standing = _last("riskmon_alert_withdrawn", f"{_EVENT}, kind") + " == 0"
    withdrawn = _last("riskmon_withdrawal", f"{_EVENT}, kind, present_zone") + " >= bool 0"
    return f"{standing} or on ({_EVENT}, kind) {withdrawn}"


# A book that is being backfilled is far behind the calendar. Five closes match `alert_days`.
_CURRENT = "and on (symbol) riskmon_missed_closes <= 5"
_ZONE = 'riskmon_zone{official="true"}'


def _charge_in(zone: int) -> str:
    charge = 'max by (symbol) (riskmon_capital_charge{official="true"})'
    return f"{charge} and on (symbol) {_ZONE} == {zone} {_CURRENT}"


def _near(zone: int, name: str, following: str) -> str:
    query = f"{_charge_in(zone)} and on (symbol) riskmon_violations_to_next_zone == 1"
    for label, text in (("zone", name), ("next_zone", following)):
        query = f'label_replace({query}, "{label}", "{text}", "", "")'
    return query


def _lasting(metric: str, labels: str, selector: str = "") -> str:
    """Select the series that were there when `serve` last answered.

    So an alert outlasts an outage of a long weekend, and ends at the first scrape that lacks it.
    """

    def last(name: str, by: str = labels) -> str:
        return f"max by ({by}) (last_over_time(riskmon_{name}[4d]))"

    now = f"max by ({labels}) (riskmon_{metric}{selector})"
    seen, held = last(f"{metric}_timestamp_seconds{selector}"), last(f"{metric}{selector}")
    return f"{now} or {held} and {seen} >= scalar({last('reading_timestamp_seconds', '')})"


def _limits(state: str) -> str:
    """Select the limits in this state, as percent used."""
    lasting = _lasting("limit_alert", "symbol, measure", f'{{state="{state}"}}')
    return f"100 * ({lasting})"


BREACH = "LimitBreached"  # the one alert whose end is told too
_USED = "<value:.1f>% of its <measure> limit"
_CHARGE = "Its daily capital charge is now <value:.4f>."
_MOVED = f"<symbol> moved from the <previous_zone> zone to <zone> on <date>. {_CHARGE}"
_REJECTS = "sum by (cause) (riskmon_rejects_total)"
_REJECTS_BEFORE = "sum by (cause) (last_over_time(riskmon_rejects_total[1d] offset 1h))"

RULES = (
    Rule(BREACH, "critical", _limits("breach"), f"<symbol> is in breach: it uses {_USED}."),
    Rule("LimitWarning", "warning", _limits("warning"), f"<symbol> uses {_USED}."),
    Rule(
        "LimitUnmeasured",
        "warning",
        _limits("unmeasured"),
        "The <measure> limit of <symbol> has no figure to rely on, and may be in breach. "
        "`riskmon limits` gives the cause.",
    ),
    Rule(
        "IncompleteDay",
        "critical",
        _lasting("incomplete_alert", "symbol, cause"),
        "The figures of <symbol> are incomplete. <cause>",
    ),
    Rule(
        "OutOfDate",
        "warning",
        "max(riskmon_out_of_date_books)",
        "Books whose figures are out of date: <value:.0f>. If a rebuild or a change was stopped, "
        "run it again. `riskmon status` names them.",
        wait="30m",  # they are also out of date while such a command runs
    ),
    Rule("ZoneWorsened", "critical", _zone_change("worse"), _MOVED),
    Rule("ZoneImproved", "info", _zone_change("better"), _MOVED),
    Rule("InRed", "critical", _charge_in(2), f"<symbol> is in the red zone. {_CHARGE}", wait="10m"),
    Rule(
        "NearNextZone",
        "warning",
        f"{_near(0, 'green', 'yellow')} or {_near(1, 'yellow', 'red')}",
        f"One more violation would move <symbol> from the <zone> zone to <next_zone>. {_CHARGE}",
        wait="10m",
    ),
    Rule(
        "NewViolation",
        "warning",
        _event("riskmon_new_violation", "violation"),
        f"<symbol> lost more than its VaR on <date>. Its zone was <previous_zone> and is <zone>. "
        f"{_CHARGE}",
    ),
    Rule(
        "AlertWithdrawn",
        "info",
        _withdrawals(),
        "The <kind> alert of <symbol> for <date> is withdrawn, because the book was restated. "
        "It is now in the <present_zone> zone.",
    ),
    Rule(
        "AlertsUndelivered",
        "critical",
        "max(riskmon_alerts_waiting_age_seconds) / 60",
        "An alert has waited <value:.0f> minutes for the webhook. "
        "Run `riskmon alerts --undelivered`.",
        above=10,
        wait="5m",  # an alert that is resent is old from the start
    ),
    Rule(
        "AlertsSetAside",
        "warning",
        # It ends after a day, so that an alert which is never taken can't mask the next refusal.
        "max(riskmon_alerts_set_aside * (riskmon_alerts_set_aside_age_seconds < bool 86400))",
        "Alerts that the webhook refused: <value:.0f>. Run `riskmon alerts --undelivered`.",
    ),
    Rule(
        "StaleFeed",
        "warning",
        "max by (symbol) (riskmon_missed_closes)"  # times 0 while the book is catching up
        " * min by (symbol) (changes(riskmon_last_close_timestamp_seconds[30m]) == bool 0)",
        "<symbol> is behind, so its figures are old. Closes missed: <value:.0f>. Check its feed.",
        wait="6h",  # a close counts as missed from 00:00 UTC, and many arrive overnight
    ),
    Rule(
        "Rejects",
        "warning",
        # A cause has no series until its first reject, which increase() would miss.
        f"{_REJECTS} - {_REJECTS_BEFORE} or {_REJECTS}",
        "Inputs rejected as <cause> in the last hour: <value:.0f>. Run `riskmon rejects`.",
    ),
    Rule(
        "FailingFits",
        "warning",
        f"max by (symbol) (riskmon_failing_fits) {_CURRENT}",
        "Models of <symbol> whose last refit failed: <value:.0f>. See the flags of its rows.",
        wait="10m",
    ),
    Rule(
        "Lag",
        "warning",
        "sum(riskmon_worker_lag_messages >= 0)",  # one worker's NaN must not hide the others
        "The workers are <value:.0f> messages behind. Read their logs, or add a worker.",
        above=1000,
        wait="15m",
    ),
    Rule(
        "PartFailing",
        "critical",
        "max by (job, instance, part) (riskmon_failing or riskmon_worker_failing)",
        "<job> keeps failing at <part>, so figures or alerts are held up. Read its log.",
        wait="5m",
    ),
    Rule(
        "MonitorDown",
        "critical",
        '1 - max by (job, instance) (up{job=~"riskmon-.+"}) or absent(up{job="riskmon-serve"})',
        "<job> does not answer, so alerts may go untold. Check it and its token.",
        wait="2m",
    ),
)
