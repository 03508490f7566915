"""A window of returns, made ready for the kernels once for all the models that read it."""

import threading

import numpy as np

from ..compiled import Floats
from .days import STATE, table_of
from .lanes import WIDTH
from .means import sample_for
from .parameters import Mean
from .sample import Sample


class _Latest(threading.local):
    """One for each thread, and not for each book, as a table is larger than a book's state."""

    key: tuple[Mean, bytes] | None = None
    sample: Sample
    days = np.empty((0, 0))


_latest = _Latest()


def laid_out(returns: Floats, mean: Mean) -> tuple[Sample, Floats]:
    """The sample and its table of days. The thread's next call may give out the same table."""
    key = mean, np.asarray(returns, np.float64).tobytes()
    if key != _latest.key:
        sample = sample_for(returns, mean)
        _latest.key, _latest.sample, _latest.days = key, sample, table_of(sample.y, _latest.days)
    else:
        _latest.days[STATE, :WIDTH] = 0.0  # as in a new table: EGARCH starts from what it finds
    return _latest.sample, _latest.days
