"""The JSON that is posted. Slack reads `text`, Teams the card, and programs `event` or `events`."""

import hashlib
import html
import re
from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

import msgspec

from ....state.events import Alert
from ....state.store.summaries import MorningSummary
from ...output.alerts import words
from .digest import Present, foremost, lateness, summary

_TEAMS_HOSTS = (".logic.azure.com", ".api.powerplatform.com", ".webhook.office.com")
_MOST_CHARACTERS = 3_000  # of a digest's text: Slack splits a message at 4,000
_MOST_BYTES = 100_000  # of a digest's body: a common limit of web frameworks
_MOST_TEAMS_BYTES = 24_000  # Teams takes "about 28 KB"


class Post(NamedTuple):
    ids: list[str]  # of the alerts in it
    body: bytes
    key: str  # for the Idempotency-Key header


def form_of(url: str) -> str:
    """Choose a format by the address's host."""
    try:
        host = urlsplit(url).hostname or ""
    except ValueError:  # the post will fail, and say so
        host = ""
    return "teams" if host.endswith(_TEAMS_HOSTS) else "slack"


def single(form: str, alert: Alert, present: Present, is_late: bool) -> Post:
    """Write one alert. If it comes after a later one of its book, the text says what holds now."""
    text = words(alert) + (f" {lateness(alert, present)}" if is_late else "")
    return Post([alert.id], _body(form, [text], event=alert), quote(alert.id))


def digest(form: str, alerts: Sequence[Alert], present: Present) -> Post | None:
    """Write a digest of as many of the first alerts as fit, or None if that is fewer than two."""
    most_bytes = _MOST_TEAMS_BYTES if form == "teams" else _MOST_BYTES

    def written(count: int) -> bytes | None:
        part = alerts[:count]
        lines = summary(part, present)
        body = _body(form, lines, event=foremost(part, present.breaches), events=part)
        return body if len(_text(lines)) <= _MOST_CHARACTERS and len(body) <= most_bytes else None

    count = 1 + bisect_left(range(2, len(alerts) + 1), True, key=lambda n: written(n) is None)
    if count < 2 or not (body := written(count)):
        return None
    ids = [alert.id for alert in alerts[:count]]
    return Post(ids, body, "digest-" + hashlib.sha256(msgspec.json.encode(ids)).hexdigest()[:32])


def morning(form: str, day: MorningSummary) -> Post:
    """Write a day's summary. It stands in `event`, where a program looks for an id and a kind."""
    event = {name: value for name, value in msgspec.structs.asdict(day).items() if name != "lines"}
    return Post([day.id], _body(form, day.lines, event=event), quote(day.id))


def _body(form: str, lines: Sequence[str], **content: object) -> bytes:
    body: dict[str, Any] = {"version": 1, "text": _text(lines), "mrkdwn": False, **content}
    if form == "teams":
        body |= {"type": "message", "attachments": [_card(lines)]}
    return msgspec.json.encode(body)


def _text(lines: Sequence[str]) -> str:
    return html.escape("\n".join(lines), quote=False)  # Slack's markup is <...>


def _card(lines: Sequence[str]) -> dict[str, Any]:
    content = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "msteams": {"width": "Full"},
        "body": list(map(_paragraph, lines)),
    }
    kind = "application/vnd.microsoft.card.adaptive"
    return {"contentType": kind, "contentUrl": None, "content": content}


def _paragraph(line: str) -> dict[str, Any]:
    """A RichTextBlock reads no Markdown. It would read {{DATE(...)}}, so no run holds a "{{"."""
    runs = [{"type": "TextRun", "text": text} for text in re.split(r"(?<=\{)(?=\{)", line)]
    return {"type": "RichTextBlock", "inlines": runs}
