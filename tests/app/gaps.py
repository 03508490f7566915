"""A firm whose last days are incomplete, and a rebuild that is killed. The closes end yesterday.

Import the fixtures `incomplete` and `sound` into a test module. Change only a copy of a store.
"""

import datetime as dt
import shutil
import signal
import subprocess
import sys

import duckdb
import pandas as pd
import pytest

from tests.app.running import riskmon
from tests.support import sample_prices

DAYS = pd.bdate_range(end=dt.datetime.now(dt.UTC).date() - dt.timedelta(1), periods=130).date
BOUGHT, BEFORE, LAST = map(str, DAYS[-3:])
SOUND = str(DAYS[-4])
UNPRICED = "NEWCO has no price. Send its closes, or correct the symbol."
HELD = "A close of OIL was held or rejected. See `riskmon rejects`."
MISSPELT = (
    "The scenario crash shocks SPXX, which has no price. Correct the symbol, or send its closes."
)
REBUILDING = "A `riskmon rebuild` has not finished. If it was stopped, run it again."

_SETTINGS = """
models = ["hs"]
window = 120
min_history = 100

[portfolios.FIRM]
limits = { var = 9e6, etl = 9e6 }

[portfolios.EQUITY]
limits = { var = 9e6 }

[portfolios.ENERGY]
limits = { var = 9e6, etl = 100_000 }

[portfolios.INDEX]
limits = { var = 9e6, stress = 9e6 }
scenarios = { crash = { shocks = { %s = "-20%%" } } }
"""
_POSITIONS = f"""portfolio,date,symbol,quantity,currency,parent
EQUITY,{DAYS[0]},TECH,500,USD,FIRM
ENERGY,{DAYS[0]},OIL,20000,USD,FIRM
INDEX,{DAYS[0]},SPX,1000,USD,FIRM
"""
# It commits each book alone, and is killed once it has committed so many times.
_KILLED = """
import os, signal, sys
from riskmon.app.cli import main
from riskmon.state.ingest import run

run.BOOKS_PER_COMMIT, left, commit = 1, iter(range(int(sys.argv[1]) - 1)), run.Run.commit

def commit_until_killed(self):
    commit(self)
    if next(left, None) is None:
        os.kill(os.getpid(), signal.SIGKILL)

run.Run.commit = commit_until_killed
main(sys.argv[2:])
"""


def closes():
    names = {"SPX": "sp500", "TECH": "nasdaq", "OIL": "wti"}
    series = {
        name: sample_prices(one)["2005":].to_numpy()[: len(DAYS)] for name, one in names.items()
    }
    return pd.DataFrame(series, pd.Index(DAYS, name="date"))


def files(folder, is_sound=False):
    """Return the arguments of `ingest`.

    Unless it `is_sound`, EQUITY buys a symbol without a price, the last close of ENERGY's oil falls
    by 96% and is held, and the scenario of INDEX shocks a misspelt symbol.
    """
    prices = closes()
    if not is_sound:
        prices.iloc[-1, -1] = 0.04 * prices.iloc[-2, -1]
    prices.to_csv(folder / "prices.csv")
    (folder / "firm.toml").write_text(_SETTINGS % ("SPX" if is_sound else "SPXX"))
    (folder / "positions.csv").write_text(_POSITIONS)
    trade = f"EQUITY,1,{BOUGHT},{'TECH' if is_sound else 'NEWCO'},100"
    (folder / "trades.csv").write_text(f"portfolio,id,date,symbol,quantity\n{trade}\n")
    options = {"config": "firm.toml", "positions": "positions.csv", "trades": "trades.csv"}
    pairs = ((f"--{option}", folder / name) for option, name in options.items())
    return [folder / "prices.csv", *(part for pair in pairs for part in pair)]


def ingest(folder, *more, is_sound=False):
    db = folder / "risk.duckdb"
    return db, riskmon(
        "ingest", *files(folder, is_sound), "--db", db, *more, status=0 if is_sound else 2
    )


@pytest.fixture(scope="session")
def incomplete(tmp_path_factory):
    return ingest(tmp_path_factory.mktemp("incomplete"))[0]


@pytest.fixture(scope="session")
def sound(tmp_path_factory):
    return ingest(tmp_path_factory.mktemp("sound"), is_sound=True)[0]


def copy_with_killed_rebuild(sound, folder, commits=1):
    """Return the copy and the command. Its assets are rebuilt in the order OIL, SPX, TECH."""
    db = shutil.copy(sound, folder)
    config = sound.with_name("firm.toml")
    command = ["rebuild", "--db", db, "--config", config, "--models", "ewma-normal"]
    kill(commits, *command)
    duckdb.connect(db).close()  # takes in the write-ahead log, so that the file alone can be copied
    return db, command


def kill(commits, *arguments):
    command = [sys.executable, "-c", _KILLED, str(commits), *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == -signal.SIGKILL, done.stderr
