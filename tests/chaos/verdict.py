"""The stores that went through the faults, against a backtest and a store that met none."""

from pathlib import Path

import duckdb

from riskmon.state.store import Store
from riskmon.state.store.queries.events import ALERTS
from tests.alert_readers import assert_alerts_tell_the_truth

from .market import Feed
from .site import ChaosError

_TABLES = {
    "events": "* EXCLUDE (recorded_at, alert)",
    "prices": "*",
    "fits": "*",
    **dict.fromkeys(("components", "member_pnl", "var_changes", "stresses", "limits"), "*"),
    "status": "symbol, date, status, pending_closes, awaited",
}
_UNRESTATED = "regexp_replace(flags, ';?restated$', '')"


def judge(folder: Path, feed: Feed) -> list[str]:
    """Returns the findings, or raises ChaosError with every discrepancy."""
    problems = []
    for name in ("kafka", "refilled", "ingest"):
        with Store(folder / f"{name}.duckdb", read_only=True) as store:
            try:
                assert_alerts_tell_the_truth(ALERTS.read_all(store), store)
            except AssertionError as error:
                problems.append(f"the alerts of the {name} store mislead about {error}")
    with duckdb.connect() as db:
        for name in ("kafka", "refilled", "ingest", "calm"):
            path = str(folder / f"{name}.duckdb").replace("'", "''")
            db.execute(f"ATTACH '{path}' AS {name} (READ_ONLY)")

        def count(query: str) -> int:
            return db.execute(f"SELECT count(*) FROM ({query})").fetchall()[0][0]

        def expect_none(what: str, query: str) -> None:
            if found := count(query):
                example = db.execute(f"{query} LIMIT 1").fetchone()
                problems.append(f"{found:,} {what}, such as {example}")

        def expect_same(what: str, found: str, wanted: str) -> None:
            expect_none(f"{what} missing", f"({wanted}) EXCEPT ALL ({found})")
            expect_none(f"{what} doubled or changed", f"({found}) EXCEPT ALL ({wanted})")

        db.execute("CREATE TABLE backtest AS FROM calm.rows LIMIT 0")
        db.execute("ALTER TABLE backtest DROP violation_ages")
        db.execute("ALTER TABLE backtest DROP revision; ALTER TABLE backtest DROP published_at")
        db.execute(
            """INSERT INTO backtest BY NAME SELECT * REPLACE (coalesce(flags, '') AS flags)
               FROM read_csv(?, all_varchar = true)""",
            [str(folder / "backtest.csv")],
        )
        unexported = "revision, published_at, violation_ages"
        figures = f"* EXCLUDE ({unexported}) REPLACE ({_UNRESTATED} AS flags)"
        # A backtest knows no change of settings, so it vouches for the rows before the first.
        db.execute("CREATE TABLE changes (symbol VARCHAR, since DATE)")
        db.executemany("INSERT INTO changes VALUES (?, ?)", [one[:2] for one in feed.changes])
        unchanged = "AS one ANTI JOIN changes ON one.symbol = changes.symbol AND date >= since"
        db.execute("CREATE TABLE planned (symbol VARCHAR, since DATE, through DATE)")
        db.executemany("INSERT INTO planned VALUES (?, ?, ?)", feed.planned)
        for name in ("kafka", "refilled", "ingest"):
            rows = f"SELECT {figures} FROM {name}.rows"
            expect_same(f"{name} rows", rows, f"SELECT {figures} FROM calm.rows")
            expect_same(
                f"{name} rows of the backtest", f"{rows} {unchanged}", f"FROM backtest {unchanged}"
            )
            for table, columns in _TABLES.items():
                query = f"SELECT {columns} FROM {{}}.{table}"
                expect_same(f"{name} {table}", query.format(name), query.format("calm"))
            expect_none(
                f"{name} rows superseded more often than inputs reached them",
                f"""SELECT symbol, date, revision FROM {name}.superseded_rows AS old
                    WHERE revision >= (
                        SELECT count(*) FROM planned
                        WHERE symbol = old.symbol AND old.date BETWEEN since AND through)""",
            )
        for table, columns in (
            ("alerts", "* EXCLUDE (number, recorded_at)"),
            ("ledger", "* EXCLUDE recorded_at"),
        ):
            query = f"SELECT {columns} FROM {{}}.{table}"
            expect_same(f"refilled {table}", query.format("refilled"), query.format("kafka"))
        db.execute("CREATE TABLE garbage AS SELECT unnest(?::VARCHAR[])", [feed.garbage])
        expect_same("rejects", "SELECT source FROM kafka.rejects", "FROM garbage")

        changes = count("FROM kafka.events WHERE kind = 'zone_change'")
        if not changes:
            problems.append("no zone changed, so the run shows nothing")
        if problems:
            raise ChaosError("\n".join(problems))
        return [
            "Sent " + ", ".join(f"{times:,} {kind}" for kind, times in sorted(feed.sent.items())),
            f"{count('FROM kafka.rows'):,} rows in each store, identical to a store with no fault",
            f"{count(f'FROM backtest {unchanged}'):,} of them before any change of settings, "
            "identical to the backtest",
            f"{changes:,} zone changes among {count('FROM kafka.events'):,} events, each once",
            f"{count('FROM kafka.alerts'):,} alerts, which give each book's zone and violations",
            f"{count('FROM kafka.events WHERE measure NOT NULL'):,} starts and ends of breaches",
            f"{count('FROM kafka.superseded_rows'):,} rows superseded, all by planned inputs",
            f"{len(feed.garbage):,} garbage messages, each rejected once",
        ]
