"""A portfolio's time per day and memory on the default roster, by size and by kind of position."""

import datetime as dt
import time
import tracemalloc

import numpy as np

from riskmon.state.portfolio.days import WaitPolicy
from riskmon.state.portfolio.firm import Firm
from riskmon.state.portfolio.history import History
from riskmon.state.portfolio.run import PortfolioRun
from riskmon.state.portfolio.series import Series
from riskmon.state.positions.ledger import Ledger
from riskmon.state.positions.records import OPENING, Line, PositionList, Unit
from riskmon.state.settings import Settings
from riskmon.state.settings.timeline import Timeline

HISTORY, TIMED = 2500, 100
KINDS: dict[str, Unit] = {
    "constant weights": "weight",
    "constant quantities": "quantity",
    "daily quantities": "quantity",
    "daily amounts": "amount",
}


def run_of(size: int, kind: str) -> PortfolioRun:
    """Each member moves with the real S&P 500, plus noise. A daily list changes each line by 1%."""
    from arch.data import sp500

    generator, market = np.random.default_rng(size), sp500.load()["Adj Close"][: HISTORY + TIMED]
    moves = np.log(market).diff().fillna(0).to_numpy()
    moves = moves + generator.standard_t(5, (size, len(market))) / 100
    days, names = np.array([day.toordinal() for day in market.index]), map(str, range(size))
    series = [
        Series(name, days, own, 100 * np.exp(own.cumsum()), True, [], [])
        for name, own in zip(names, moves, strict=True)
    ]
    dates = [dt.date.fromordinal(day) for day in days[HISTORY:].tolist()]
    lists = []
    for date in [OPENING, *dates * ("daily" in kind)]:
        sizes = generator.normal(1, 0.01, size) / size
        lines = (Line(str(at), own, KINDS[kind]) for at, own in enumerate(sizes.tolist()))
        lists.append(PositionList("P", date, tuple(lines)))
    firm = Firm(Ledger().with_records(lists), History(series))
    run = PortfolioRun(firm, "P", Timeline(Settings().portfolio_book.resolved()))
    run.skip_to(dates[0])
    return run


def measure(size: int, kind: str) -> tuple[float, int]:
    """Seconds a day, and the most bytes that a run holds."""
    run, start = run_of(size, kind), time.perf_counter()
    days = sum(bool(one.rows) for one in run.results(dt.date.min, WaitPolicy()))
    seconds = time.perf_counter() - start
    assert days >= TIMED
    tracemalloc.start()
    for _ in run_of(size, kind).results(dt.date.min, WaitPolicy()):
        pass
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds / days, most


def main() -> None:
    usual = next(iter(KINDS))
    measure(2, usual)  # loads the kernels
    few, small = measure(50, usual)
    found = {kind: measure(500, kind) for kind in KINDS}
    many, large = found[usual]
    print("members  positions            ms a day     MB  against constant weights")
    print(f"     50  {usual:19}  {few * 1e3:8.2f}  {small / 1e6:5.1f}")
    for kind, (seconds, held) in found.items():
        print(f"    500  {kind:19}  {seconds * 1e3:8.2f}  {held / 1e6:5.1f}  {seconds / many:.2f}x")
    print(f"Growth: time {many / few:.1f}x, memory {large / small:.1f}x (target: at most 15x)")
    print("Target for quantities: at most 2x")
