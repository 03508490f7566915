"""An answer is reused only if it is large and recent, and a write is under way."""

import time

import pytest

from riskmon.app.serve import pacing
from riskmon.state.store import Store


@pytest.mark.parametrize(
    ("size", "oldest", "reused"), [(10**6, 10.0, 1), (100, 10.0, 0), (10**6, 0.0, 0)]
)
def test_a_reading_gives_way_to_a_write(tmp_path, monkeypatch, size, oldest, reused):
    monkeypatch.setattr(pacing, "_OLDEST", oldest)
    monkeypatch.setattr(pacing, "_REUSE_FOR", 10**6)
    readings = []

    def read():
        time.sleep(0.001)
        readings.append(bytes([len(readings)]) * size)
        return readings[-1]

    with Store(tmp_path / "risk.duckdb") as store:
        paced = pacing.ThrottledRead(store, read)
        first = paced()
        with store.transaction():
            assert (paced() is first) == bool(reused)
        assert paced() is readings[-1]
    assert (paced.reused, len(readings)) == (reused, 3 - reused)
