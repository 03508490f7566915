import subprocess
import sys
from unittest.mock import Mock

import pytest

from riskmon.app import first_run
from riskmon.models import compiled
from riskmon.models.garch import ahead, fit
from riskmon.models.garch.ascent import ascend
from riskmon.models.garch.plausibility import examine
from riskmon.state import pool
from tests.support import sample_returns


def test_the_kernels_compiled_ahead_are_those_that_a_fit_uses():
    first_run.compile_later_kernels()
    first_run._compile_meanwhile()
    fit(sample_returns()[:500], "egarch", "t", None)
    assert len(ascend.signatures) == len(examine.signatures) == 1
    assert not compiled.awaits_caching(ascend)


@pytest.mark.parametrize(("cores", "empty", "starts"), [(2, True, 1), (1, True, 0), (2, False, 0)])
def test_a_second_process_needs_an_empty_cache_and_a_core(cores, empty, starts, monkeypatch):
    monkeypatch.setattr(pool, "cores", lambda: cores)
    monkeypatch.setattr(ahead, "awaits_caching", lambda _: empty)
    monkeypatch.setattr(subprocess, "Popen", start := Mock())
    with pytest.raises(KeyboardInterrupt), first_run.compiling_ahead():
        raise KeyboardInterrupt
    assert start.call_count == start.return_value.kill.call_count == starts


def test_a_second_process_that_cannot_start_is_done_without(monkeypatch, tmp_path):
    monkeypatch.setattr(pool, "cores", lambda: 2)
    monkeypatch.setattr(ahead, "awaits_caching", lambda _: True)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    monkeypatch.setattr(subprocess, "Popen", start := Mock(wraps=subprocess.Popen))
    monkeypatch.setattr(first_run, "_compile_meanwhile", meanwhile := Mock())
    with first_run.compiling_ahead():
        estimate = fit(sample_returns()[:500], "garch", "t", None)
    start.assert_called_once()
    meanwhile.assert_not_called()
    assert estimate == fit(sample_returns()[:500], "garch", "t", None)
