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
