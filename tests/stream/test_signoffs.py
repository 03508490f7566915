"""The sign-off log and the morning summary, on a store that the workers feed."""

import random

from msgspec.structs import replace

from riskmon.app.monitor.signoffs import sign_off
from riskmon.app.monitor.webhook import mornings
from riskmon.state.settings import AlertSettings
from riskmon.state.store import Store
from riskmon.state.store.queries.signoffs import EXCEPTIONS, SIGNOFFS
from riskmon.state.store.signoffs import Signing
from riskmon.stream import control
from tests.dated_inputs import SETTINGS, Story, send_step
from tests.stream.in_memory import InMemory


def test_what_was_signed_is_still_signed_after_a_reset(tmp_path, monkeypatch):
    rng = random.Random(0)
    with Store(tmp_path / "kafka.duckdb") as store:
        stream, story = InMemory(SETTINGS, store, rng, monkeypatch), Story(rng)
        for step in story.steps(12):
            send_step(stream, step)
            stream.settle()
        stream.send(control.EndOfDay(story.last))
        stream.settle()
        for one in EXCEPTIONS.read_all(store):
            which = {"symbol": one.symbol, "date": one.date, "kind": one.kind}
            sign_off(store, Signing(**which, measure=one.measure, by="checker"))
        signed, log = EXCEPTIONS.read_all(store), SIGNOFFS.read_all(store)
        assert {(one.kind, one.state) for one in signed} == {
            ("violation", "signed"),
            ("limit_breach", "signed"),
        }

        stream.reset()
        stream.settle()
        assert (EXCEPTIONS.read_all(store), SIGNOFFS.read_all(store)) == (signed, log)
        settings = replace(SETTINGS, alerts=AlertSettings(alert_days=99_999))
        (last,) = store.query("SELECT max(date) FROM rows SEMI JOIN portfolios USING (symbol)")
        assert mornings.due_dates(store, settings) == list(last)
