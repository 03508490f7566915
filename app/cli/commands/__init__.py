"""The commands. Heavy imports stay inside the functions that need them."""
