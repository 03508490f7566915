"""The log of changes in words."""

import datetime as dt
import shutil
import sys

import pytest

from riskmon.app.output.restated import CHANGE_FIELDS, changes_in_words
from riskmon.app.output.table import print_table
from riskmon.state.store.queries.changes import LoggedChange
from tests.app.running import QUICK, riskmon

DAY = dt.date(2008, 9, 15)


def change(kind, date, words="it changed"):
    return LoggedChange("DESK", date, kind, words, dt.datetime(2008, 9, 16), None)


@pytest.mark.parametrize(
    ("kind", "date", "when"),
    [
        *((kind, DAY, "on 2008-09-15") for kind in ("list", "withdrawal", "pnl")),
        *((kind, DAY, "from 2008-09-15") for kind in ("settings", "trade", "parent", "terms")),
        *((kind, dt.date.min, "at its opening") for kind in ("list", "withdrawal")),
        *((kind, dt.date.min, "from the start") for kind in ("parent", "terms")),
        ("rename", DAY, "until 2008-09-15"),
    ],
)
def test_each_kind_says_when_it_holds(kind, date, when):
    assert list(changes_in_words([change(kind, date)])) == [f"DESK {when}: it changed."]


def test_the_table_calls_the_opening_list_by_the_name_that_withdraws_it(capsys):
    print_table(CHANGE_FIELDS, [[change("list", dt.date.min)._asdict()]])
    assert capsys.readouterr().out.splitlines()[1].split()[:2] == ["DESK", "opening"]


def test_withdrawing_a_portfolios_only_list_says_just_that(db, tmp_path):
    copy = shutil.copy(db, tmp_path)
    (held := tmp_path / "held.csv").write_text("portfolio,symbol,quantity\nDESK,SPX,5\n")
    riskmon("ingest", "--positions", held, "--db", copy, *QUICK)
    text = riskmon("withdraw", "DESK", "opening", "--db", copy).stdout
    assert text.startswith("DESK at its opening: the list was withdrawn.")
    assert text.strip().endswith("left.")


def test_a_long_change_wraps_within_its_column_in_a_terminal(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setenv("NO_COLOR", "1")
    print_table(CHANGE_FIELDS, [[change("settings", DAY, "word; " + "word " * 39)._asdict()]])
    heading, *lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 100
    assert {line.index("word") for line in lines} == {heading.index("Change")}
    assert lines[0].endswith("  word;")
    assert " ".join(lines).count("word") == 40


def test_a_flood_of_changes_is_counted():
    lines = list(changes_in_words([change("trade", DAY, f"trade {n}") for n in range(1020)]))
    assert (len(lines), lines[-1]) == (21, "`riskmon changes` lists 1,000 more.")
