"""Full revaluation, against ORE on swaps and against a loop over QuantLib on options.

Times are of the processor. ORE's set-up is the folder peers/ore beside the one that DATA names. Its
script makes the swaps and times ORE's run alone, while our time is that of the whole command.
"""

import datetime as dt
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

from riskmon.valuation.curves import Curve
from riskmon.valuation.factors import Factor, families
from riskmon.valuation.instruments import Option
from riskmon.valuation.market import Market
from riskmon.valuation.positions import Contract, Positions
from riskmon.valuation.revalue import revalue
from riskmon.valuation.scenarios import Scenarios

from .installs import IS_POSSIBLE, Install, of_today

DATA = Path(os.environ.get("DATA") or "../shared/data").resolve()
SWAPS, OPTIONS, SCENARIOS, TODAY = 2000, 2000, 715, dt.date(2019, 12, 30)
_ORE = Path(__file__).resolve().parents[1] / "build" / "ore"


def ore_seconds(folder: Path) -> float:
    if not _ORE.exists():
        subprocess.run([sys.executable, "-m", "venv", _ORE], check=True)
        packages = ("open-source-risk-engine", "numpy", "scipy")
        subprocess.run([_ORE / "bin" / "pip", "install", "--quiet", *packages], check=True)
    shutil.copytree(DATA.parent / "peers" / "ore", folder, copy_function=shutil.copyfile)
    for inner in (folder, *filter(Path.is_dir, folder.rglob("*"))):
        inner.chmod(0o755)
    command = [_ORE / "bin" / "python", "swaps.py", str(SWAPS)]
    said = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
    return float(re.findall(r"ORE ([\d.]+) s", said)[-1])


def swaps(count: int) -> pd.DataFrame:
    """Those of ORE's script: payers at 1%, against six months, for 1 to 29 years."""
    rng = np.random.default_rng(1)
    years, months, days = (rng.integers(*span, count) for span in ((1, 30), (1, 13), (5, 28)))
    ends = [
        (f"2020-{m:02}-{d:02}", f"{2020 + y}-{m:02}-{d:02}")
        for y, m, d in zip(years, months, days, strict=True)
    ]
    return pd.DataFrame(ends, columns=["start", "maturity"]).assign(
        portfolio="SWAPS",
        date=TODAY,
        symbol=[f"S{number}" for number in range(count)],
        quantity=-1_000_000,
        kind="swap",
        currency="EUR",
        coupon="1%",
        day_count="ACT/360",
    )


def ingest_seconds(install: Install, count: int) -> float:
    """Into a new store, with the default models. The least of five runs."""
    folder, curve = install.folder, pd.read_csv(DATA / "factors" / "ecb_zero.csv.gz", index_col=0)
    curve[: str(TODAY)].tail(SCENARIOS + 1).to_csv(folder / "curve.csv")
    swaps(count).to_csv(folder / "swaps.csv", index=False)
    (folder / "risk.toml").write_text('[curves.EUR]\nquotes = "zero"\n')
    given = ("--curve", "EUR=curve.csv", "--positions", "swaps.csv", "--config", "risk.toml")
    runs = (install.run(2, "ingest", *given, "--db", f"{count}-{run}.duckdb") for run in range(5))
    return min(cost.processor_seconds for cost in runs)


def options(is_american: bool) -> tuple[float, float]:
    """Seconds for one valuation, ours and QuantLib's. Its rate is flat, and ours a curve."""
    rng, spot, vol = np.random.default_rng(2), Factor("SPOT"), Factor("VOL", "volatility")
    curve = Curve("zero", families(f"USD.{one}" for one in ("1M", "3M", "6M", "1Y", "2Y"))["USD"])
    terms = list(
        zip(rng.uniform(70, 130, OPTIONS), rng.integers(7, 730, OPTIONS).tolist(), strict=True)
    )
    made = (
        Option(
            "",
            spot,
            strike,
            TODAY + dt.timedelta(days),
            curve,
            None,
            0.02,
            1.0,
            bool(days % 2),
            is_american,
            (vol,),
        )
        for strike, days in terms
    )
    held, factors = Positions([Contract(one) for one in made]), (spot, vol, *curve.factors)
    market = Market(TODAY, factors, np.array([100, 20, *[3.0] * len(curve.factors)]))
    shifts = rng.normal(0, [0.01, 0.06, *[0.04] * len(curve.factors)], (SCENARIOS, len(factors)))
    revalue(held, market, Scenarios(factors, shifts))  # it may have to compile
    began = time.process_time()
    revalue(held, market, Scenarios(factors, shifts))
    ours = (time.process_time() - began) / OPTIONS / SCENARIOS

    today, year = ql.Date(TODAY.day, TODAY.month, TODAY.year), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    quotes = [ql.SimpleQuote(level) for level in (100, 0.2, 0.03, 0.02)]
    price, sigma, *rates = map(ql.QuoteHandle, quotes)
    rate, paid = (ql.YieldTermStructureHandle(ql.FlatForward(today, one, year)) for one in rates)
    flat = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), sigma, year)
    )
    process = ql.BlackScholesMertonProcess(price, paid, rate, flat)
    engine = ql.AnalyticEuropeanEngine(process)
    if is_american:
        engine = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.fastScheme())
    theirs = []
    for strike, days in terms:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if days % 2 else ql.Option.Put, strike)
        exercise = (
            ql.AmericanExercise(today, today + days)
            if is_american
            else ql.EuropeanExercise(today + days)
        )
        theirs.append(ql.VanillaOption(payoff, exercise))
        theirs[-1].setPricingEngine(engine)
    levels = Scenarios(factors, shifts).applied_to(market).levels[:, :3] / [1, 100, 100]
    began = time.process_time()
    for row in levels.tolist():
        for quote, level in zip(quotes, row, strict=False):
            quote.setValue(level)
        for option in theirs:
            option.NPV()
    return ours, (time.process_time() - began) / OPTIONS / SCENARIOS


def main() -> None:
    print(f"{OPTIONS:,} options in {SCENARIOS} scenarios    QuantLib     ours   times as fast")
    for name, is_american in (("European", False), ("American", True)):
        ours, theirs = options(is_american)
        print(
            f"{name:32}{1e9 * theirs:7,.0f} ns{1e9 * ours:6.0f} ns{theirs / ours:16.0f}", flush=True
        )
    if not (IS_POSSIBLE and (DATA.parent / "peers" / "ore").exists()):
        print("swaps: skipped, as it needs Linux, taskset, and peers/ore beside DATA")
        return
    with tempfile.TemporaryDirectory() as name:
        install, ore = of_today(Path(name)), ore_seconds(Path(name, "ore"))
        print(f"{f'ORE, {SWAPS:,} swaps':32}{ore:7.2f} s")
        for count in (1, SWAPS, 10 * SWAPS):
            seconds = ingest_seconds(install, count)
            ratio = f"{ore / seconds:8.0f} times as fast" * (count == SWAPS)
            print(f"{f'ingest, {count:,} swaps':32}{seconds:7.2f} s{ratio}", flush=True)
