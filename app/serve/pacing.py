"""Throttles costly reads of a large store, so that they don't slow its writes."""

import threading
import time
from collections.abc import Callable

from ...state.store import Store

_LARGE = 500_000  # bytes; a smaller answer costs too little to slow a write
_REUSE_FOR = 16  # times as long as the read took
_OLDEST = 10.0  # seconds


class ThrottledRead:
    """Runs one read at a time. During a write, it reuses a large answer that is recent."""

    def __init__(self, store: Store, read: Callable[[], bytes]) -> None:
        self._store, self._read = store, read
        self._lock = threading.Lock()
        self._answer, self._good_until = b"", 0.0
        self.reused = 0  # how often

    def __call__(self) -> bytes:
        with self._lock:
            began = time.monotonic()
            if self._store.is_writing and len(self._answer) > _LARGE and began < self._good_until:
                self.reused += 1
            else:
                self._answer = self._read()
                self._good_until = began + min(_REUSE_FOR * (time.monotonic() - began), _OLDEST)
            return self._answer
