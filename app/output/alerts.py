"""The words of each kind of alert, and the table of those that were raised."""

from collections.abc import Sequence

from msgspec import structs

from ...state.events import Alert, EventKind, Reason
from ...state.measures import MEASURE_WORDS
from ...state.store.queries.events import ALERTS, StoredAlert
from .figures import with_unit
from .formats import emit
from .table import Field, print_table
from .views import legend, plain

_STANDING = (
    " Violations in 250 days: {violations_250} ({zone}). "
    "Daily capital charge (DCC): {capital_charge}."
)
WORDING: dict[EventKind | tuple[EventKind, Reason], str] = {
    "violation": "{symbol} lost {loss}, beyond its VaR of {var}, on {date}.",
    ("violation", "restatement"): "As restated, {symbol} lost {loss}, beyond its VaR of {var}, "
    "on {date}.",
    "zone_change": "{symbol} moved from the {previous_zone} zone to {zone} on {date}.",
    ("zone_change", "restatement"): "As restated, {symbol} is in the {zone} zone on {date}, and "
    "not in {previous_zone}.",
    ("zone_change", "backfill"): "The history of {symbol} puts it in the {zone} zone on {date}.",
    "withdrawal": "The alert {withdraws} is withdrawn, as that day of {symbol} was restated.",
    "rename": "{previous_symbol} is now called {symbol}.",
    "limit_breach": "{symbol} is over its {measure} limit on {date}: {value} against {limit}.",
    "limit_cleared": "{symbol} is back within its {measure} limit on {date}: "
    "{value} against {limit}.",
    "incomplete": "The figures of {symbol} are incomplete on {date}. {cause}",
}
_LIMIT_REMOVED = "{symbol} no longer has a {measure} limit on {date}, so its breach has ended."
_FIELDS = (
    Field("time", "Raised (UTC)"),
    Field("book", "Book"),
    Field("delivery", "Webhook"),
    Field("text", "Alert", is_prose=True),
)
_NOTES = {
    None: "A dash means that no webhook had been set.",
    "waiting": "Waiting alerts are posted by `riskmon serve` or the next `riskmon ingest`, "
    "whichever has the webhook.",
    "set_aside": "The webhook refused the alerts that are set aside. Once the cause is cured, "
    "`riskmon alerts --resend` tries them again.",
}


def words(alert: Alert) -> str:
    """Put an alert in words, with its figures in the unit of its book."""
    fields = structs.asdict(alert)
    wording = WORDING.get((alert.kind, alert.reason)) or WORDING[alert.kind]
    if alert.measure:
        wording = wording if alert.limit else _LIMIT_REMOVED
        fields["measure"] = MEASURE_WORDS[alert.measure]
    elif alert.kind != "incomplete":
        wording += _STANDING
    for name in ("loss", "var", "capital_charge"):
        fields[name] = with_unit(fields[name] or 0.0, alert.unit)
    for name in ("value", "limit"):
        fields[name] = with_unit(fields[name] or 0.0, alert.limit_unit or alert.unit)
    return wording.format_map(fields)


def show_alerts(form: str, alerts: Sequence[StoredAlert]) -> None:
    """Print alerts. CSV and JSON have every column, and the words as `text`."""
    if form != "table":
        records = [(*alert, words(alert.as_alert())) for alert in alerts]
        emit(form, ALERTS.columns | {"text": str}, [records], ())
        return
    print_table(_FIELDS, [list(map(_cells, alerts))])
    states = {alert.delivery for alert in alerts}
    if notes := [note for state, note in _NOTES.items() if state in states]:
        legend(" ".join(notes))


def _cells(alert: StoredAlert) -> dict[str, str]:
    mark = "WITHDRAWN: " if alert.withdrawn_by else ""
    cause = f" The webhook answered: {alert.refusal}." if alert.refusal else ""
    return {
        "time": f"{alert.recorded_at:%Y-%m-%d %H:%M}",
        "book": plain(alert.symbol),
        "delivery": (alert.delivery or "-").replace("_", " "),
        "text": plain(mark + words(alert.as_alert()) + cause),
    }
