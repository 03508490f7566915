"""Failures that are retried. Each shows in the log, in /ready and in two metrics."""

import logging
import math
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

_REMINDER_SECONDS = 300

log = logging.getLogger(__name__)


class _Failure(NamedTuple):
    text: str
    until: float


class Failures:
    """What fails now in each part of a process, and how often each part has failed.

    Any thread may call it.
    """

    def __init__(self, *parts: str) -> None:
        self._counts = dict.fromkeys(parts, 0)
        self._current: dict[str, _Failure] = {}
        self._logged: dict[str, dict[str, float]] = {}  # by part: when each cause was logged
        self._lock = threading.Lock()

    def note(self, part: str, text: str) -> None:
        """Record a failed try. Each cause is logged when it is new, and every five minutes."""
        now = time.monotonic()
        with self._lock:
            self._counts[part] = self._counts.get(part, 0) + 1
            self._current[part] = _Failure(text, math.inf)
            logged = self._logged.get(part, {}).items()
            self._logged[part] = recent = {
                t: at for t, at in logged if now - at < _REMINDER_SECONDS
            }
            if text in recent:
                return
            recent[text] = now
        log.warning("%s Waiting for it.", text)

    def note_logged(self, part: str, text: str, seconds: float) -> None:
        """Record a failure that is in the log already, and whose end nobody will report."""
        now = time.monotonic()
        with self._lock:
            self._counts[part] = self._counts.get(part, 0) + 1
            if seconds:
                self._current[part] = _Failure(text, now + seconds)

    def clear(self, part: str) -> None:
        with self._lock:
            known = self._current.pop(part, None)
            self._logged.pop(part, None)
        if known:
            log.info("The failure of %s is over", part)

    def current(self) -> dict[str, str]:
        """Return the cause for each part that fails now."""
        now = time.monotonic()
        with self._lock:
            found = ((part, self._current.get(part)) for part in self._counts)
            return {part: one.text for part, one in found if one and one.until > now}

    def metric_lines(self, namespace: str) -> Iterator[str]:
        """Write the two metrics in Prometheus's text format."""
        failing, counts = self.current(), dict(self._counts)
        yield f"# HELP {namespace}_failures_total Tries that failed and were repeated\n"
        yield f"# TYPE {namespace}_failures_total counter\n"
        for part, count in counts.items():
            yield f'{namespace}_failures_total{{part="{part}"}} {count}\n'
        yield f"# HELP {namespace}_failing 1 while that part fails\n"
        yield f"# TYPE {namespace}_failing gauge\n"
        for part in counts:
            yield f'{namespace}_failing{{part="{part}"}} {int(part in failing)}\n'
