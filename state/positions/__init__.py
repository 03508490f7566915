"""The ledger of positions: dated records with keys. Start at records.py, then admission.py."""
