"""Portfolios beside the store: their inputs from Kafka, their runs, and their way back to Kafka.

Every step is one transaction, which also holds the offsets that it covers and the messages that
it must send. So after a crash a step is either done, with its messages in the outbox, or not begun.
"""

from ...state.settings import Settings
from ..kafka.log import Log
from ..kafka.topics import Topics
from ..watermarks import Watermarks
from .handover import take_over
from .intake import Intake
from .journal import Journal, Page
from .outbox import Outbox
from .runs import Runs


class Portfolios:
    """Runs the portfolios for one connection to Kafka. `settings` are those of `serve`."""

    def __init__(self, marks: Watermarks, settings: Settings, topics: Topics, log: Log) -> None:
        self._marks, self._settings, self._topics, self._log = marks, settings, topics, log
        self._outbox = outbox = Outbox(marks.store, topics, log)
        outbox.flush()
        self._journal = Journal(marks, topics, log, outbox)
        self.refill = self._journal.copy_back()
        self.intake = Intake(marks, topics, log, outbox, self._journal)
        self._runs = Runs(marks, topics, log, outbox, self._journal, self.intake)
        self._is_open = False

    def finish_refill(self, page: Page) -> None:
        """End the refill, once the sink has read as far as its page says."""
        self._journal.finish_refill(page)
        self.intake.refresh()
        self.refill = None

    def step(self) -> bool:
        """Do what is due. Returns whether more is under way."""
        if not self._is_open:
            if self.refill or not take_over(self._marks, self._topics, self._log, self.intake):
                return False
            self.intake.admit_settings(self._settings)
            self._is_open = True
        is_busy = self.intake.step()
        is_busy |= self._runs.step()
        self._outbox.flush()
        return is_busy
