import os

import pandas as pd
import pytest

from tests import firm
from tests.app import bank
from tests.app.running import QUICK, riskmon
from tests.support import sample_prices


@pytest.fixture(autouse=True)
def _no_variables(monkeypatch):
    for name in list(os.environ):
        if name.startswith("RISKMON_"):
            monkeypatch.delenv(name)


@pytest.fixture(scope="session")
def wide():
    """Two real series through the crisis of 2008, with different holidays."""
    closes = {"SPX": sample_prices("sp500"), "WTI": sample_prices("wti")}
    return pd.DataFrame(closes).loc["2006-06":"2008-12"].rename_axis("date")


@pytest.fixture(scope="session")
def prices_file(wide, tmp_path_factory):
    path = tmp_path_factory.mktemp("prices") / "prices.csv"
    wide.to_csv(path)
    return path


@pytest.fixture(scope="session")
def db(prices_file):
    """A filled store. Copy it before changing or serving it."""
    path = prices_file.with_name("risk.duckdb")
    riskmon("ingest", prices_file, "--db", path, *QUICK)
    return path


@pytest.fixture(scope="session")
def firm_db(tmp_path_factory):
    """The firm of tests/firm.py. Copy it before changing or serving it."""
    path = tmp_path_factory.mktemp("firm") / "firm.duckdb"
    firm.monitor(path).ingest(firm.prices())
    return path


@pytest.fixture(scope="session")
def bank_db(tmp_path_factory):
    """The firm of tests/app/bank.py. Copy it before changing or serving it."""
    return bank.build(tmp_path_factory.mktemp("bank") / "bank.duckdb")
