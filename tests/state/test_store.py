import duckdb
import pytest
from msgspec import structs

from riskmon.state.asset.book import AssetBook
from riskmon.state.errors import InputError, RiskmonError, StoreLockedError
from riskmon.state.ingest import ingest
from riskmon.state.ingest.amending import rebuild
from riskmon.state.records import Reject
from riskmon.state.settings import Settings
from riskmon.state.store import Store
from tests.books import QUICK, price_table, run, sample_closes

SETTINGS = Settings(book=QUICK)
CLOSES = sample_closes(260)


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "risk.duckdb") as opened:
        yield opened


def contents(store):
    """All that a clean history fixes."""
    flags = "rtrim(replace(flags, 'restated', ''), ';') AS flags"
    values = f"* EXCLUDE (revision, published_at) REPLACE ({flags})"
    columns = {"rows": values, "latest_rows": values, "events": "* EXCLUDE recorded_at"}
    columns["books"] = "* EXCLUDE sequence"
    return {
        table: store.query(f"SELECT {columns.get(table, '*')} FROM {table} ORDER BY ALL")
        for table in ("rows", "latest_rows", "events", "prices", "fits", "books")
    }


def clean(tmp_path, settings=SETTINGS, feed="ingest"):
    with Store(tmp_path / "clean.duckdb") as other:
        other.write(run(CLOSES, settings.book), feed=feed)
        return contents(other)


def send(store, closes, settings=SETTINGS):
    return ingest(store, price_table(closes), settings, source="test")


def test_doubles_and_text_are_stored_exactly(store):
    symbol = "'; DROP TABLE rows; -- \"é\\"
    results = run(CLOSES, symbol=symbol)
    store.write(results, feed="ingest")
    stored = store.query("SELECT symbol, date, model, next_var, var FROM rows ORDER BY ALL")
    made = [(symbol, r.date, row.model, row.next_var, row.var) for r in results for row in r.rows]
    assert stored == sorted(made)


@pytest.mark.parametrize("name", ["books", "rows", "status", "my store"])
def test_the_file_may_have_any_name(tmp_path, name):
    with Store(tmp_path / f"{name}.duckdb") as store:
        send(store, CLOSES)
        assert store.query("SELECT symbol, model FROM status") == [("X", "median")]


def test_overlapping_pieces_equal_one_delivery(store, tmp_path):
    for start, end in [(0, 50), (20, 130), (0, 131), (131, 132), (100, 260), (0, 260)]:
        summary = send(store, CLOSES[start:end])
    assert (summary.new_closes, summary.repeats) == (0, 260)
    assert contents(store) == clean(tmp_path)
    assert store.query("FROM superseded_rows") == []


@pytest.mark.parametrize("index", [3, 150, 255, 259])
def test_a_correction_restates_and_keeps_what_was_published(store, tmp_path, index):
    wrong = list(CLOSES)
    wrong[index] = structs.replace(CLOSES[index], price=CLOSES[index].price * 0.8)
    send(store, wrong)
    first = set(store.query("SELECT date, model, next_var FROM rows"))
    assert send(store, [CLOSES[index]]).corrections == 1
    assert contents(store) == clean(tmp_path)
    kept = "SELECT date, model, next_var FROM {} WHERE revision = 0"
    assert (
        set(store.query(kept.format("superseded_rows")) + store.query(kept.format("rows"))) == first
    )
    sql = "SELECT min(date), bool_and(flags LIKE '%restated') FROM rows WHERE revision = 1"
    assert store.query(sql) == [(CLOSES[max(index, 100)].date, True)]


def test_a_late_day_fills_its_gap(store, tmp_path):
    send(store, CLOSES[:120] + CLOSES[121:])
    send(store, [CLOSES[120]])
    assert contents(store) == clean(tmp_path)


def test_one_batch_may_restate_a_day_twice(store, tmp_path):
    book, results = AssetBook("X", QUICK), []
    wrong = [structs.replace(CLOSES[255], price=price) for price in (900.0, 1000.0)]
    for delivery in (CLOSES[:258], wrong[:1], CLOSES[258:], wrong[1:], CLOSES[255:256]):
        results += book.apply(delivery, "test").results
    store.write(results, feed="kafka")
    assert contents(store) == clean(tmp_path, feed="kafka")
    assert store.query("SELECT max(revision) FROM rows") == [(3,)]


def test_an_old_close_from_the_stream_waits_unless_it_is_a_repeat(store):
    book = AssetBook("X", QUICK)
    store.write(book.apply(CLOSES, "test").results, feed="kafka")
    old = [CLOSES[5], structs.replace(CLOSES[6], price=1.0)]
    store.write(book.apply(old, "test").results, feed="kafka")
    assert store.query("SELECT pending_closes FROM status") == [(1,)]
    assert store.history("X")[5:7] == old


def test_changed_settings_stop_until_a_rebuild(store, tmp_path):
    send(store, CLOSES[:200])
    other = Settings(book=structs.replace(QUICK, level=0.975, models=("garch-t",)))
    with pytest.raises(InputError, match=r"level was 0.99 and is now 0.975.*riskmon rebuild"):
        send(store, CLOSES, other)
    rebuild(store, [], other)
    send(store, CLOSES, other)
    assert contents(store) == clean(tmp_path, other)


def test_a_failed_write_stores_nothing(store):
    with pytest.raises(duckdb.Error):
        store.write(run(CLOSES), feed="ingest", offsets={"too large": 2**70})
    assert not any(contents(store).values())


def test_a_reject_is_stored_once(store):
    reject = Reject(source="a.csv", cause="bad_date", message="line 3", payload="x")
    for _ in range(2):
        store.write(rejects=[reject, reject], feed="ingest")
    assert store.query("SELECT source, symbol, cause FROM rejects") == [("a.csv", None, "bad_date")]


def test_other_files_are_refused_untouched(tmp_path):
    text, foreign, newer = (tmp_path / name for name in ("a.csv", "b.duckdb", "c.duckdb"))
    text.write_text("date,close\n")
    Store(newer).close()
    for path, sql in [
        (foreign, "CREATE TABLE t (x INT)"),
        (newer, "UPDATE meta SET schema_version = 9"),
    ]:
        with duckdb.connect(path) as connection:
            connection.execute(sql)
    for path, message in [(text, "not a DuckDB"), (foreign, "not a riskmon"), (newer, "Upgrade")]:
        before = path.read_bytes()
        with pytest.raises(RiskmonError, match=message):
            Store(path)
        assert path.read_bytes() == before


@pytest.mark.parametrize(
    "folder", ["lock", "Could not set lock on file", "different configuration"]
)
def test_a_corrupt_store_is_not_said_to_be_in_use_whatever_its_path(tmp_path, folder):
    (tmp_path / folder).mkdir()
    Store(path := tmp_path / folder / "risk.duckdb").close()
    path.write_bytes(path.read_bytes()[:12] + bytes(100))
    with pytest.raises(RiskmonError, match="could not be opened"):
        Store(path)


def test_a_store_that_this_process_holds_is_in_use(store):
    with pytest.raises(StoreLockedError):
        Store(store.path, read_only=True)


@pytest.mark.parametrize("read_only", [False, True])
@pytest.mark.parametrize(
    "tables", ["other (a INT)", "meta (a INT)", "meta AS SELECT 3 AS schema_version"]
)
def test_another_programs_file_is_refused_and_left_alone(tmp_path, tables, read_only):
    with duckdb.connect(path := tmp_path / "theirs.duckdb") as theirs:
        theirs.execute(f"CREATE TABLE {tables}")
    before = path.read_bytes()
    with pytest.raises(InputError, match="not a riskmon store"):
        Store(path, read_only=read_only)
    assert path.read_bytes() == before
