"""The files that the tutorial and the guides work on.

They are a small firm in the autumn of 2008, and in a subfolder two more desks in February 2018.
"""

from pathlib import Path

import pandas as pd

from ...state.errors import InputError
from .samples import sample_prices, sample_vix, sample_yields

SECOND_PART = "rates-and-options"
_DAYS, _SECOND_DAYS = ("2006-01-01", "2008-10-15"), ("2014-01-03", "2018-02-05")

_POSITIONS = """\
portfolio,date,symbol,quantity,kind,multiplier,currency,parent
DESK,2008-01-02,SP500,4000,stock,,USD,FIRM
DESK,2008-01-02,NASDAQ,-800,stock,,USD,FIRM
ENERGY,2008-01-02,WTI,20,future,1000,USD,FIRM
"""

_TRADES = """\
portfolio,date,id,symbol,quantity
ENERGY,2008-03-03,T1,WTI,10
DESK,2008-05-01,T2,SP500,500
ENERGY,2008-08-01,T3,WTI,-5
DESK,2008-10-15,T4,SP500,2500
"""

_SETTINGS = """\
# A limit is in the portfolio's currency. `stress` limits the loss in the worst scenario.
[portfolios.FIRM]
limits = { var = 1_000_000, stress = 2_500_000 }

[portfolios.DESK]
limits = { var = 600_000 }

[portfolios.ENERGY]
limits = { var = 500_000 }

# Each scenario is run on every portfolio, at every close.
[scenarios.lehman]
replay = "2008-09-12:2008-10-10"

[scenarios.crash]
shocks = { SP500 = "-20%" }
others = "correlated"

[scenarios.oil]
shocks = { WTI = "-30%" }
"""

_INSTRUMENTS = """\
symbol,kind,currency,coupon,start,maturity,underlying,strike,expiry,vol,multiplier,dividend_yield
SP500,stock,USD,,,,,,,,,1.9%
UST2019,bond,USD,1.75%,,2019-11-30,,,,,,
UST2022,bond,USD,2%,,2022-11-30,,,,,,
UST2027,bond,USD,2.25%,,2027-11-15,,,,,,
SWAP2028,swap,USD,2.4%,2018-01-03,2028-01-03,,,,,,
MAR-P2650,put,USD,,,,SP500,2650,2018-03-16,VIX,100,
MAR-C2850,call,USD,,,,SP500,2850,2018-03-16,VIX,100,
"""

_SECOND_POSITIONS = """\
portfolio,date,symbol,quantity,parent
RATES,2018-01-02,UST2019,10000000,FIRM
RATES,2018-01-02,UST2022,10000000,FIRM
RATES,2018-01-02,UST2027,15000000,FIRM
RATES,2018-01-02,SWAP2028,-10000000,FIRM
OPTIONS,2018-01-02,MAR-P2650,-20,FIRM
OPTIONS,2018-01-02,MAR-C2850,-20,FIRM
"""

_SECOND_SETTINGS = """\
# The nodes of this curve are the columns of treasury.csv, such as USD.10Y. It holds the US
# Treasury's Daily Treasury Par Yield Curve Rates, which are in the public domain.
[curves.USD]
quotes = "par"

# The VIX only values options here, and needs no VaR of its own.
[symbols.VIX]
values = "volatilities"

[portfolios.RATES]
limits = { var = 150_000 }

[portfolios.OPTIONS]
limits = { var = 250_000 }

[scenarios.rates-up]
shocks = { USD = "+100bp" }

[scenarios.crash]
shocks = { SP500 = "-20%", VIX = "+20pt" }
"""


def write_sample(folder: Path) -> list[Path]:
    """Write the files, and return their paths. If any of them exists, none is written."""
    prices, second = sample_prices(), folder / SECOND_PART
    index_and_vix = pd.concat([prices[prices["symbol"] == "SP500"], sample_vix()])
    texts = {
        folder / "prices.csv": _prices(prices, _DAYS),
        folder / "positions.csv": _POSITIONS,
        folder / "trades.csv": _TRADES,
        folder / "riskmon.toml": _SETTINGS,
        second / "prices.csv": _prices(index_and_vix, _SECOND_DAYS),
        second / "treasury.csv": _yields(_SECOND_DAYS),
        second / "instruments.csv": _INSTRUMENTS,
        second / "positions.csv": _SECOND_POSITIONS,
        second / "riskmon.toml": _SECOND_SETTINGS,
    }
    for path in texts:
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path}: this file exists, so nothing was written. Name a new folder."
            )
    try:
        second.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name another folder.") from None
    return list(texts)


def _prices(prices: pd.DataFrame, days: tuple[str, str]) -> str:
    prices = prices[prices["date"].between(*days)].astype({"symbol": str})
    prices = prices.sort_values(["date", "symbol"])[["symbol", "date", "close"]]
    return str(prices.to_csv(index=False, float_format="%.2f", lineterminator="\n"))


def _yields(days: tuple[str, str]) -> str:
    yields = sample_yields()
    yields = yields[yields.index.to_series().between(*days)]
    return str(yields.to_csv(date_format="%m/%d/%Y", float_format="%.2f", lineterminator="\n"))
