-- The views. They are made anew after each migration, so they follow the tables.

CREATE OR REPLACE VIEW official_rows AS FROM rows WHERE official;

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

CREATE OR REPLACE VIEW status AS
SELECT
    books.symbol,
    coalesce(latest.date, books.last_date) AS date,
    books.official AS model,
    latest.* EXCLUDE (symbol, date, model, revision, published_at)
        REPLACE (coalesce(ltrim(latest.flags || ';' || suspect.flags, ';'), latest.flags) AS flags),
    books.status,
    coalesce(pending.closes, 0) + greatest((portfolios.changed_from <= books.last_date)::INTEGER, plans.waiting, 0) AS pending_closes,
    portfolios.awaited,
    portfolios.awaited_date,
    coalesce(books.last_date - books.last_weekend < 14, false) AS trades_weekends
FROM books
LEFT JOIN portfolios ON portfolios.symbol = books.symbol
LEFT JOIN suspect_members AS suspect ON suspect.symbol = books.symbol
LEFT JOIN plans ON plans.symbol = books.symbol
LEFT JOIN latest_rows AS latest
    ON latest.symbol = books.symbol AND latest.model = books.official AND books.status <> 'constant'
LEFT JOIN (SELECT symbol, count(*) AS closes FROM pending_prices GROUP BY symbol) AS pending
    ON pending.symbol = books.symbol;
