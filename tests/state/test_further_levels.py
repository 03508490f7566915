"""Further levels, against books that run at each level alone."""

from collections import Counter

import msgspec
import pytest
from msgspec.structs import replace

from riskmon.models.volatility.garch import Garch
from riskmon.state.asset.book import AssetBook
from riskmon.state.asset.inputs import History
from riskmon.state.books import open_book
from riskmon.state.errors import InputError
from riskmon.state.settings import BookSettings, ModelSettings, Settings
from riskmon.state.settings.roster import build_roster
from riskmon.state.settings.timeline import Change
from tests.books import QUICK, run, sample_closes
from tests.portfolios import BOOK, changing_desk, histories, listed, on, run_portfolio

ASSET = replace(QUICK, models=(*QUICK.models, "hs", "adaptive"))
ENDINGS = {0.95: "@95", 0.975: "@97.5"}


def at(results, ending=""):
    """The rows and events of one level, without what tells the levels apart."""

    def own(records):
        return [one for one in records if "".join(one.model.partition("@")[1:]) == ending]

    def bare(one, **more):
        return replace(one, model=one.model.removesuffix(ending), official=False, **more)

    return [
        (
            [bare(row, violation_ages=(), further_level=None) for row in own(result.rows)],
            [bare(event, id=event.id.replace(ending, "")) for event in own(result.events)],
        )
        for result in results
    ]


def without_further(result):
    def main(records):
        return tuple(one for one in records if "@" not in one.model)

    return replace(result, rows=main(result.rows), events=main(result.events), fits=())


def check_against_lone_runs(run_with, settings):
    both = run_with(replace(settings, further_levels=tuple(ENDINGS)))
    assert list(map(without_further, both)) == list(map(without_further, run_with(settings)))
    for level, ending in ENDINGS.items():
        alone = run_with(replace(settings, level=level, regulatory=False))
        assert at(both, ending) == at(alone)
        assert any(events for _, events in at(alone))
        rows = [row for result in both for row in result.rows if row.model.endswith(ending)]
        assert {(row.further_level, row.official) for row in rows} == {(level, False)}
    assert not any(one.official for day in both for one in day.events if "@" in one.model)


@pytest.mark.parametrize(
    ("closes", "more"),
    [
        (400, {"regulatory": True, "horizon": 10, "horizon_method": "sqrt"}),
        (135, {"regulatory": True, "horizon": 3, "side": "short"}),
    ],
)
def test_an_asset_has_the_rows_of_each_level_alone(closes, more):
    history = sample_closes(closes, start=200)
    check_against_lone_runs(lambda settings: run(history, settings), replace(ASSET, **more))


def test_a_portfolio_in_money_has_the_rows_of_each_level_alone():
    trade = listed({"A": 2.0, "B": 1.0, "C": -1.0}, on("02-01"), "amount")
    desk, closes = [listed(unit="amount"), trade], histories()
    settings = replace(BOOK, models=(*BOOK.models, "ewma", "fhs"))
    check_against_lone_runs(lambda one: run_portfolio(desk, closes, one), settings)


def test_a_desk_whose_members_change_has_the_rows_of_each_level_alone():
    models = ("ewma-normal", "hs", "fhs", "calibrated", "adaptive", "cqom")
    settings = replace(BOOK, models=models, regulatory=True)
    check_against_lone_runs(lambda one: run_portfolio(*changing_desk(), one), settings)


def test_no_volatility_model_is_run_or_fitted_twice(monkeypatch):
    days, update = Counter(), Garch.update

    def counted(self, day):
        days[self.distribution, day.number] += 1
        return update(self, day)

    monkeypatch.setattr(Garch, "update", counted)
    closes = sample_closes(150)
    both = run(closes, replace(QUICK, further_levels=(0.95, 0.975), regulatory=True))
    assert set(days.values()) == {1}

    def fits(results):
        return [fit for day in results for fit in day.fits if "(" in fit.part]

    assert fits(both) == fits(run(closes)) != []


def test_a_restart_changes_nothing():
    settings, closes = replace(ASSET, further_levels=(0.95,), horizon=2), sample_closes(125)
    book = AssetBook("X", settings)
    results = book.apply(closes[:113], "test").results
    book = open_book("X", Settings(settings), book.save())
    assert results + book.apply(closes[113:], "test").results == run(closes, settings)


def changed(settings, closes, **fields):
    book = AssetBook("X", settings)
    results, rejects = book.apply([Change(closes[200].date, fields), History(closes)], "test")
    assert (len(results), rejects) == (len(closes), [])
    return results


def test_a_change_of_model_and_side_carries_on_the_records_of_every_level():
    closes = sample_closes(300, start=200)
    fields = {"official": "garch-t", "side": "short"}
    check_against_lone_runs(lambda settings: changed(settings, closes, **fields), QUICK)


def test_a_level_added_later_has_the_record_that_it_would_have_had():
    closes = sample_closes(260)
    added = changed(QUICK, closes, further_levels=[0.95])
    assert at(added) == at(run(closes))
    assert at(added, "@95")[200:] == at(run(closes, replace(QUICK, level=0.95)))[200:]
    assert not any(rows for rows, _ in at(added, "@95")[:200])


def test_only_a_row_of_a_further_level_names_its_level_in_a_message():
    last = run(sample_closes(105), replace(QUICK, further_levels=(0.95,)))[-1]
    rows = msgspec.to_builtins(last)["rows"]
    assert ["further_level" in row for row in rows] == [False] * 5 + [True] * 5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"further_levels": (0.95, 0.99)}, "0.99 is the main level already. Take it out"),
        ({"further_levels": (0.95, 0.9, 0.95)}, "0.95 is listed twice. Keep one"),
        (
            {
                "further_levels": (0.95,),
                "models": ("hs", "hs@95"),
                "model": {"hs@95": ModelSettings(base="pot")},
            },
            "Rename that model",
        ),
    ],
)
def test_bad_levels_are_refused_with_the_cure(settings, message):
    with pytest.raises(InputError, match=message):
        build_roster(BookSettings(**settings))
