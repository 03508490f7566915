"""The files that the tutorial and the guides work on: a small firm in the autumn of 2008."""

from pathlib import Path

from ...state.errors import InputError
from .samples import sample_prices

_FIRST_DAY, _LAST_DAY = "2006-01-01", "2008-10-15"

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


def write_sample(folder: Path) -> list[Path]:
    """Write the files, and return their paths. If any of them exists, none is written."""
    texts = {
        folder / "prices.csv": _prices(),
        folder / "positions.csv": _POSITIONS,
        folder / "trades.csv": _TRADES,
        folder / "riskmon.toml": _SETTINGS,
    }
    for path in texts:
        if path.exists() or path.is_symlink():
            raise InputError(
                f"{path}: this file exists, so nothing was written. Name a new folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            with path.open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name another folder.") from None
    return list(texts)


def _prices() -> str:
    prices = sample_prices().astype({"symbol": str})
    prices = prices[prices["date"].between(_FIRST_DAY, _LAST_DAY)].sort_values(["date", "symbol"])
    columns = ["symbol", "date", "close"]
    return str(prices[columns].to_csv(index=False, float_format="%.2f", lineterminator="\n"))
