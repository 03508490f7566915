"""The ledger of positions: dated records, each with a key, and what they say that a desk holds."""
