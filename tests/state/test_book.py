import datetime as dt
import math
import random
from typing import get_args

import numpy as np
import pytest
from msgspec import structs

from riskmon.app.output.alerts import words
from riskmon.models import garch
from riskmon.state.asset.book import AssetBook
from riskmon.state.books import restore
from riskmon.state.errors import RiskmonError
from riskmon.state.events import EventKind, as_alert
from riskmon.state.records import Close
from riskmon.state.settings import BookSettings
from tests.books import QUICK, closes_from, current, rows_of, run, sample_closes

EWMA = BookSettings(models=("ewma-normal",))


def test_the_ledger_matches_pandas():
    closes = sample_closes(3000)
    rows = rows_of(run(closes, EWMA))
    assert rows["date"][0] == closes[250].date
    assert rows["var"][1:].tolist() == rows["next_var"][:-1].tolist()
    hits = -rows["return"] > rows["var"]
    count = hits.rolling(250, min_periods=1).sum()
    penalty = count.map(lambda n: {5: 0.4, 6: 0.5, 7: 0.65, 8: 0.75, 9: 0.85}.get(n, float(n > 9)))
    mean = rows["next_var"].rolling(60, min_periods=1).mean()
    assert rows["violation"].tolist() == [None, *hits[1:]]
    assert rows["violations_250"].tolist() == count.tolist()
    assert rows["backtest_days"].tolist() == np.minimum(rows.index, 250).tolist()
    assert set(rows["zone"]) == {"green", "yellow", "red"}
    expected = np.maximum(rows["next_var"], (3 + penalty) * mean)
    np.testing.assert_allclose(rows["capital_charge"], expected, rtol=1e-12)


def test_events_are_the_violations_and_zone_changes():
    results = run(sample_closes(3000), EWMA)
    rows, events = rows_of(results), [event for result in results for event in result.events]
    dates = {
        kind: [e.date for e in events if e.kind == kind] for kind in ("violation", "zone_change")
    }
    assert dates["violation"] == rows["date"][rows["violation"].eq(True)].tolist()
    changed = rows["zone"] != rows["zone"].shift(fill_value="green")
    assert dates["zone_change"] == rows["date"][changed].tolist()
    assert len({event.id for event in events}) == len(events)


def test_a_first_day_starts_the_ledger_but_not_the_models():
    closes = sample_closes(500)
    whole, late = rows_of(run(closes)), rows_of(run(closes, first_day=closes[400].date))
    assert late["var"].tolist() == whole["var"][whole["date"] >= closes[400].date].tolist()
    assert (late["backtest_days"][0], late["mean_var_60"][0]) == (1, late["next_var"][0])


@pytest.mark.parametrize("seed", range(8))
def test_repeats_swaps_and_corrections_end_in_the_clean_history(seed):
    closes, chance = sample_closes(200), random.Random(seed)
    feed = [(index + chance.uniform(0, 4), close) for index, close in enumerate(closes)]
    for when, close in chance.sample(feed, 40):
        feed.append((when - chance.random(), structs.replace(close, price=close.price * 1.1)))
        feed.append((when + chance.random(), close))
    book, results = AssetBook("X", QUICK), []
    for _, close in sorted(feed, key=lambda item: item[0]):
        results += book.apply([close], "test").results
        book = restore(book.save())
    assert current(results) == current(run(closes))
    assert [result.sequence for result in results] == list(range(1, len(results) + 1))


def test_a_repeat_changes_nothing_and_an_old_close_is_late():
    closes, book = sample_closes(200), AssetBook("X", QUICK)
    book.apply(closes, "test")
    before = book.save()
    assert book.apply(closes[-10:], "test") == ([], [])
    assert book.save() == before
    (late,) = book.apply([closes[50]], "test").results
    assert (late.status, late.rows) == ("late", ())


@pytest.mark.parametrize("price", [-1.0, math.nan, math.inf])
def test_an_impossible_price_is_rejected(price):
    results, (reject,) = AssetBook("X", QUICK).apply([Close(dt.date(2020, 1, 1), price)], "feed")
    assert (results, reject.source, reject.symbol) == ([], "feed", "X")


def test_short_and_constant_series_have_a_status_and_no_rows():
    moving = np.random.default_rng(0).normal(0, 0.01, 20)
    results = run(closes_from(np.concatenate([np.zeros(120), moving, np.zeros(100), moving])))
    statuses = [results[index].status for index in (99, 100, 120, 121, 239, 240, 241)]
    assert statuses == ["warming_up", "constant", "constant", "ok", "ok", "constant", "ok"]
    assert all(bool(result.rows) == (result.status == "ok") for result in results)


def test_a_failed_fit_keeps_the_last_parameters_and_flags_the_row(monkeypatch):
    closes, book = sample_closes(400), AssetBook("X", QUICK)
    good = [fit for result in book.apply(closes[:300], "test").results for fit in result.fits]
    last = next(fit for fit in reversed(good) if fit.part == "garch(t)")
    with monkeypatch.context() as patch:
        patch.setattr(garch, "fit", lambda *_: None)
        results = book.apply(closes[300:340], "test").results
    failed = [fit for result in results for fit in result.fits if fit.part == "garch(t)"]
    assert [fit.outcome for fit in failed] == ["failed", "failed"]
    assert failed[-1].parameters.items() <= last.parameters.items()
    flags = {row.model: row.flags for row in results[-1].rows}
    assert (flags["garch-t"], flags["median"]) == ("stale_fit", "member_stale_fit")
    assert book.apply(closes[340:], "test").results[-1].rows[1].flags == ""


def test_a_fault_rejects_the_closes_and_leaves_the_book_as_it_was(monkeypatch):
    closes, book = sample_closes(300), AssetBook("X", QUICK)
    book.apply(closes[:200], "test")
    before = book.save()
    with monkeypatch.context() as patch:
        patch.setattr(garch, "fit", lambda *_: 1 / 0)
        results, rejects = book.apply(closes[200:], "test")
    assert (results, {reject.cause for reject in rejects}) == ([], {"book_failed"})
    assert book.save() == before
    assert book.apply(closes[200:], "test").results == run(closes)[200:]


def test_books_refit_on_different_days():
    closes = sample_closes(121)
    days = {
        next(r.date for r in run(closes, symbol=f"S{n}")[101:] if len(r.fits) > 2)
        for n in range(20)
    }
    assert len(days) > 8


def test_a_damaged_or_newer_snapshot_is_refused():
    data = AssetBook("X", QUICK).save()
    for damaged in (b"", data[:-1], data[:-1] + b"?"):
        with pytest.raises(RiskmonError, match="damaged"):
            restore(damaged)
    with pytest.raises(RiskmonError, match="Upgrade"):
        restore(data[:4] + b"\x63" + data[5:])


def test_every_kind_of_event_has_words_of_its_own():
    event = next(event for result in run(sample_closes(600), EWMA) for event in result.events)
    texts = {words(as_alert(event, kind=kind)) for kind in get_args(EventKind)}
    assert len(texts) == len(get_args(EventKind))
