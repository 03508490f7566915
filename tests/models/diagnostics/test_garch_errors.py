"""Standard errors of GARCH parameters, against arch and the published DEM/GBP benchmark.

The benchmark's returns are `dem2gbp` in the R package fGarch. Its test needs no R, only the folder:

    (mkdir -p build && cd build && apt-get download r-cran-fgarch && dpkg -x r-cran-fg*.deb fgarch)
    export FGARCH=build/fgarch/usr/lib/R/site-library/fGarch
    pytest tests/models/diagnostics/test_garch_errors.py -k benchmark

The published figures are as the R package tsgarch quotes them. They don't match to all six digits,
because the benchmark's start-up variance also moves with the mean during its search.
"""

import os
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from arch import univariate

from riskmon.models.diagnostics import volatility
from riskmon.models.diagnostics.garch_errors import coefficients
from riskmon.models.diagnostics.volatility import GarchModel, fit_garch
from riskmon.models.garch import Parameters, estimator
from riskmon.models.garch.days import table_of
from riskmon.models.garch.fallback import arch_model_of
from riskmon.models.garch.means import sample_for
from tests.models.garch import plain
from tests.support import sample_returns

pytestmark = pytest.mark.filterwarnings("error")
RETURNS = 100 * sample_returns("wti")[2000:5000]

FGARCH = Path(os.environ.get("FGARCH", "/usr/lib/R/site-library/fGarch"))
# Fiorentini, Calzolari and Panattoni (1996): the estimate, and its Hessian and robust errors.
PUBLISHED = {
    "const": (-0.00619041, 0.00846212, 0.00918935),
    "omega": (0.0107613, 0.00285271, 0.00649319),
    "alpha": (0.153134, 0.0265228, 0.0535317),
    "beta": (0.805974, 0.0335527, 0.0724614),
}


def figures(returns, *model):
    found = fit_garch(returns, GarchModel(*model)).coefficients
    return np.array([each[:3] for each in found.values()], dtype=float)


@pytest.mark.parametrize("mean", ["ar", "constant", "zero"])
@pytest.mark.parametrize(("recursion", "distribution"), plain.MODELS)
def test_errors_are_archs(recursion, distribution, mean):
    ours = figures(RETURNS, recursion, distribution, mean)
    model = arch_model_of(RETURNS, recursion, distribution, mean)
    # Where |e| has kinks, arch's errors of the mean depend on the residual nearest to zero.
    kinked = recursion == "egarch" or distribution == "ged"
    first = {"ar": 2, "constant": 1, "zero": 0}[mean] if kinked else 0
    with np.errstate(all="ignore"):
        model.fit(disp="off")
        for column, robust in ((1, False), (2, True)):
            theirs = np.sqrt(np.diag(model.compute_param_cov(ours[:, 0].copy(), robust=robust)))
            assert ours[first:, column] == pytest.approx(theirs[first:], 0.03 if first else 0.003)


@pytest.mark.parametrize("model", [("egarch", "normal"), ("garch", "ged"), ("egarch", "ged")])
def test_errors_of_the_mean_match_its_spread_despite_kinks(model):
    process = arch_model_of(None, *model, "constant")
    normal = model[1] == "normal"
    process.distribution = (univariate.Normal if normal else univariate.GeneralizedError)(seed=4)
    variance = [0.0, 0.15, -0.08, 0.96] if model[0] == "egarch" else [0.05, 0.1, 0.85]
    truth = [0.03, *variance, *([] if normal else [1.4])]
    samples = (process.simulate(truth, 1500)["data"].to_numpy() for _ in range(100))
    value, usual, robust = np.array([figures(x, *model, "constant")[0] for x in samples]).T
    for error in (usual, robust):
        assert np.std((value - 0.03) / error) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("recursion", ["gjr", "egarch"])
def test_errors_follow_the_unit_of_returns(recursion):
    percent, fraction = (figures(RETURNS * unit, recursion, "skewt") for unit in (1, 0.01))
    units = np.array([0.01, 1, 1e-4, 1, 1, 1, 1, 1])[:, np.newaxis]
    rows = [j for j in range(8) if recursion == "gjr" or j != 2]  # EGARCH's ω moves with β
    assert fraction[rows] == pytest.approx((percent * units)[rows], rel=1e-4)


def test_a_parameter_on_a_bound_has_no_error():
    found = fit_garch(sample_returns()[:2500], GarchModel("gjr")).coefficients
    assert found["alpha"] == (pytest.approx(0), None, None, True)
    assert all(each.robust_error > 0 for name, each in found.items() if name != "alpha")


def test_at_a_persistence_of_one_alpha_and_beta_share_an_error():
    fit = fit_garch(sample_returns("nasdaq")[:2500], GarchModel())
    assert fit.persistence == pytest.approx(1)
    assert fit.coefficients["alpha"][1:3] == pytest.approx(fit.coefficients["beta"][1:3])


def test_there_are_no_errors_away_from_a_peak():
    far = Parameters(0.0, 0.0, 20.0, 0.3, 0.0, 0.6, 0.0, 0.0)
    found = coefficients(sample_for(RETURNS, "ar"), "garch", "normal", "ar", far)
    assert {each[1:] for each in found.values()} == {(None, None, False)}


def dem2gbp():
    """The one vector of 1,974 doubles in the first compressed object of fGarch's data."""
    if not (path := FGARCH / "data" / "Rdata.rdb").exists():
        pytest.skip("NOT TESTED: the R package fGarch is absent; set FGARCH to its folder")
    data = zlib.decompressobj().decompress(path.read_bytes()[4:])
    start = data.index(struct.pack(">ii", 14, 1974)) + 8
    return np.frombuffer(data, ">f8", 1974, start).astype(float)


def test_the_dem_gbp_benchmark(monkeypatch):
    returns, published = dem2gbp(), np.array(list(PUBLISHED.values()))
    usual = figures(returns, "garch", "normal", "constant")
    assert (abs(usual[:, 0] - published[:, 0]) < published[:, 1] / 3).all()

    # The benchmark starts the variance at the mean square of all the errors.
    sample = sample_for(returns, "constant")
    sample = sample._replace(backcast=sample.variance)
    monkeypatch.setattr(estimator, "laid_out", lambda *_: (sample, table_of(sample.y)))
    monkeypatch.setattr(volatility, "sample_for", lambda *_: sample)
    same_start = figures(returns, "garch", "normal", "constant")
    assert (abs(same_start[:, 0] - published[:, 0]) < 0.005 * published[:, 1]).all()
    assert same_start[:, 1:] == pytest.approx(published[:, 1:], rel=0.002)
