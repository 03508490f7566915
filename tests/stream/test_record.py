"""For any mix of dated inputs: the past stays as published, and the alerts tell the truth."""

import os
import random

import pytest
from msgspec.structs import replace

from riskmon.state.ingest import amending
from riskmon.state.store import Store
from riskmon.state.store.queries.events import ALERTS
from riskmon.stream import control
from tests.alert_readers import assert_alerts_tell_the_truth
from tests.dated_inputs import FIGURES, SETTINGS, Story, ingest_step, send_step
from tests.stream.in_memory import InMemory

FIRST_SEED, SEEDS = map(int, os.environ.get("RECORD_SEEDS", "0 4").split())
CURRENT = """SELECT * EXCLUDE (revision, published_at)
                      REPLACE (regexp_replace(flags, ';?restated$', '') AS flags)
             FROM rows ORDER BY symbol, date, model"""
CLEAN = f"SELECT symbol, date, {', '.join(FIGURES)} FROM rows"
STATUS = "SELECT symbol, date, model, status, pending_closes FROM status ORDER BY symbol"
EVERYTHING = ("rows", "superseded_rows", "prices", "alerts", "changes")
OVERSIGHT = ("member_pnl", "var_changes", "stresses", "limits")

pytestmark = pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + SEEDS))


def before(store, date):
    """With their times and revisions, but without the names, which a rename changes."""
    columns = "* EXCLUDE symbol REPLACE (regexp_replace(flags, ':[^;]*', '', 'g') AS flags)"
    return store.query(f"SELECT {columns} FROM rows WHERE date < ? ORDER BY ALL", [date])


def assert_same(found, wanted, note=None):
    """A short account of the first lines that differ, as pytest's own would be pages long."""
    pairs = ((found, set(map(str, wanted))), (wanted, set(map(str, found))))
    extra, missing = (
        [str(one)[:250] for one in these if str(one) not in those][:3] for these, those in pairs
    )
    assert (extra, missing, len(found)) == ([], [], len(wanted)), f"{extra=} {missing=} {note}"


def everything(store):
    return [(table, *one) for table in EVERYTHING for one in store.query(f"FROM {table}")]


def oversight(store):
    return [(table, *one) for table in OVERSIGHT for one in store.query(f"FROM {table}")]


def assert_one_official_record(store):
    """Each day has one official row, judged against the official forecast of the day before."""
    assert not store.query(
        "SELECT symbol, date FROM rows GROUP BY ALL HAVING countif(official) <> 1"
    )
    assert not store.query("""
        FROM official_rows WINDOW days AS (PARTITION BY symbol ORDER BY date)
        QUALIFY var <> lag(next_var) OVER days
             OR violation <> (if(lag(side, 1, side) OVER days = 'long', -return, return) > var)
             OR violations_250 <> coalesce(
                    sum(violation::INTEGER) OVER (days ROWS 249 PRECEDING), 0)""")


def test_step_by_step_through_ingest_and_the_workers(seed, tmp_path, monkeypatch):
    rng = random.Random(seed)
    with Store(tmp_path / "ingest.duckdb") as files, Store(tmp_path / "kafka.duckdb") as streamed:
        stream = InMemory(SETTINGS, streamed, rng, monkeypatch, crashes=0.1)
        story = Story(rng)
        for number, step in enumerate(story.steps(12)):
            earlier = [before(store, step.date) for store in (files, streamed)]
            ingest_step(files, step, is_first=not number)
            send_step(stream, step)
            if step.end_of_day:
                stream.run(rng.choice([0, 5])) if step.closes else stream.settle()
                stream.send(control.EndOfDay(step.end_of_day))
            stream.settle()
            if number:
                assert [before(store, step.date) for store in (files, streamed)] == earlier, step
            assert_same(streamed.query(CURRENT), files.query(CURRENT), step)
            assert_same(oversight(streamed), oversight(files), step)
            assert streamed.query(STATUS) == files.query(STATUS), step
            assert_alerts_tell_the_truth(ALERTS.read_all(files), files)
            assert_alerts_tell_the_truth(stream.alerts(), streamed)
        assert_one_official_record(files)
        assert any(one.kind == "limit_breach" for one in stream.alerts())
        with Store(tmp_path / "clean.duckdb") as clean:
            assert_same(files.query(CLEAN), story.clean_rows(clean))
        assert {one.id for one in ALERTS.read_all(streamed)} == {one.id for one in stream.alerts()}

        stored, published, overseen = everything(files), everything(streamed), oversight(files)
        assert not amending.rebuild(
            files, (), replace(SETTINGS, entries=()), keep_settings=True
        ).restated
        assert_same(everything(files), stored)
        assert_same(oversight(files), overseen)
        told = stream.alerts()
        stream.reset()
        stream.settle()
        assert_same(everything(streamed), published)
        assert_same(stream.alerts(), told)
        assert not streamed.query("FROM staged")


def test_all_at_once_with_crashes_of_workers_and_serve(seed, tmp_path, monkeypatch):
    rng = random.Random(f"at once {seed}")
    with Store(tmp_path / "ingest.duckdb") as files, Store(tmp_path / "kafka.duckdb") as streamed:
        stream, story = InMemory(SETTINGS, streamed, rng, monkeypatch, crashes=0.2), Story(rng)
        stream.kills = 0.05
        for number, step in enumerate(story.steps(14)):
            ingest_step(files, step, is_first=not number)
            if step.rename:  # the command names a book of the store, and waits for the outcome
                stream.settle()
            send_step(stream, step)
            stream.send(*[control.EndOfDay(step.end_of_day)] if step.end_of_day else [])
            stream.settle() if step.rename else stream.run(rng.choice([0, 2, 20]))
            if rng.random() < 0.2:
                stream.restart_serve()
        stream.settle()
        stream.send(control.EndOfDay(story.last))
        stream.settle()
        assert_same(streamed.query(CURRENT), files.query(CURRENT))
        assert_same(oversight(streamed), oversight(files))
        assert_alerts_tell_the_truth(stream.alerts(), streamed)


def test_in_slices_with_crashes_between_them(seed, tmp_path, monkeypatch):
    story, rng = Story(random.Random(f"slices {seed}")), random.Random(seed)
    with Store(tmp_path / "ingest.duckdb") as files, Store(tmp_path / "kafka.duckdb") as streamed:
        stream = InMemory(SETTINGS, streamed, rng, monkeypatch, crashes=0.15)
        for number, step in enumerate(story.steps(8)):
            ingest_step(files, step, is_first=not number)
            stream.slice = rng.choice([1, 2, 7] if number else [7, 40])
            send_step(stream, step)
            stream.send(*[control.EndOfDay(step.end_of_day)] if step.end_of_day else [])
            stream.settle()
        assert_same(streamed.query(CURRENT), files.query(CURRENT))
        assert_same(oversight(streamed), oversight(files))
        assert_alerts_tell_the_truth(stream.alerts(), streamed)
