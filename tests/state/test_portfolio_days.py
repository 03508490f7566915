"""The short cut for a date on which every line has a close agrees with the general rule."""

from collections import Counter

import numpy as np

from riskmon.app import Monitor
from riskmon.state.portfolio import days, engine
from tests import firm


def test_the_firms_days_are_the_same_without_the_short_cut(tmp_path, monkeypatch):
    seen = Counter()

    def both(lines, portfolio, state, moves, date):
        quick = days.is_day(lines, portfolio, state, moves, date)
        general = days._is_day_by_line(lines, portfolio, state, moves, date)
        seen["gaps" if np.isnan(moves).any() else "whole", quick == general] += 1
        return quick

    monkeypatch.setattr(engine, "is_day", both)
    (config := tmp_path / "firm.toml").write_text(firm.settings_text())
    Monitor(tmp_path / "db", config=config, positions=firm.snapshots()).ingest(firm.prices())
    assert seen.keys() == {("gaps", True), ("whole", True)}
    assert seen["whole", True] > 100
