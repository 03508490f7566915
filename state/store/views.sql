-- The views. They are made anew after each migration, so they follow the tables.

CREATE OR REPLACE VIEW official_rows AS FROM rows WHERE official;

-- The rates and volatilities, which run no model. A node's `name` is that of its curve or surface.
CREATE OR REPLACE VIEW quote_books AS
SELECT books.*, if(node.name = '', symbol, node.name) AS name,
       CASE WHEN node.name = '' THEN 'quote' WHEN node.moneyness = '' THEN 'curve' ELSE 'surface' END AS kind
FROM books, (SELECT regexp_extract(symbol, '/* the pattern of a node */',
                                   ['name', 'count', 'unit', 'moneyness']) AS node)
WHERE official = '';

-- For each portfolio, the suspect moves that weigh on the members that it holds, as flags.
CREATE OR REPLACE VIEW suspect_members AS
SELECT
    components.symbol,
    'suspect_history;' || string_agg(
        replace(flag, ':', ':' || replace(member, ';', ',') || ' '), ';' ORDER BY member, flag
    ) AS flags
FROM (
    SELECT symbol AS member, unnest(regexp_extract_all(
        replace(flags, 'suspect_move', 'suspect_history:' || date), 'suspect_history:[0-9-]+'
    )) AS flag
    FROM latest_rows WHERE official AND contains(flags, 'suspect_')
)
JOIN components USING (member)
SEMI JOIN (SELECT symbol, last_date AS date FROM books SEMI JOIN portfolios USING (symbol))
    USING (symbol, date)
GROUP BY components.symbol;

-- The books whose rows from `since` on may not follow from their inputs and settings.
CREATE OR REPLACE VIEW out_of_date AS
SELECT symbol, min(since) AS since, arg_min(cause, (place, cause)) AS cause
FROM (
    SELECT symbol, 1 AS place, DATE '0001-01-01' AS since,
           'A `riskmon ' || command || '` has not finished. If it was stopped, run it again.' AS cause
    FROM (FROM unfinished
          UNION ALL
          SELECT holder, command FROM unfinished
          JOIN (SELECT symbol AS holder, unnest(feeds) AS symbol FROM portfolios) USING (symbol))
    UNION ALL
    SELECT symbol, 2, changed_from,
           if(books.feed = 'kafka',
              'Inputs have changed, and `riskmon serve` has yet to restate the rows. If that lasts, see',
              'Inputs have changed, and the rows are not yet restated. If a command was stopped, run it again. Otherwise see'
           ) || ' `riskmon rejects`.'
    FROM portfolios JOIN books USING (symbol) WHERE changed_from <= last_date
)
SEMI JOIN (FROM books WHERE status NOT IN ('waiting', 'retired')) USING (symbol)
GROUP BY symbol;

-- The limits as people are shown them. One that is out of date is in breach or else unmeasured.
-- `cause` says why a limit is unmeasured, or why the figure of a breach can't be relied on.
CREATE OR REPLACE VIEW shown_limits AS
WITH misspelt AS (
    SELECT symbol, date, 'stress' AS measure, min(
        'The scenario ' || scenario || ' shocks ' || regexp_extract(flags, 'unknown_symbol:([^;]*)', 1)
        || ', which has no price. Correct the symbol, or send its closes.') AS cause
    FROM stresses WHERE contains(flags, 'unknown_symbol:') GROUP BY symbol, date
)
SELECT limits.* REPLACE (
        if(old.cause IS NULL OR state = 'breach', value, NULL) AS value,
        if(old.cause IS NULL OR state = 'breach', utilisation, NULL) AS utilisation,
        if(old.cause IS NULL OR state = 'breach', state, 'unmeasured') AS state),
    coalesce(old.cause, incomplete_days.cause, misspelt.cause, if(
        state = 'unmeasured', 'The named scenarios lack the history for a figure. See `riskmon stress`.', NULL
    )) AS cause
FROM limits
LEFT JOIN incomplete_days USING (symbol, date)
LEFT JOIN misspelt USING (symbol, date, measure)
LEFT JOIN out_of_date AS old ON old.symbol = limits.symbol AND old.since <= limits.date;

-- Every line has a date. A portfolio that has none of its own yet takes the earliest that any other
-- book has reached, and has no line until there is one. A book of quotes has none.
CREATE OR REPLACE VIEW status AS
WITH reached AS (
    SELECT coalesce(min(last_date) FILTER (official <> ''), max(last_date)) AS date
    FROM books WHERE status <> 'waiting'
)
SELECT
    books.symbol,
    if(books.status = 'waiting', coalesce(portfolios.awaited_date, reached.date),
       coalesce(latest.date, books.last_date)) AS date,
    books.official AS model,
    latest.* EXCLUDE (symbol, date, model, revision, published_at)
        REPLACE (coalesce(ltrim(latest.flags || ';' || suspect.flags, ';'), latest.flags) AS flags),
    books.status,
    coalesce(pending.closes, 0) + greatest((portfolios.changed_from <= books.last_date)::INTEGER, plans.waiting, 0) AS pending_closes,
    portfolios.awaited,
    portfolios.awaited_date,
    coalesce(books.last_date - books.last_weekend < 14, false) AS trades_weekends,
    incomplete_days.cause AS incomplete,
    coalesce(lately.days, 0) AS incomplete_in_year,
    out_of_date.cause AS out_of_date
FROM books CROSS JOIN reached
LEFT JOIN portfolios ON portfolios.symbol = books.symbol
LEFT JOIN suspect_members AS suspect ON suspect.symbol = books.symbol
LEFT JOIN plans ON plans.symbol = books.symbol
LEFT JOIN latest_rows AS latest
    ON latest.symbol = books.symbol AND latest.model = books.official AND books.status <> 'constant'
LEFT JOIN (SELECT symbol, count(*) AS closes FROM pending_prices GROUP BY symbol) AS pending
    ON pending.symbol = books.symbol
LEFT JOIN incomplete_days ON incomplete_days.symbol = books.symbol AND incomplete_days.date = latest.date
LEFT JOIN (SELECT symbol, count(*) AS days FROM incomplete_days JOIN books USING (symbol)
           WHERE date > last_date - 365 GROUP BY symbol) AS lately ON lately.symbol = books.symbol
LEFT JOIN out_of_date ON out_of_date.symbol = books.symbol
WHERE coalesce(portfolios.awaited_date, reached.date) NOT NULL AND books.official <> '';
