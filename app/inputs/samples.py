"""Real market data: the prices that the arch package ships, and the US Treasury's par yields."""

from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

from .prices import read_frame

_YIELDS = Path(__file__).with_name("treasury_par_yields.csv")  # its first line names the source


def sample_prices() -> pd.DataFrame:
    """SP500, NASDAQ and WTI from 1999 to 2018, as symbol, date and close."""
    return _closes(
        SP500=_column("sp500", "Adj Close"),
        NASDAQ=_column("nasdaq", "Adj Close"),
        WTI=_column("wti", "DCOILWTICO"),
    )


def sample_vix() -> pd.DataFrame:
    """VIX from 3 January 2014 to 2018, as symbol, date and close."""
    return _closes(VIX=_column("vix", "vix"))


def sample_yields() -> pd.DataFrame:
    """From 2007 to 2018, in percent. As the Treasury has them: a column a tenor, newest first."""
    return pd.read_csv(_YIELDS, comment="#", index_col="Date", parse_dates=True)


def _closes(**columns: pd.Series) -> pd.DataFrame:
    return read_frame(pd.DataFrame(columns).loc["1999":"2018"]).prices


def _column(name: str, column: str) -> pd.Series:
    """Read one of arch's files directly, as importing arch takes over a second."""
    path = distribution("arch").locate_file(f"arch/data/{name}/{name}.csv.gz")
    return pd.read_csv(str(path), index_col="Date", parse_dates=True, na_values=".")[column]
