"""This package reads any table: its format, encoding, delimiter, dates and numbers."""
