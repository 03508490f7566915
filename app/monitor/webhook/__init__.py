"""Alerts posted to a webhook, oldest first, until it has taken or refused each.

This file decides when to try again. `sender` chooses what goes in the next post, `bodies` and
`digest` write it, and `transport` sends it and reads the answer. `mornings` adds each
day's summary, which goes once no alert waits.
"""

import datetime as dt
import logging
import threading
import time
from weakref import WeakKeyDictionary

from ....state.store import Store, outbox, summaries
from ....stream.failures import Failures
from ...output.figures import plural
from .mornings import Lookout
from .sender import Setback, sender_for

_POLL_SECONDS = 1
_LONGEST_PAUSE = 300
# For a command that then ends:
_PAUSES = (1, 3)  # before its second and third try
_PATIENCE_SECONDS = 120  # how long it obeys Retry-After while nothing gets through

# `serve` runs the `flush` of an `ingest` beside it, which must not keep it from stopping.
_stops: WeakKeyDictionary[Store, threading.Event] = WeakKeyDictionary()

log = logging.getLogger(__name__)


def flush(store: Store, url: str, form: str | None) -> str | None:
    """Empty the outbox. Returns what went wrong, if alerts still wait or some were set aside."""
    started = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    problems = [_empty_outbox(store, url, form)]
    if refusals := outbox.refusals_since(store, started):
        id, cause = refusals[0]
        problems.append(
            f"The webhook refused {plural(len(refusals), 'alert')}, now set aside. The first is "
            f"{id} ({cause}). See `riskmon alerts --undelivered`."
        )
    for date, cause in summaries.refusals_since(store, started)[:1]:
        problems.append(
            f"The webhook refused the morning summary of {date} ({cause}), now set aside. "
            "`riskmon alerts --resend` tries it again."
        )
    return " ".join(filter(None, problems)) or None


def keep_posting(
    store: Store,
    url: str,
    form: str | None,
    failures: Failures,
    stop: threading.Event,
    lookout: Lookout | None = None,
) -> None:
    """Post alerts as they are stored, and retry for ever, until `stop` is set."""
    _stops[store] = stop
    sender, backoff = sender_for(url, form), _POLL_SECONDS
    while not stop.is_set():
        if lookout:
            lookout.look()
        step = sender.post_next(store, stop)
        if isinstance(step, Setback):
            failures.note("webhook", step.text)
            if step.retry_after is None:
                backoff = min(2 * backoff, _LONGEST_PAUSE)
                stop.wait(backoff)
        elif step != "stopped":
            failures.clear("webhook")
            backoff = _POLL_SECONDS
            if step == "empty":
                stop.wait(_POLL_SECONDS)


def _empty_outbox(store: Store, url: str, form: str | None) -> str | None:
    sender, stop = sender_for(url, form), _stops.get(store, threading.Event())
    pauses, deadline = list(_PAUSES), time.monotonic() + _PATIENCE_SECONDS
    while (step := sender.post_next(store, stop, deadline)) != "empty":
        if step == "stopped":
            return "`riskmon serve` is stopping. The alerts are kept, and will be sent again."
        if not isinstance(step, Setback):
            pauses, deadline = list(_PAUSES), time.monotonic() + _PATIENCE_SECONDS
            continue
        if step.retry_after is None and pauses:
            log.warning("%s", step.text)
            stop.wait(pauses.pop(0))
        elif step.retry_after is not None and time.monotonic() + step.retry_after < deadline:
            log.warning("%s", step.text)
        else:
            return step.text
    return None
