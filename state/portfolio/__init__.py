"""A portfolio's days, worked out from the ledger and the stored closes. Start at run.py."""
