-- From version 3 to 4: the ledger of positions, and portfolios that run from it.

-- number: every version of every record, in order. No line is ever changed or deleted. A record's
-- key is its `kind`, `name` and `detail`, and its last line is the one that stands.
CREATE TABLE ledger (
    number BIGINT NOT NULL,
    kind VARCHAR NOT NULL,
    name VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    record JSON NOT NULL,
    source VARCHAR NOT NULL,
    recorded_at TIMESTAMP NOT NULL
);

-- symbol, date: a portfolio's Basel records after its last few days, and after the first day of
-- each month. They only save time.
CREATE TABLE checkpoints (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    is_kept BOOLEAN NOT NULL,
    state BLOB NOT NULL
);

-- How a portfolio's inputs come; how often `changed_from` has been set, so that a run clears only
-- the mark that it has seen; and the alerts that it has raised.
ALTER TABLE portfolios ADD feed VARCHAR;
ALTER TABLE portfolios ADD marks BIGINT;
ALTER TABLE portfolios ADD alert_log BLOB;
UPDATE portfolios SET feed = books.feed FROM books WHERE books.symbol = portfolios.symbol;

-- Why a day is incomplete.
ALTER TABLE alerts ADD cause VARCHAR;

-- symbol, date
CREATE TABLE incomplete_days (
    symbol VARCHAR NOT NULL,
    date DATE NOT NULL,
    cause VARCHAR NOT NULL,
    since DATE NOT NULL
);

-- symbol: the assets that a `rebuild` or a `change` has set out to do, and has not yet done
CREATE TABLE unfinished (symbol VARCHAR NOT NULL, command VARCHAR NOT NULL);

-- The kind of a corporate action, and the price as traded where the close is an adjusted one.
ALTER TABLE prices ADD split DOUBLE;
ALTER TABLE prices ADD dividend DOUBLE;
ALTER TABLE prices ADD traded DOUBLE;
ALTER TABLE pending_prices ADD split DOUBLE;
ALTER TABLE pending_prices ADD dividend DOUBLE;
ALTER TABLE pending_prices ADD traded DOUBLE;

-- What `serve` needs to keep portfolios beside Kafka.

-- number: messages that were made with the rows, and that Kafka has yet to acknowledge. `role`
-- names the topic. `sequence` is a result's, counted in `state`.
CREATE TABLE kafka_outbox (
    number BIGINT NOT NULL,
    role VARCHAR NOT NULL,
    key VARCHAR NOT NULL,
    value BLOB NOT NULL,
    size BIGINT NOT NULL,
    state BIGINT NOT NULL,
    sequence BIGINT NOT NULL
);

-- symbol, part: the newest end of day that each partition has reported, until the ledger has it.
-- An end for every symbol has an empty one.
CREATE TABLE day_ends (symbol VARCHAR NOT NULL, part INTEGER NOT NULL, date DATE NOT NULL);

-- Version 1 stored no P&L by member. Its return was the sum of each member's weight at the close
-- before times its log return, so those terms become the members' P&L. A day gets them only if
-- they add up to the return that was published.
INSERT INTO member_pnl
WITH days AS (
    SELECT symbol, date, return, lag(date) OVER in_order AS day_before,
           coalesce(lag(exposure) OVER in_order, 1) AS gross,
           if(exposure IS NULL, 'fraction', coalesce(definition ->> 'currency', 'money')) AS unit
    FROM rows JOIN portfolios USING (symbol)
    WHERE official
    WINDOW in_order AS (PARTITION BY symbol ORDER BY date)
), lacking AS (
    FROM days ANTI JOIN member_pnl USING (symbol, date)
), members AS (
    SELECT symbol, unnest((definition -> 'members')::JSON[]) AS terms
    FROM portfolios SEMI JOIN lacking USING (symbol)
), feeds AS (  -- a member's own prices, and its exchange rate
    SELECT symbol, terms ->> 'symbol' AS member, member AS feed, 1 AS sign FROM members
    UNION ALL
    SELECT symbol, terms ->> 'symbol', terms ->> 'fx', if((terms ->> 'fx_inverted') = 'true', -1, 1)
    FROM members
), moves AS (
    SELECT feeds.symbol, days.date, member, sum(sign * prices.return) AS log_return
    FROM feeds JOIN prices ON prices.symbol = feed
    ASOF JOIN days ON days.symbol = feeds.symbol AND days.date >= prices.date
    GROUP BY ALL
)
SELECT lacking.symbol, lacking.date, components.member,
       weight * gross * coalesce(log_return, 0) + 0.0 AS pnl, unit
FROM lacking
JOIN components ON components.symbol = lacking.symbol AND components.date = day_before
LEFT JOIN moves ON (moves.symbol, moves.date, moves.member)
                 = (lacking.symbol, lacking.date, components.member)
WHERE weight <> 0
QUALIFY abs(sum(pnl) OVER (PARTITION BY lacking.symbol, lacking.date) - return * gross)
        <= 1e-10 * gross
ORDER BY ALL;

-- The name that a rename gave up. Earlier releases had it only in the description.
ALTER TABLE changes ADD former_symbol VARCHAR;
UPDATE changes SET former_symbol = description[len('it was called ') + 1:] WHERE kind = 'rename';
