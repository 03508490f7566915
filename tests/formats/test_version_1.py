"""What the migrations add to the data of release 1, in cases that its samples lack."""

import json
import struct
import zlib

import duckdb
import numpy as np
import pytest
from msgspec import msgpack
from msgspec.structs import replace

from riskmon.state.books import open_book, restore
from riskmon.state.settings import BookSettings, Settings
from riskmon.state.store import Store
from tests.books import run, sample_closes
from tests.formats.record import FOLDER, closes
from tests.formats.test_released import unpacked

DAY = 105


@pytest.mark.parametrize(("inverted", "sign"), [(False, 1), (True, -1)])
def test_a_members_pnl_has_its_exchange_rate_and_must_add_up(inverted, sign, tmp_path):
    """P is short 400,000 of B, which is here quoted in a currency that is worth A."""
    (db := tmp_path / "store.duckdb").write_bytes(unpacked(FOLDER / "v1" / "store.duckdb.gz"))
    a, b = (np.log(closes(name)[DAY].price / closes(name)[DAY - 1].price) for name in "AB")
    date, wanted = closes("A")[DAY].date, {"A": 6e5 * a, "B": -4e5 * (b + sign * a)}
    with duckdb.connect(db) as connection:
        (text,) = connection.execute("SELECT definition FROM portfolios").fetchone()
        definition = json.loads(text)
        definition["members"][1] |= {"fx": "A", "fx_inverted": inverted}
        connection.execute("UPDATE portfolios SET definition = ?", [json.dumps(definition)])
        sql = "UPDATE rows SET return = ? WHERE symbol = 'P' AND date = ?"
        connection.execute(sql, [sum(wanted.values()) / 1e6, date])
    with Store(db) as store:
        found = store.query("SELECT date, member, pnl FROM member_pnl ORDER BY ALL")
    # The other days were published without the rate, so they get no lines.
    assert found == [(date, name, pytest.approx(pnl)) for name, pnl in wanted.items()]


def test_a_stress_year_that_was_too_short_is_chosen_again():
    """Under a short window, release 1 kept 250 dates but fewer returns."""
    settings = BookSettings(models=("ewma-normal",), window=100, min_history=100, regulatory=True)
    history, kept = sample_closes(700), 120
    book = open_book("A", Settings(settings))
    book.apply(history[:400], "test")
    old = msgpack.decode(book.save()[10:])
    del old["alert_log"]
    old["tape"]["returns"] = old["tape"]["returns"][-8 * kept :]
    for holder in (old["tape"], *old["tape"]["checkpoints"]):
        engine = msgpack.decode(holder["engine"])
        engine["capital"]["stress"] |= {"returns": bytes(8 * kept), "var": 1.0}
        holder["engine"] = msgpack.encode(engine)
    body = msgpack.encode(old)
    book = restore(struct.pack("<4sHI", b"RMBK", 3, zlib.crc32(body)) + body)
    assert book.alert_log.is_missing

    def stress(results):
        rows = (result.rows[0] for result in results[-300:])
        return [(row.basel_stress_start, row.basel_stressed_var_10) for row in rows]

    # A corrected close takes the book back to a checkpoint first.
    later = [replace(history[395], price=history[395].price * 1.01), *history[396:]]
    wanted = stress(run(history[399 - kept : 395] + later, settings))
    assert stress(book.apply(later, "test").results) == wanted
    assert wanted[0][0] is None
    assert wanted[-1][1] > 0
