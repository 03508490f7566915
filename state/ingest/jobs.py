"""What `ingest`, `change` and `rebuild` each do to one asset's book."""

from collections.abc import Sequence

from ..asset.inputs import AssetInput, History
from ..asset.revisions import reconcile
from ..asset.strays import restated_from
from ..book.tape import ShareDone
from ..errors import DamagedError
from ..records import Close, Reject
from .feeding import Fed, Feeder, Job


def deliver(feeder: Feeder, job: Job, share: ShareDone | None) -> Fed:
    """It is given the closes that the store lacks."""
    book, source, today = feeder.open_asset(job.symbol, job.snapshot), feeder.source, feeder.today
    rejects: list[Reject] = []
    closes, rescaled = book.screen(job.given, source, today, rejects), 0
    inputs: Sequence[AssetInput] = closes
    if not job.snapshot:
        inputs = [History(closes)]
    elif closes and closes[0].date <= book.last_date:
        # Only the whole delivery, repeats and all, shows whether it was rescaled.
        whole = book.screen(feeder.past.delivered(job.symbol), source, today, [])
        stored, differing = feeder.past.history(job.symbol), len(closes)
        inputs = closes = reconcile(stored, whole, book.settings.values == "prices")
        rescaled = max(differing - len(closes), 0)
        if closes and not book.reaches(closes[0].date):
            inputs = [_corrected(stored, closes)]
    late = sum(close.date <= book.last_date for close in closes)
    fed = feeder.close(book, feeder.feed_asset(book, inputs, share), job.weight)
    fed.rejects[:0] = rejects
    fed.new_closes, fed.corrections, fed.rescaled = len(closes) - late, late, rescaled
    return fed


def amend(feeder: Feeder, job: Job, share: ShareDone | None) -> Fed:
    """It is given a Change."""
    book = feeder.open_asset(job.symbol, job.snapshot)
    return feeder.close(book, feeder.feed_asset(book, [job.given], share), job.weight)


def recompute(feeder: Feeder, job: Job, share: ShareDone | None) -> Fed:
    """It is given the Timeline to run under."""
    try:
        book = feeder.open_asset(job.symbol, job.snapshot)
    except DamagedError:
        book = feeder.open_asset(job.symbol, None)
        book.recover_alert_log(feeder.past.alerts(job.symbol), replaying=True)
    book.timeline = job.given
    history = History(feeder.past.history(job.symbol))
    return feeder.close(book, feeder.feed_asset(book, [history], share), job.weight)


def _corrected(stored: list[Close], closes: list[Close]) -> History:
    known, new = ({close.date: close for close in group} for group in (stored, closes))
    whole = [close for _, close in sorted((known | new).items())]
    return History(whole, restated_from(whole, new, known))
