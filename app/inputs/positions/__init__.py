"""Positions, trades, actual P&L and instruments, from tables to entries of the ledger."""
